"""A report's parts, and how they become report.html and the files in figures/."""

import base64
import gc
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from common.errors import FronthaulError
from common.resources.threads import usable_cores
from common.scenario.model import Scenario
from fronthaul.report.drawn_values import values_csv
from fronthaul.report.style import COLUMN_IN, house_style
from fronthaul.results.folders import replace_file, scenario_text
from fronthaul.runtime.workers.children import may_fork
from fronthaul.runtime.workers.pool import Fault, LocalPool, answers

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
            # Laid out once for all formats: `savefig` would do it, and a trial drawing, for each.
            ConstrainedLayoutEngine().execute(figure)
            figure.set_layout_engine(None)
        return figure

    def __call__(self) -> dict[str, bytes]:
        """Its files' contents, by their suffix."""
        figure = self.figure()
        return {
            "png": _saved(figure, "png"),
            "pdf": _saved(figure, "pdf", metadata={"CreationDate": None}),
            "svg": _saved(figure, "svg", metadata={"Date": None}),
            "csv": values_csv(figure).encode(errors="backslashreplace"),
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


@dataclass(frozen=True)
class Headline:
    title: str
    value: str
    note: str


@dataclass(frozen=True)
class TextTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    first: bool = False  # whether it stands before the pictures


@dataclass(frozen=True)
class Page:
    """All of its text is plain, and is escaped when the page is written."""

    lead: str
    notices: Sequence[str] = ()
    headlines: Sequence[Headline] = ()
    pictures: Sequence[Picture] = ()
    tables: Sequence[TextTable] = ()
    listings: dict[str, str] = field(default_factory=dict)

    def write(self, folder: Path, title: str) -> Path:
        """Write report.html and figures/."""
        path, images = folder / "report.html", {}
        try:
            for picture, files in render_all(self.pictures):
                (folder / "figures").mkdir(exist_ok=True)
                for suffix, data in files.items():
                    replace_file(folder / "figures" / f"{picture.name}.{suffix}", data)
                images[picture.name] = base64.b64encode(files["png"]).decode()
            html = _template("page.html.jinja").render(page=self, title=title, images=images)
            replace_file(path, html.encode(errors="replace"))
        except OSError as error:
            raise FronthaulError(
                f"Cannot write the report in {folder}: {error.strerror}. The results are "
                "untouched, and `fronthaul report` can draw them later."
            ) from error
        return path

    def notebook_html(self) -> str:
        """Its notices, headlines and tables."""
        return _template("notebook.html.jinja").render(page=self)


def _template(name: str) -> Template:
    loader = PackageLoader("fronthaul.report", ".")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined).get_template(name)


def listings(
    scenario: Scenario, versions: Mapping[str, object], title: str = "Scenario"
) -> dict[str, str]:
    return {
        title: scenario_text(scenario),
        "Versions": "\n".join(f"{name} {version}" for name, version in versions.items()),
    }
