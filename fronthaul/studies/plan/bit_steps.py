"""Planning for a codec whose allocator can spend any pair of bits."""

from dataclasses import dataclass

from common.compression.band import MAX_BITS
from fronthaul.studies.plan.capacity import Search, SecantSearch, Spread
from fronthaul.studies.plan.prediction import Predictor
from fronthaul.studies.plan.split_search import fit_split
from fronthaul.studies.plan.splits import PAIR, Split, changed, proportional_split


@dataclass(frozen=True)
class BitSteps:
    antennas: list[int]

    @property
    def most(self) -> int:
        """The largest total that the RUs can spend."""
        return MAX_BITS * sum(self.antennas)

    def fit(self, model: Predictor, equal: Split) -> Split:
        weights = model.mean_bits, self.antennas
        starts = [proportional_split(sum(equal), by, self.antennas) for by in weights]
        return fit_split(model.values, list(dict.fromkeys([equal, *starts])))

    def widened(self, split: Split, link: int) -> tuple[Split, int]:
        """The split with one more step on a link, and the bits that the step spends."""
        return changed(split, {link: PAIR}), PAIR

    def searches(self, split: Split, share: float) -> list[tuple[Search, Spread]]:
        """For one pipe, and for separate links in the split's proportions."""
        start = sum(split)

        def scaled(bits: int) -> Split:
            return split if bits == start else proportional_split(bits, split, self.antennas)

        return [(SecantSearch(share, self.most, start), spread) for spread in (int, scaled)]
