"""A plan's answers. Rates are sum GMI from the real chain, on drops that were not fitted to."""

from dataclasses import dataclass

from fronthaul.studies.plan.splits import Split
from fronthaul.studies.sweep.intervals import Estimate, placements_to_decide


@dataclass(frozen=True)
class Capacity:
    """The least total found to reach the share, or the one that came nearest if none did."""

    reached: bool
    bits_per_re: int
    payload_mbps: float
    share: Estimate
    split: Split | None  # None for one pipe


@dataclass(frozen=True)
class Plan:
    total: int
    fitted_drops: range
    scored_drops: range
    split: Split
    """The fitted bits per RE of each link."""
    equal_split: Split
    sum_gmi: dict[str, Estimate]
    """With the "fitted" and "equal" splits, the total "pooled", and the unquantized "bound"."""
    gain: Estimate
    """Of the fitted split over the equal one, paired drop by drop."""
    worths: list[Estimate]
    """What one more bit per RE adds on each link of the advised split."""
    share: float
    bandwidth_mhz: float
    pooled: Capacity
    per_ru: Capacity
    """In the proportions of the advised split."""
    scored_placements: int
    """Of the users, in the scored drops. Intervals are over these, so one gives none."""
    data_share: float
    """Of the REs. Rates are per data symbol, and `.times(data_share)` makes one net of pilots."""

    @property
    def placements_to_decide(self) -> int | None:
        """About how many to score on, if the gain's interval holds 0 and the gain is as found."""
        undecided = self.gain.low <= 0 < self.gain.high
        return placements_to_decide(self.gain, self.scored_placements) if undecided else None

    @property
    def advised_split(self) -> Split:
        return advised(self.split, self.equal_split, self.gain)


def advised(fitted: Split, equal: Split, gain: Estimate) -> Split:
    """The fitted split if its gain is beyond doubt, and else the equal one."""
    return fitted if gain.low > 0 else equal
