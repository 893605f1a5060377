"""Planning for a codec that gives all rows of a link one width, so that few budgets differ."""

import math
from bisect import bisect_right
from itertools import count

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import MAX_BITS
from common.compression.codecs.codec import Codec
from fronthaul.studies.plan.capacity import ListSearch, Search, Spread
from fronthaul.studies.plan.prediction import Predictor
from fronthaul.studies.plan.split_search import Values
from fronthaul.studies.plan.splits import Split, changed, proportional_split


def useful_budgets(codec: Codec, rows: int) -> list[int]:
    """The least whole budget for each width that the codec can give so many rows, from none."""
    spent = (rows * codec.uniform_bits(bits / rows) for bits in range((MAX_BITS + 1) * rows + 1))
    return sorted({math.ceil(bits - 1e-6) for bits in spent})


class WidthSteps:
    """Has the methods of `BitSteps`. A link's *step* is its place among its useful budgets."""

    def __init__(self, codec: Codec, antennas: list[int]) -> None:
        by_rows = {rows: useful_budgets(codec, rows) for rows in {*antennas, sum(antennas)}}
        self._antennas, self._pipe = antennas, by_rows[sum(antennas)]
        self._links = [by_rows[rows] for rows in antennas]
        self.most = sum(budgets[-1] for budgets in self._links)

    def fit(self, model: Predictor, equal: Split) -> Split:
        """It may leave some of the total, where no further width fits."""
        total, antennas = sum(equal), self._antennas
        starts = [
            self._steps(one) for one in (equal, proportional_split(total, antennas, antennas))
        ]
        rates = model.values([self._split(steps) for steps in starts])
        steps, rate = starts[int(rates.argmax())], rates.max()
        while True:
            moves = self._moves(model.values, steps, rate, total)
            rates = model.values([self._split(move) for move in moves])
            if rates.max() <= rate:
                return equal if (steps == starts[0]).all() else self._split(steps)
            steps, rate = moves[int(rates.argmax())], rates.max()

    def widened(self, split: Split, link: int) -> tuple[Split, int]:
        steps = self._steps(split)
        spent, wider = self._split(steps)[link], self._split(steps + 1)[link]
        return changed(split, {link: max(wider - split[link], 0)}), wider - spent

    def searches(self, split: Split, share: float) -> list[tuple[Search, Spread]]:
        """Separate links keep the split's differences in width, and widen in turn."""
        steps, links = self._steps(split), np.arange(len(split))
        splits = {}
        for turn in count(-len(split) * int(steps.max())):
            rounds, first = divmod(turn, len(split))
            one = self._split(steps + rounds + (links < first))
            splits[sum(one)] = one
            if sum(one) == self.most:
                break
        pooled, separate = ListSearch(share, self._pipe), ListSearch(share, sorted(splits))
        return [(pooled, int), (separate, splits.__getitem__)]

    def _moves(self, values: Values, steps: IntArray, rate: float, total: int) -> list[IntArray]:
        """Each link a step up or down. The cheapest others pay, and the keenest take the rest."""
        units = np.eye(len(steps), dtype=int)

        def per_bit(change: int) -> FloatArray:
            splits = [self._split(steps + change * unit) for unit in units]
            bits = np.abs(np.sum(splits, axis=1) - sum(self._split(steps)))
            return np.asarray((values(splits) - rate) / np.maximum(bits, 1))

        keenest, cheapest = (np.argsort(-per_bit(change)) for change in (1, -1))
        moves = []
        for link, change in ((link, change) for link in range(len(steps)) for change in (1, -1)):
            move = steps + change * units[link]
            for other in np.tile(cheapest[cheapest != link], steps.max()):
                move = move - units[other] * (sum(self._split(move)) > total)
            for other in keenest[keenest != link]:
                move = move + units[other] * (sum(self._split(move + units[other])) <= total)
            moves.append(self._steps(self._split(move)))
        return [steps, *(move for move in moves if sum(self._split(move)) <= total)]

    def _steps(self, split: Split) -> IntArray:
        return np.array([bisect_right(*pair) - 1 for pair in zip(self._links, split, strict=True)])

    def _split(self, steps: IntArray) -> Split:
        pairs = zip(self._links, steps.tolist(), strict=True)
        return tuple(budgets[min(max(step, 0), len(budgets) - 1)] for budgets, step in pairs)
