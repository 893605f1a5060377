"""Tables that tell the decoder a value's symbol in one look, nearly always.

A row's guide has an entry for each of many equal stretches of its classes' CDFs, class after class.
The entry is for the symbol in the middle of that stretch. From its lowest bits up, it holds the
symbol's start and its width in PRECISION_BITS each, and then its place among the row's `starts`.
The width is 0 if more bits of the index follow the symbol.
"""

import numpy as np

from common.arrays import IntArray
from common.compression.band import DITHER_BITS
from common.compression.codecs.entropy.probabilities import (
    PRECISION_BITS,
    WHOLE,
    ProbabilityTables,
    form_of,
)
from common.kernels.compiling import kernel

WIDTH_SHIFT = PRECISION_BITS
PLACE_SHIFT = 2 * PRECISION_BITS


def guides_for(tables: ProbabilityTables, bits: int) -> IntArray:
    """[row, entry], with 2^`bits` entries. bits: from MAX_CLASS_BITS to PRECISION_BITS."""
    guides = np.empty((len(tables.forms), 1 << bits), np.int64)
    _fill_guides(tables.forms, tables.starts, bits, guides)
    return guides


@kernel
def _fill_guides(forms: IntArray, starts: IntArray, bits: int, guides: IntArray) -> None:
    for row in range(len(forms)):
        first, shift, class_shift, escape = form_of(forms, row)
        class_bits, guide, at = DITHER_BITS - class_shift, guides[row], 0
        stretch = 1 << PRECISION_BITS + class_bits - bits
        for group in range(1 << class_bits):
            middle = stretch // 2
            for place in range(group * (escape + 2), group * (escape + 2) + escape + 1):
                start, end = starts[first + place], starts[first + place + 1]
                width = 0 if shift or end == WHOLE else end - start
                while middle < end:
                    guide[np.uint64(at)] = start | width << WIDTH_SHIFT | place << PLACE_SHIFT
                    at += 1
                    middle += stretch
