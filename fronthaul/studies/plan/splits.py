"""Dividing a total of bits per RE among the links, and the search for the best split."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import FloatArray, IntArray
from common.compression.band import MAX_BITS
from common.compression.codecs.codec import Codec
from fronthaul.results.plan_result import PAIR, Split
from fronthaul.studies.plan.capacity import CapacitySearch, ListSearch, SecantSearch, Spread
from fronthaul.studies.plan.trials import Predictor

Values: TypeAlias = Callable[[Sequence[Split]], FloatArray]
"""The predicted rate of each of some splits."""

MOST_ROUNDS = 4
STEPS_PER_LINK = 8
"""The first moves are about an eighth of the mean link's bits."""


def equal_split(total: int, links: int) -> Split:
    """Any bits left over go to the first links."""
    share, spare = divmod(total, links)
    return tuple(share + (link < spare) for link in range(links))


def proportional_split(total: int, weights: ArrayLike, antennas: list[int]) -> Split:
    """In pairs of bits by Sainte-Laguë's rule, giving no link more than its antennas can fill."""
    # A link without weight is served only once the others are full.
    shares = np.asarray(weights, float) + 1e-9
    most, bits = MAX_BITS * np.array(antennas), np.zeros(len(antennas), int)
    for given in range(0, total, PAIR):
        bits[np.argmax(shares / (bits + 1) * (bits < most))] += min(PAIR, total - given)
    return tuple(bits.tolist())


def changed(split: Split, changes: dict[int, int]) -> Split:
    return tuple(bits + changes.get(link, 0) for link, bits in enumerate(split))


def fit_split(values: Values, starts: Sequence[Split]) -> Split:
    """Improve the best of `starts` by moving bits between links, in ever smaller steps."""
    rates = values(starts)
    split, rate = starts[int(rates.argmax())], rates.max()
    step = PAIR * max(1, round(sum(split) / len(split) / STEPS_PER_LINK / PAIR))
    for _ in range(MOST_ROUNDS):
        moves = _promising_moves(values, split, rate, step)
        rates = values(moves) if moves else np.array([rate])
        if rates.max() > rate:
            split, rate = moves[int(rates.argmax())], rates.max()
        elif step == PAIR:
            break
        else:
            step = PAIR * max(1, step // (2 * PAIR))
    return split


def _promising_moves(values: Values, split: Split, rate: float, step: int) -> list[Split]:
    """The best move of `step` bits between two links, then that and the next best, and so on."""
    targets = list(range(len(split)))
    sources = [link for link in targets if split[link] >= step]
    trials = [changed(split, {link: step}) for link in targets]
    trials += [changed(split, {link: -step}) for link in sources]
    rises = values(trials) - rate
    pairs = [
        (rises[target] + rises[len(targets) + place], target, source)
        for target in targets
        for place, source in enumerate(sources)
        if target != source
    ]
    changes: dict[int, int] = {}
    moves = []
    for rise, target, source in sorted(pairs, reverse=True):
        if rise > 0 and changes.keys().isdisjoint((target, source)):
            changes |= {target: step, source: -step}
            moves.append(changed(split, changes))
    return moves


@dataclass(frozen=True)
class BitSteps:
    """Planning for a codec whose allocator can spend any pair of bits."""

    antennas: list[int]  # the most rows that each RU sends, which may be fewer than its antennas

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

    def searches(self, split: Split, share: float) -> list[tuple[CapacitySearch, Spread]]:
        """For one pipe, and for separate links in the split's proportions."""
        start = sum(split)

        def scaled(bits: int) -> Split:
            return split if bits == start else proportional_split(bits, split, self.antennas)

        return [(SecantSearch(share, self.most, start), spread) for spread in (int, scaled)]


def useful_budgets(codec: Codec, rows: int) -> list[int]:
    """The least whole budget for each width that the codec can give so many rows, from none."""
    spent = (rows * codec.uniform_bits(bits / rows) for bits in range((MAX_BITS + 1) * rows + 1))
    return sorted({math.ceil(bits - 1e-6) for bits in spent})


class WidthSteps:
    """`BitSteps` for a codec that gives all rows of a link one width, so that few budgets differ.

    A link's *step* is its place among its useful budgets.
    """

    def __init__(self, codec: Codec, antennas: list[int]) -> None:
        by_rows = {rows: useful_budgets(codec, rows) for rows in {*antennas, sum(antennas)}}
        self._antennas, self._pipe = antennas, by_rows[sum(antennas)]
        self._links = [by_rows[rows] for rows in antennas]
        self.most = sum(budgets[-1] for budgets in self._links)

    def fit(self, model: Predictor, equal: Split) -> Split:
        """The best split found. Part of the total stays unspent if no further width fits."""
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

    def searches(self, split: Split, share: float) -> list[tuple[CapacitySearch, Spread]]:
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
        """Each link a step up or down.

        Take bits from the links that lose least, and give any remainder to those that gain most.
        """
        units = np.eye(len(steps), dtype=int)

        def per_bit(change: int) -> FloatArray:
            splits = [self._split(steps + change * unit) for unit in units]
            bits = np.abs(np.sum(splits, axis=1) - sum(self._split(steps)))
            return np.asarray((values(splits) - rate) / np.maximum(bits, 1))

        gaining_most, losing_least = (np.argsort(-per_bit(change)) for change in (1, -1))
        moves = []
        for link, change in ((link, change) for link in range(len(steps)) for change in (1, -1)):
            move = steps + change * units[link]
            for other in np.tile(losing_least[losing_least != link], steps.max()):
                if sum(self._split(move)) > total:
                    move = move - units[other]
            for other in gaining_most[gaining_most != link]:
                if sum(self._split(move + units[other])) <= total:
                    move = move + units[other]
            moves.append(self._steps(self._split(move)))
        return [steps, *(move for move in moves if sum(self._split(move)) <= total)]

    def _steps(self, split: Split) -> IntArray:
        return np.array([bisect_right(*pair) - 1 for pair in zip(self._links, split, strict=True)])

    def _split(self, steps: IntArray) -> Split:
        pairs = zip(self._links, steps.tolist(), strict=True)
        return tuple(budgets[min(max(step, 0), len(budgets) - 1)] for budgets, step in pairs)
