from collections import deque

import numpy as np
import pytest

from common.compression.band import Band
from common.compression.codecs.entropy.ans import overhead_bits
from common.compression.codecs.entropy.guides import guides_for
from common.compression.codecs.entropy.layout import LineLayout
from common.compression.codecs.entropy.probabilities import ProbabilityTables
from common.compression.codecs.entropy.quantizer import Lines
from common.compression.codecs.entropy.stream_reader import decode_stream
from common.compression.codecs.entropy.stream_writer import _with_symbol, encode_stream
from tests.common.compression.codecs.entropy.densities import densities_of, starts_of


def plain_indices(data, tables, dither, rows, lanes):
    """The documented decoder, in Python's integers."""
    words = np.frombuffer(data + bytes(-len(data) % 4), "<u4").tolist()
    states, state = deque(), 0

    def refill():
        nonlocal state
        while words and state < 2**31:
            state = state << 32 | words.pop()

    def bits(count):
        nonlocal state
        state, value = divmod(state, 2**count)
        refill()
        return value

    for _ in range(lanes):
        state = 0
        refill()
        states.append(state)
    for row, slices in zip(rows, dither, strict=True):
        _, shift, class_shift, escape = tables.forms[row].tolist()
        by_class = starts_of(tables, row).tolist()
        for group in (slices >> class_shift).tolist():
            starts, (rest, slot) = by_class[group], divmod(states.popleft(), 2**20)
            symbol = sum(start <= slot for start in starts) - 1
            state = (starts[symbol + 1] - starts[symbol]) * rest + slot - starts[symbol]
            refill()
            high = symbol - escape // 2
            if symbol == escape:
                high = sum(bits(16) << low for low in (0, 16, 32)) - 2**47
            yield high << shift | bits(shift)
            states.append(state)


def test_a_state_takes_a_symbol_exactly_on_both_sides_of_a_multiple_of_its_width():
    rng = np.random.default_rng(1)
    widths = [1, 3, 2**20 - 1, *rng.integers(1, 2**20, 200).tolist()]
    for width in widths:
        start = (2**20 - width) // 3
        for quotient in 0, 1, 2**43 - 1, *rng.integers(2**43, size=10).tolist():
            for rest in 0, width - 1:
                found = _with_symbol(quotient * width + rest, start, width)
                assert found == quotient * 2**20 + start + rest


@pytest.mark.parametrize(("lanes", "guide_bits"), [(1, 10), (2, 6), (5, 12), (19, 9), (32, 12)])
@pytest.mark.parametrize("factor", [2.0**-20, 2.0**-7, 1.0, 64.0])
def test_indices_are_the_plain_quantizers_and_cost_what_was_foretold(factor, lanes, guide_bits):
    rng = np.random.default_rng(1)
    layout = LineLayout([Band(2, 625, np.ones(2), np.ones(2), np.ones((1, 2)))])
    rows = layout.line_rows
    values = (rng.normal(size=(4, 1250)) * [[1], [0.3], [1], [0.3]]).astype(np.float32)
    values[1, 7], values[2, 0] = 1e7, -1e7
    dither = rng.integers(65536, size=values.shape, dtype=np.uint16)
    offsets = (dither + 0.5) / 65536
    indices = np.floor(values / np.float64(factor) + offsets)

    tables = ProbabilityTables.of(densities_of((5.0,), (1.25, [15, 9, 3, 1])), factor)
    data = encode_stream(values, dither, rows, tables, factor, lanes)
    steps = factor * np.array([1, 2j, 1, 0.6 - 0.8j])
    decoded = decode_stream(
        data, dither, rows, tables, guides_for(tables, guide_bits), steps, lanes
    )

    assert list(plain_indices(data, tables, dither, rows, lanes)) == indices.ravel().tolist()
    expected = (indices + 0.5 - offsets).view(complex) * steps[:, None]
    assert decoded == pytest.approx(expected.view(float), rel=1e-6)
    foretold = Lines(values, dither, layout).cost_bits(tables, factor)
    if lanes == 1:
        assert foretold / 8 == pytest.approx(len(data), abs=4)
    # The estimate of the overhead is for lanes that have each filled a word.
    if lanes <= 5 or foretold > 64 * lanes:
        assert (foretold + overhead_bits(lanes)) / 8 == pytest.approx(len(data), abs=2 + lanes)
