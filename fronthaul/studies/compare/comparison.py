"""What a comparison found."""

from dataclasses import dataclass
from pathlib import Path

from common.scenario.model import Scenario
from fronthaul.studies.compare.frontier import Measured, Need, need
from fronthaul.studies.compare.methods import BFP9, Method


@dataclass(frozen=True)
class Comparison:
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
