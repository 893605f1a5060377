"""The search for the least total that reaches a share of the reference."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

from fronthaul.metrics.intervals import SMALLEST_GAP, Estimate
from fronthaul.results.plan_result import PAIR, Budget

Spread: TypeAlias = Callable[[int], Budget]
"""How a total is given to the links."""

RESOLUTION = 0.01
SECANT_TRIES = 6
INTERVAL_STEP = 1.3


@dataclass
class CapacitySearch(ABC):
    """Put the share that each of `next_totals` reaches into `shares`, until there are none."""

    target: float
    shares: dict[int, Estimate] = field(default_factory=dict, init=False)

    @abstractmethod
    def next_total(self) -> int | None: ...

    @abstractmethod
    def nearest(self, total: float, *, above: bool) -> int | None:
        """The nearest total on one side that the search could try, if there is any."""

    def next_totals(self) -> list[int]:
        """The search's next, and after it more until one is clearly on each side of the target."""
        if total := self.next_total():
            return [total]
        if self.least is None:
            return []
        found, shares = [], self.shares.values()
        if all(share.high >= self.target for share in shares):
            found.append(self.nearest(min(self.shares) / INTERVAL_STEP, above=False))
        if all(share.low < self.target for share in shares):
            found.append(self.nearest(max(self.shares) * INTERVAL_STEP, above=True))
        return [total for total in found if total and total not in self.shares]

    @property
    def least(self) -> int | None:
        """The least total so far that reaches the target."""
        enough = (total for total, share in self.shares.items() if share.value >= self.target)
        return min(enough, default=None)

    @property
    def best(self) -> int:
        """That total, or else the one that came nearest."""
        return self.least or max(self.shares, key=lambda total: self.shares[total].value)

    @property
    def largest_failing(self) -> int:
        """The largest total so far that is below the least."""
        high = self.least or math.inf
        return max((total for total in self.shares if total < high), default=0)


@dataclass
class ListSearch(CapacitySearch):
    """Bisects a rising list of totals."""

    totals: list[int]

    def next_total(self) -> int | None:
        low, high = self.largest_failing, self.least or math.inf
        left = [total for total in self.totals if low < total < high]
        return left[(len(left) - 1) // 2] if left else None

    def nearest(self, total: float, *, above: bool) -> int | None:
        if above:
            return next((one for one in self.totals if one >= total), self.totals[-1])
        return max((one for one in self.totals if one <= total), default=None)


@dataclass
class SecantSearch(CapacitySearch):
    """Among all totals, to the `RESOLUTION`."""

    ceiling: int  # the most that the RUs can send
    start: int

    def next_total(self) -> int | None:
        if not self.shares:
            return self.start
        low, high = self.largest_failing, self.least
        if high is None:
            if low >= self.ceiling:
                return None
            # After three misses, take long steps to learn quickly if the target is unreachable.
            least = low * (1.1 if len(self.shares) < 3 else 4) + PAIR
            return min(_in_pairs(min(max(self._secant(), least), 4 * least)), self.ceiling)
        step = _in_pairs(RESOLUTION * high)
        if high - low <= step:
            return None
        guess = self._secant() if len(self.shares) < SECANT_TRIES else math.inf
        total = _in_pairs(guess if low - step < guess < high + step else (low + high) / 2)
        return min(max(total, low + 1), high - step) if total > low else low + step

    def nearest(self, total: float, *, above: bool) -> int | None:
        return min(_in_pairs(total), self.ceiling) if above else int(total) // PAIR * PAIR

    def _secant(self) -> float:
        """The total at which a secant on the log of the gap to the reference meets the target.

        The gap is 1 at no bits, and falls about exponentially with the bits.
        """
        aim = _log_gap(self.target)
        gaps = {0: 0.0} | {total: _log_gap(share.value) for total, share in self.shares.items()}
        near, far = sorted(gaps, key=lambda total: abs(gaps[total] - aim))[:2]
        slope = (gaps[far] - gaps[near]) / (far - near)
        return near + (aim - gaps[near]) / slope if slope < 0 else math.inf


def _log_gap(share: float) -> float:
    return math.log(max(1 - share, SMALLEST_GAP))


def _in_pairs(bits: float) -> int:
    return PAIR * math.ceil(bits / PAIR)
