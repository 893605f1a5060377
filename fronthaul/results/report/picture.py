"""A picture, and how it becomes a PNG and a PDF."""

import gc
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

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

    @property
    def wide(self) -> bool:
        return self.size_in[0] > COLUMN_IN

    def __call__(self) -> dict[str, bytes]:
        """Its files' contents, by their suffix."""
        png, pdf = io.BytesIO(), io.BytesIO()
        with house_style(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure(self.size_in, layout="constrained")
            FigureCanvasAgg(figure)
            self.draw(figure)
            # Laid out once for both formats: `savefig` would do it, and a trial drawing, for each.
            ConstrainedLayoutEngine().execute(figure)
            figure.set_layout_engine(None)
            figure.savefig(png, format="png")
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        return {"png": png.getvalue(), "pdf": pdf.getvalue()}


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
