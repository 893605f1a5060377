"""Which point each point of a sweep is compared with, and their difference drop by drop."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from common.arrays import FloatArray, IntArray
from fronthaul.studies.sweep.design import as_setting
from fronthaul.studies.sweep.intervals import Estimate, mean_of

UNKNOWN = Estimate(math.nan, math.nan)


def baselines_of(points: Sequence[Mapping[str, object]]) -> IntArray:
    """For each point, the first that differs from it in nothing but the method, [point].

    A method is a key whose values are all names. If none is varied, all are compared with point 0.
    """
    keys = dict.fromkeys(key for point in points for key in point)
    others = [key for key in keys if not all(_is_name(point.get(key)) for point in points)]
    firsts: dict[tuple[str, ...], int] = {}
    names = [tuple(as_setting(point.get(key)) for key in others) for point in points]
    found = np.array([firsts.setdefault(name, at) for at, name in enumerate(names)])
    return found if len(firsts) < len(points) else np.zeros_like(found)


def paired_difference(
    own: FloatArray, other: FloatArray, placements: IntArray, other_placements: IntArray
) -> Estimate:
    """own, other: [drop], NaN where unfinished. Unknown unless both have the same drops done."""
    done = np.isfinite(own)
    paired = np.array_equal(placements, other_placements) and (done == np.isfinite(other)).all()
    drops = np.flatnonzero(done)
    return mean_of((own - other)[drops], placements[drops]) if paired and done.any() else UNKNOWN


def _is_name(value: object) -> bool:
    return value is None or isinstance(value, str)
