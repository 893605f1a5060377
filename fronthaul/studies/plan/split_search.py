"""The search for the fixed split with the highest predicted rate."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from common.arrays import FloatArray
from fronthaul.studies.plan.splits import PAIR, Split, changed

Values: TypeAlias = Callable[[Sequence[Split]], FloatArray]
"""The predicted rate of each of some splits."""

MOST_ROUNDS = 4
STEPS_PER_LINK = 8
"""The first moves are about an eighth of the mean link's bits."""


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
