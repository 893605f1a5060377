"""For each kind of `RowBits`: how to round to such bits, search among them and check them.

A new kind is one class in `common/compression/codecs/row_bits.py`, and one entry in `_METHODS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from common.arrays import BoolArray, FloatArray
from common.compression.band import MAX_BITS
from common.compression.codecs.row_bits import EqualBits, ListedBits, RealBits, RowBits, WholeBits
from common.errors import InputError
from cu_node.allocation.level_search import (
    Found,
    keep_equal_bits,
    search_levels,
    search_levels_and_fill,
    search_levels_twice,
)
from cu_node.allocation.problem import BUDGET_SLACK, OutOfTime, Problem, row_bits_of
from cu_node.allocation.refinement import Refinement
from cu_node.allocation.rounding import round_to_levels, round_to_pairs, scale_to_budgets

_LEVEL_TOLERANCE = 1e-6
"""A user's allocator may miss a listed level by this many bits, as single precision does."""


class Rule(NamedTuple):
    """A rule that an allocator's bits must follow."""

    broken: BoolArray  # [subband, coefficient]
    advice: str


@dataclass(frozen=True)
class BitMethods:
    """All bits here are [subband, coefficient]."""

    round: Callable[[Problem, FloatArray], FloatArray]
    """From real-valued bits that spend the budgets, to the nearest that the codec takes."""
    search: Callable[[Problem, FloatArray, OutOfTime], Found]
    """From real-valued bits, which may overspend, to good ones under any objective."""
    refine: Callable[[Refinement, FloatArray], FloatArray]
    """The same for the weighted sum, from bits that spend the budgets. It is usually faster."""
    rules: Callable[[Problem, FloatArray], list[Rule]]
    """What the bits from a user's allocator are checked for."""


def methods_for(problem: Problem) -> BitMethods:
    return _METHODS[type(row_bits_of(problem))]


def round_bits(problem: Problem, bits: FloatArray) -> FloatArray:
    """The nearest bits that the codec takes and the budgets allow: [subband, coefficient].

    `bits` should spend the budgets, as those from `pour` do. The dithered codec gets even bits by
    the paper's largest remainders, and an odd budget's spare bit goes to a coefficient that has
    some. The entropy codec needs no rounding, and BFP gets its stated widths.

    >>> def waterfill(problem):
    ...     return round_bits(problem, pour(problem, np.log2(problem.powers))[0])
    >>> bits = run("hex7", {"run.drops": 1}, allocator=waterfill).bits[-1]
    >>> print(bits.sum(), (bits % 2 == 0).all())
    224.0 True
    """
    bits = np.array(bits, np.float64, order="C").reshape(problem.powers.shape)
    if not 0 <= bits.min() <= bits.max() <= MAX_BITS + BUDGET_SLACK:
        raise InputError(f"round_bits takes bits from 0 to {MAX_BITS}, such as those from pour.")
    return methods_for(problem).round(problem, bits)


def _rules_of_real_bits(problem: Problem, bits: FloatArray) -> list[Rule]:
    return [Rule(bits > MAX_BITS, f"A coefficient takes at most {MAX_BITS}.")]


def _rules_of_whole_bits(problem: Problem, bits: FloatArray) -> list[Rule]:
    fractional = _distance_from_levels(problem, bits) > 0
    return [
        *_rules_of_real_bits(problem, bits),
        Rule(bits == 1, "I and Q need a bit each, so give none or at least 2."),
        Rule(fractional, f"The {problem.codec} codec takes whole bits: use round_bits."),
    ]


def _rules_of_listed_bits(problem: Problem, bits: FloatArray) -> list[Rule]:
    unlisted = _distance_from_levels(problem, bits) > _LEVEL_TOLERANCE
    return [Rule(unlisted, "That is none of the stated widths: use round_bits.")]


def _distance_from_levels(problem: Problem, bits: FloatArray) -> FloatArray:
    return np.asarray(np.abs(bits[..., None] - row_bits_of(problem).levels).min(axis=2))


_METHODS: dict[type[RowBits], BitMethods] = {
    WholeBits: BitMethods(
        round=round_to_pairs,
        search=search_levels,
        refine=Refinement.to_pairs,
        rules=_rules_of_whole_bits,
    ),
    RealBits: BitMethods(
        round=scale_to_budgets,
        search=search_levels_and_fill,
        refine=Refinement.to_real_bits,
        rules=_rules_of_real_bits,
    ),
    ListedBits: BitMethods(
        round=round_to_levels,
        search=search_levels_twice,
        refine=Refinement.to_listed_levels,
        rules=_rules_of_listed_bits,
    ),
    # No allocator runs for equal bits, so a run never refines or checks them.
    EqualBits: BitMethods(
        round=scale_to_budgets,
        search=keep_equal_bits,
        refine=Refinement.to_real_bits,
        rules=_rules_of_real_bits,
    ),
}
