"""Saving a benchmark's picture for the docs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.figure import Figure

from fronthaul.report.style import house_style

IMAGES = Path(__file__).parent.parent / "docs" / "images"


@contextmanager
def docs_picture(name: str, size_in: tuple[float, float]) -> Iterator[Figure]:
    with house_style():
        figure = Figure(size_in, layout="constrained")
        yield figure
        figure.savefig(IMAGES / f"{name}.png", dpi=150)
