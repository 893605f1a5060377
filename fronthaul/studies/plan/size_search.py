"""The search for the size at which the links meet a target.

A *size* is one factor on the bits per RE of all the sized links, which so keep their proportions.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from common.arrays import FloatArray
from common.scenario.model import Scenario
from fronthaul.metrics.intervals import Interval
from fronthaul.studies.plan.frame_trials import BusyFrames, FrameTrials
from fronthaul.studies.plan.target import ShareTarget

SIZE_STEP = 1.35
"""Between sizes that are this close, a share can be interpolated."""
CLOSE = 1.06
"""Sizes that are this close count as the same."""
CONFIRMING_MARGIN = 1.03
"""The interval's upper end is tried this much higher, so that the first try usually holds."""
LEAST_SIZE = 0.01
PLAIN_STEPS = 2
"""After so many steps beyond its first sizes, the search takes ever longer ones."""
_ROUNDING = 1 + 1e-9


@dataclass
class SizeSearch:
    """Put the frames of each of `next_sizes` into `measured`, until there are none."""

    target: ShareTarget
    scenario_at: Callable[[float], Scenario]
    first_sizes: Sequence[float]
    most_size: float
    resolution: float = SIZE_STEP  # how far apart the sizes around an answer may be
    finds_interval: bool = False
    measured: dict[float, BusyFrames] = field(default_factory=dict, init=False)
    _confirming: set[float] = field(default_factory=set, init=False)

    @property
    def sizes(self) -> FloatArray:
        return np.array(sorted(self.measured))

    @property
    def rates(self) -> FloatArray:
        """[size, frame]."""
        return np.array([self.measured[size].rates for size in sorted(self.measured)])

    def need(self) -> Interval:
        frames = next(iter(self.measured.values()))
        return self.target.need(self.sizes, self.rates, frames.references, frames.placements)

    def advised(self) -> float | None:
        """The least size that was run and is at the interval's upper end or above it."""
        high = self.need().high
        return min((size for size in self.measured if size >= high), default=None)

    def next_sizes(self) -> list[float]:
        if not self.measured:
            return sorted({min(max(size, LEAST_SIZE), self.most_size) for size in self.first_sizes})
        need = self.need()
        ends = [need.value]
        if self.finds_interval and math.isfinite(need.value):
            ends += [need.low, need.high]
        wanted = {size for end in ends if (size := self._closer_to(end))}
        if not wanted and self.finds_interval:
            return self._to_confirm(need.high)
        return sorted(wanted)

    def _closer_to(self, end: float) -> float | None:
        """A size to try, unless two close ones have this figure between them or none can."""
        sizes, plain = self.sizes.tolist(), SIZE_STEP ** (PLAIN_STEPS - 1)
        smallest, largest = float(sizes[0]), float(sizes[-1])
        if math.isinf(end):
            step = max(SIZE_STEP, largest / max(self.first_sizes) / plain)
            return min(largest * step, self.most_size) if largest < self.most_size else None
        if end <= smallest:
            step = max(SIZE_STEP, min(self.first_sizes) / smallest / plain)
            return max(smallest / step, LEAST_SIZE) if smallest > LEAST_SIZE else None
        below = max(size for size in sizes if size < end)
        above = min(size for size in sizes if size >= end)
        return math.sqrt(below * above) if above > below * self.resolution * _ROUNDING else None

    def _to_confirm(self, high: float) -> list[float]:
        """Advice rests on a run, since a budget moves in steps that interpolation would miss."""
        advised = self.advised()
        if advised is None or advised in self._confirming or advised <= high * CLOSE:
            return []
        self._confirming.add(size := high * CONFIRMING_MARGIN)
        return [size]


def run_searches(
    trials: FrameTrials, searches: Sequence[SizeSearch], drops: range, title: str
) -> None:
    """Side by side, so that they share their channels."""
    for number in count(1):
        tries = [(search, size) for search in searches for size in search.next_sizes()]
        if not tries:
            return
        scenarios = [search.scenario_at(size) for search, size in tries]
        found = trials.run(scenarios, drops, f"{title}, round {number}")
        for (search, size), frames in zip(tries, found, strict=True):
            search.measured[size] = frames


def sizes_around(size: float, number: int) -> list[float]:
    """One size below this one and the others above it, each a step from the next."""
    return [size * SIZE_STEP ** (place - 0.5) for place in range(number)]
