"""Sphinx's settings for `make site`, which reads README.md and docs/ where they are."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

project = html_title = "fronthaul"
extensions = ["myst_parser"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md"]
exclude_patterns = [".*", "build", "dist", "runs", "tests"]  # Sphinx would walk through them.
myst_heading_anchors = 4  # the same anchors as GitHub's
smartquotes = False

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_search_summary = False  # A browser refuses to fetch those for a page opened as a file.
html_copy_source = html_use_index = html_show_copyright = False

_PART_OF_THE_MANUAL = re.compile(r"^\| \*\*(.+?)\*\* \|(.+)\|$", re.MULTILINE)
"""A row of the README's table of pages, with its title and its links."""


def _add_navigation(_: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar follows the README's table, so a page that the table lacks fails the build."""
    if page != root_doc:
        return
    for title, links in _PART_OF_THE_MANUAL.findall(source[0]):
        pages = "\n".join(re.findall(r"\]\((docs/[\w-]+)\.md\)", links))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n{pages}\n```\n"


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_navigation)
    app.connect("build-finished", _add_index)
