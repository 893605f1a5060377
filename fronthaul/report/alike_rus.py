"""Finds the RUs whose curves would look the same, so that a picture draws those once."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from common.arrays import FloatArray

_UNSEEN = 0.02
"""A gap below this fraction of a curve's height is about as wide as the line that draws it."""


def alike_rus(*quantities: FloatArray) -> list[list[int]]:
    """Groups of RUs in which every quantity, [ru, span], is nearly that of the group's first RU."""
    left, groups = np.arange(len(quantities[0])), []
    while len(left):
        is_alike = np.ones(len(left), bool)
        for values in quantities:
            first = values[left[0]]
            gap = _UNSEEN * np.abs(first[np.isfinite(first)]).max(initial=0)
            is_alike &= np.isclose(values[left], first, 0, gap, equal_nan=True).all(axis=1)
        groups.append(left[is_alike].tolist())
        left = left[~is_alike]
    return groups


def rus_label(rus: Sequence[int]) -> str:
    """Such as "RU 3" or "RUs 0, 2-6". rus: in rising order."""
    runs = [[ru for _, ru in run] for _, run in groupby(enumerate(rus), lambda at: at[1] - at[0])]
    numbers = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else f"{run[0]}" for run in runs)
    return f"RUs {numbers}" if rus[1:] else f"RU {numbers}"
