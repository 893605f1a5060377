"""A plan's answers. Rates are sum GMI from the real chain, on drops that were not fitted to."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, TypeAlias

from pydantic import PlainSerializer, PlainValidator

from common.scenario.model import Scenario
from fronthaul.results.displayable import Displayable, data_frame
from fronthaul.studies.plan.splits import Budget, Split
from fronthaul.studies.sweep.intervals import Estimate, placements_to_decide

if TYPE_CHECKING:
    import pandas

    from fronthaul.results.report.page import Page

Drops: TypeAlias = Annotated[
    range,
    PlainValidator(lambda ends: range(ends["first"], ends["last"] + 1)),
    PlainSerializer(lambda drops: {"first": drops[0], "last": drops[-1]}),
]


@dataclass(frozen=True)
class Carrier:
    prbs: int
    subbands: int
    subband_prbs: int
    searched_prbs: int
    """Of the slice that gave the GMI and the bits per RE."""
    metered_prbs: int
    """Of the slice whose bytes gave the rates."""


@dataclass(frozen=True)
class LinkRate:
    """What was sent, scaled to the carrier. The wire adds headers, reports and scales."""

    payload_mbps: float
    """During uplink slots."""
    peak_mbps: Estimate
    """On the wire during uplink slots."""
    mean_mbps: Estimate
    """On the wire over all of the time."""


@dataclass(frozen=True)
class Capacity:
    """The least total found to reach the share, or the one that came nearest if none did."""

    reached: bool
    bits_per_re: int
    payload_mbps: float  # of the budget, whether or not the codec spends all of it
    share: Estimate
    split: Split | None  # None for one pipe
    rate: LinkRate  # of the pipe, or of all links together
    link_rates: list[LinkRate]  # empty for one pipe
    tried: dict[int, Estimate]  # the share that each total of the search reached
    throughput_mbps: Estimate | None = None  # decoded, if that was the target

    @property
    def budget(self) -> Budget:
        return self.split or self.bits_per_re


@dataclass(frozen=True)
class Plan(Displayable):
    total: int
    fitted_drops: Drops
    scored_drops: Drops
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
    uplink_share: float
    rate: LinkRate
    """Of all links together, with the advised split."""
    link_rates: list[LinkRate]
    carrier: Carrier
    scenario: Scenario
    """The carrier with the advised split, on ideal links and the scored drops."""
    throughput_mbps: float | None = None
    """The target, if it was one of decoded bits. Shares are then of those, over the bound."""

    @property
    def placements_to_decide(self) -> int | None:
        """About how many to score on, if the gain's interval holds 0 and the gain is as found."""
        undecided = self.gain.low <= 0 < self.gain.high
        return placements_to_decide(self.gain, self.scored_placements) if undecided else None

    @property
    def advised_split(self) -> Split:
        return advised(self.split, self.equal_split, self.gain)

    def to_pandas(self) -> "pandas.DataFrame":
        """The rows of plan.csv: each answer's bits and rates, in all and for each link."""
        from fronthaul.studies.plan.plan_folder import COLUMNS, rows_of

        return data_frame([dict(zip(COLUMNS, row, strict=True)) for row in rows_of(self)])

    def _page(self) -> "Page":
        from fronthaul.results.report.plan.plan_page import page_of_plan

        return page_of_plan(self, {}, "")


def advised(fitted: Split, equal: Split, gain: Estimate) -> Split:
    """The fitted split if its gain is beyond doubt, and else the equal one."""
    return fitted if gain.low > 0 else equal
