"""A picture, and how it becomes a PNG and a PDF."""

import gc
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from common.errors import FronthaulError
from common.threads import usable_cores
from fronthaul.results.report.style import COLUMN_IN, house_style
from fronthaul.runtime.workers.children import may_fork
from fronthaul.runtime.workers.local import LocalPool
from fronthaul.runtime.workers.pool import Fault, answers

_MOST_WORKERS = 4


@dataclass(frozen=True)
class Picture:
    name: str  # of its files
    title: str
    caption: str
    size_in: tuple[float, float]
    draw: Callable[[Figure], None]
    on_page: bool = True  # or else it is only saved, since it would be empty

    @property
    def wide(self) -> bool:
        return self.size_in[0] > COLUMN_IN

    def figure(self) -> Figure:
        with _drawing():
            figure = _ShownFigure(self.size_in, layout="constrained")
            FigureCanvasAgg(figure)
            self.draw(figure)
            # Laid out once for both formats: `savefig` would do it, and a trial drawing, for each.
            ConstrainedLayoutEngine().execute(figure)
            figure.set_layout_engine(None)
        return figure

    def __call__(self) -> dict[str, bytes]:
        """Its files' contents, by their suffix."""
        figure = self.figure()
        return {
            "png": _saved(figure, "png"),
            "pdf": _saved(figure, "pdf", metadata={"CreationDate": None}),
        }


class _ShownFigure(Figure):
    """A notebook shows it without pyplot."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return _saved(self, "png"), {"width": round(110 * self.get_figwidth())}


def _saved(figure: Figure, kind: str, **options: Any) -> bytes:
    with _drawing():
        figure.savefig(file := io.BytesIO(), format=kind, **options)
    return file.getvalue()


@contextmanager
def _drawing() -> Iterator[None]:
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def render_all(pictures: Sequence[Picture]) -> Iterator[tuple[Picture, dict[str, bytes]]]:
    """In any order. Forked workers share the wait, and keep the pixels out of the CU's memory."""
    if not may_fork():  # Fresh interpreters would cost more than they save.
        for picture in pictures:
            yield picture, picture()
            # A figure is full of cycles, so its pixels would pile up with the next ones.
            gc.collect()
        return
    with closing(LocalPool(min(usable_cores(), _MOST_WORKERS))) as pool:
        for picture, files in answers(pool, pictures):
            if isinstance(files, Fault):
                raise FronthaulError(f"Cannot draw the picture {picture.name}: {files.reason}")
            yield picture, files
