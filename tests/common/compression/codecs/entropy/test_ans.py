import numpy as np
import pytest

from common.compression.codecs.entropy.ans import AnsDecoder, AnsEncoder
from common.compression.codecs.entropy.density import Density
from common.compression.codecs.entropy.probabilities import Table
from common.compression.codecs.entropy.quantizer import ScaledRow


def plain_indices(data, table, dither):
    """The documented decoder, in Python's integers."""
    words = np.frombuffer(data + bytes(-len(data) % 4), "<u4").tolist()
    state = 0

    def refill():
        nonlocal state
        while words and state < 2**31:
            state = state << 32 | words.pop()

    def bits(count):
        nonlocal state
        state, value = divmod(state, 2**count)
        refill()
        return value

    refill()
    for group in (dither >> table.class_shift).tolist():
        starts, (rest, slot) = table.starts[group].tolist(), divmod(state, 2**20)
        symbol = sum(start <= slot for start in starts) - 1
        state = (starts[symbol + 1] - starts[symbol]) * rest + slot - starts[symbol]
        refill()
        high = symbol - table.reach
        if symbol == table.escape:
            high = sum(bits(16) << low for low in (0, 16, 32)) - 2**47
        yield high << table.shift | bits(table.shift)


@pytest.mark.parametrize("factor", [2.0**-20, 2.0**-7, 1.0, 64.0])
def test_indices_are_the_plain_quantizers_and_cost_what_was_foretold(factor):
    rng = np.random.default_rng(1)
    values = np.append(rng.normal(size=5000), [1e7, -1e7]).astype(np.float32)
    dither = rng.integers(65536, size=len(values), dtype=np.uint16)
    offsets = (dither + 0.5) / 65536
    indices = np.floor(values / np.float64(factor) + offsets)

    table, encoder = Table.of(Density(5.0), factor), AnsEncoder(len(values))
    encoder.push(table, values, dither, factor)
    data, decoded = encoder.to_bytes(), np.empty((1, 1, len(values)), np.float32)
    AnsDecoder(data).pop(table, dither[None, None], np.full((1, 1), factor), 0, decoded)

    assert list(plain_indices(data, table, dither)) == indices.tolist()
    assert decoded.ravel() == pytest.approx((indices + 0.5 - offsets) * factor, rel=1e-6)
    foretold = ScaledRow(values, dither, Density(5.0)).cost_bits(factor)
    assert foretold / 8 == pytest.approx(len(data), abs=4)
