"""What a comparison found."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from common.scenario.model import Scenario
from fronthaul.results.displayable import Displayable, data_frame
from fronthaul.studies.compare.frontier import Measured, Need, need
from fronthaul.studies.compare.methods import BFP9, Method

if TYPE_CHECKING:
    import pandas

    from fronthaul.results.report.page import Page


@dataclass(frozen=True)
class Comparison(Displayable):
    scenario: Scenario
    methods: list[Method]
    points: list[Measured]
    """Every setting that was measured on the whole scenario."""
    upper_bound: float
    folder: Path | None = None

    def points_of(self, method: str) -> list[Measured]:
        return [point for point in self.points if point.method == method]

    def need(self, method: str, share: float) -> Need | None:
        """The wire bits per RE for a share of the bound, or None if no setting reaches it."""
        return need(self.points_of(method), share)

    @property
    def bfp9(self) -> Measured:
        """On every antenna, the usual Category A."""
        return next(point for point in self.points if point.keys == BFP9)

    def to_pandas(self) -> "pandas.DataFrame":
        """The rows of points.csv."""
        from fronthaul.studies.compare.compare_folder import COLUMNS, point_rows

        return data_frame([dict(zip(COLUMNS, row, strict=True)) for row in point_rows(self)])

    def _page(self) -> "Page":
        from fronthaul.studies.compare.compare_folder import comparison_page

        return comparison_page(self)
