"""A report's parts, and how they become report.html and figures/."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from common.errors import FronthaulError
from fronthaul.results.report.picture import Picture, render_all
from fronthaul.results.run_folder import replace_file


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

    title: str
    lead: str
    notices: Sequence[str] = ()
    headlines: Sequence[Headline] = ()
    pictures: Sequence[Picture] = ()
    tables: Sequence[TextTable] = ()
    listings: dict[str, str] = field(default_factory=dict)


def write_page(folder: Path, page: Page) -> Path:
    path, images = folder / "report.html", {}
    try:
        for picture, files in render_all(page.pictures):
            (folder / "figures").mkdir(exist_ok=True)
            for suffix, data in files.items():
                replace_file(folder / "figures" / f"{picture.name}.{suffix}", data)
            images[picture.name] = base64.b64encode(files["png"]).decode()
        html = _template("page.html.jinja").render(page=page, images=images)
        replace_file(path, html.encode(errors="replace"))
    except OSError as error:
        raise FronthaulError(
            f"Cannot write the report in {folder}: {error.strerror}. The results are untouched, "
            "and `fronthaul report` can draw them later."
        ) from error
    return path


def tables_html(page: Page) -> str:
    """Its notices, headlines and tables, to stand within a notebook."""
    return _template("notebook.html.jinja").render(page=page)


def _template(name: str) -> Template:
    loader = PackageLoader("fronthaul.results.report", ".")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined).get_template(name)
