"""What the users must keep, and the capacity at which measured frames show that they do.

The frames of one placement share their users and their bursts, so placements are the samples. An
interval of the capacity holds every capacity at which the frames cannot tell the result from the
target.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from common.arrays import BoolArray, FloatArray, IntArray
from fronthaul.metrics.intervals import Interval, placement_totals, ratio_of

GRID_STEP = 1.005
"""Between the measured sizes, a capacity is found to this factor."""
LEAST_GAP = 0.25
"""For interpolation, a gap to the reference counts as at least this part of the allowed gap. A gap
near 0 is mostly noise, and its logarithm would pull the crossing towards the smaller capacity."""
TAIL = 0.025
"""Of a 95% interval, on each side."""


@dataclass(frozen=True)
class ShareTarget:
    share: float  # of the reference
    reliability: float | None = None  # the share of the busy frames that must keep it

    @property
    def goal(self) -> float:
        """What `attained` must reach."""
        return self.share if self.reliability is None else self.reliability

    def attained(self, rates: FloatArray, references: FloatArray) -> float:
        """The share of the frames that keep the share, or else the mean share. Both: [frame]."""
        if self.reliability is None:
            return float(rates.sum() / references.sum())
        return self.frames_keeping(rates, references)

    def frames_keeping(self, rates: FloatArray, references: FloatArray) -> float:
        return float(np.mean(frame_shares(rates, references) >= self.share))

    def typical_share(self, rates: FloatArray, references: FloatArray) -> float:
        """A figure that passes the share about when the target is met, and is steady on few frames.

        Under a reliability it is the mean share of twice as many frames as may miss, the worst.
        """
        if self.reliability is None:
            return self.attained(rates, references)
        worst = math.ceil(2 * (1 - self.reliability) * len(rates))
        return float(np.sort(frame_shares(rates, references))[:worst].mean())

    def need(
        self, sizes: FloatArray, rates: FloatArray, references: FloatArray, placements: IntArray
    ) -> Interval:
        """The least size from which on the target is met, with its 95% interval.

        sizes: rising, [size]. rates: [size, frame]. references, placements: [frame].
        A figure is the first size if that is already enough, and infinite if the last is not.
        """
        grid = _fine_grid(sizes)
        if self.reliability is None:
            by_size = np.array([mean_share_bounds(one, references, placements) for one in rates])
            value, low, high = self._interpolated(sizes, by_size, grid).T
        else:
            shares = self._interpolated(sizes, frame_shares(rates, references), grid)
            value, low, high = _kept_bounds(shares >= self.share, placements, self.reliability)
        return Interval(*(_last_crossing(grid, one >= self.goal) for one in (value, high, low)))

    def shares_at(
        self, size: float, sizes: FloatArray, rates: FloatArray, references: FloatArray
    ) -> FloatArray:
        """Each frame's share at a size between the measured ones, [frame]."""
        return np.asarray(
            self._interpolated(sizes, frame_shares(rates, references), np.array([size]))[0]
        )

    def _interpolated(self, sizes: FloatArray, shares: FloatArray, grid: FloatArray) -> FloatArray:
        """The gap to the reference falls about exponentially. shares: [size, column]."""
        gaps = np.log(np.maximum(1 - shares, LEAST_GAP * (1 - self.share)))
        weights = np.column_stack([np.interp(grid, sizes, unit) for unit in np.eye(len(sizes))])
        return np.asarray(1 - np.exp(weights @ gaps))


def frame_shares(rates: FloatArray, references: FloatArray) -> FloatArray:
    """A frame that has no rate even without compression loses nothing."""
    return np.asarray(np.divide(rates, references, out=np.ones_like(rates), where=references > 0))


def mean_share_bounds(
    rates: FloatArray, references: FloatArray, placements: IntArray
) -> tuple[float, float, float]:
    """The mean share, and the ends of its 95% interval.

    A few placements make most of the loss, and a sample that lacks them looks both better and
    steadier than the truth. So the lower end takes the interval on the logarithm of the loss.
    """
    share = ratio_of(rates, references, placements)
    if math.isnan(share.ci95):
        return share.value, 0.0, 1.0
    loss = 1 - share.value
    if loss <= share.ci95:
        return share.value, share.value - (math.e - 1) * share.ci95, share.high
    return share.value, 1 - loss * math.exp(share.ci95 / loss), share.high


def _kept_bounds(
    kept: BoolArray, placements: IntArray, reliability: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The share of the frames that are kept, and the ends of its interval. kept: [size, frame].

    The interval is Clopper and Pearson's for the effective number of frames (Korn and Graubard).
    That number is taken where the target's share of the frames miss, since the test is of that
    case. So few misses can hide how they bunch, so it is also taken where twice as many miss.
    """
    shares = kept.mean(axis=1)
    levels = (1 - times * (1 - reliability) for times in (1, 2))
    count = min(effective_frames(kept[np.abs(shares - one).argmin()], placements) for one in levels)
    hits, misses = count * shares, count * (1 - shares)
    low = np.where(hits > 0, betaincinv(hits, misses + 1, TAIL), 0.0)
    high = np.where(misses > 0, betaincinv(hits + 1, misses, 1 - TAIL), 1.0)
    return shares, low, high


def effective_frames(kept: BoolArray, placements: IntArray) -> float:
    """How many independent frames would tell as much about the share that is kept: [frame]."""
    count, share = len(np.unique(placements)), float(kept.mean())
    if count < 2 or share in (0, 1):
        return count
    deviations = placement_totals(kept - share, placements) / len(kept)
    variance = count / (count - 1) * np.sum(deviations**2)
    binomial = share * (1 - share) / len(kept)
    design_effect = max(variance / binomial, 1)
    student = (stdtrit(count - 1, 1 - TAIL) / ndtri(1 - TAIL)) ** 2
    return float(len(kept) / design_effect / student)


def _fine_grid(sizes: FloatArray) -> FloatArray:
    steps = math.ceil(math.log(sizes[-1] / sizes[0], GRID_STEP))
    return np.union1d(sizes, np.geomspace(sizes[0], sizes[-1], steps + 1)[1:-1])


def _last_crossing(grid: FloatArray, is_enough: BoolArray) -> float:
    if not is_enough[-1]:
        return math.inf
    return float(grid[np.flatnonzero(~is_enough).max(initial=-1) + 1])
