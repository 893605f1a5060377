"""The search for the fixed split that is worth most."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from common.arrays import FloatArray
from fronthaul.studies.plan.splits import PAIR, Split, changed

Values: TypeAlias = Callable[[Sequence[Split]], FloatArray]
"""The worth of each of some splits."""

MOST_ROUNDS = 4
STEPS_PER_LINK = 8
"""The first moves are about an eighth of the mean link's bits."""


def fit_split(values: Values, starts: Sequence[Split]) -> Split:
    """Climb from the best of `starts` by moving bits between links, in ever smaller steps."""
    worths = values(starts)
    split, worth = starts[int(worths.argmax())], worths.max()
    step = PAIR * max(1, round(sum(split) / len(split) / STEPS_PER_LINK / PAIR))
    for _ in range(MOST_ROUNDS):
        moves = _promising_moves(values, split, worth, step)
        worths = values(moves) if moves else np.array([worth])
        if worths.max() > worth:
            split, worth = moves[int(worths.argmax())], worths.max()
        elif step == PAIR:
            break
        else:
            step = PAIR * max(1, step // (2 * PAIR))
    return split


def _promising_moves(values: Values, split: Split, worth: float, step: int) -> list[Split]:
    """The best move of `step` bits between two links, then that and the next best, and so on."""
    takers = list(range(len(split)))
    givers = [link for link in takers if split[link] >= step]
    trials = [changed(split, {link: step}) for link in takers]
    trials += [changed(split, {link: -step}) for link in givers]
    rises = values(trials) - worth
    pairs = [
        (rises[taker] + rises[len(takers) + place], taker, giver)
        for taker in takers
        for place, giver in enumerate(givers)
        if taker != giver
    ]
    changes: dict[int, int] = {}
    moves = []
    for rise, taker, giver in sorted(pairs, reverse=True):
        if rise > 0 and changes.keys().isdisjoint((taker, giver)):
            changes |= {taker: step, giver: -step}
            moves.append(changed(split, changes))
    return moves
