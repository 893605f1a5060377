import numpy as np
import pytest

from common.compression.codecs.entropy.density import Density
from common.compression.codecs.entropy.probabilities import Table
from common.compression.codecs.entropy.quantizer import ScaledRow, quantize
from common.compression.codecs.entropy.stream import (
    AnsCoder,
    RowCoder,
    coder_from_bytes,
    coder_to_bytes,
)


def coded(table, indices, dither):
    coder = AnsCoder()
    RowCoder(table).push(coder, indices, dither)
    return coder_to_bytes(coder)


def test_the_coder_matches_its_test_vector():
    table = Table.of(Density(5.0), 1.0)
    indices = np.array([0, 1, -1, 2, 0, -3, 1000, 0])
    dither = np.arange(8, dtype=np.uint16)[::-1] * 9000
    data = bytes.fromhex("849b268fe36c01177a178dbf03")
    assert coded(table, indices, dither) == data
    assert RowCoder(table).pop(coder_from_bytes(data), dither).tolist() == indices.tolist()


@pytest.mark.parametrize("factor", [1e-6, 0.01, 1.0, 50.0])
def test_indices_are_the_plain_quantizers_and_cost_what_was_foretold(factor):
    rng = np.random.default_rng(1)
    values = np.append(rng.normal(size=5000), [1e7, -1e7]).astype(np.float32)
    dither = rng.integers(65536, size=len(values), dtype=np.uint16)
    indices = quantize(values, dither, factor)
    assert np.array_equal(indices, np.floor(values / np.float64(factor) + (dither + 0.5) / 65536))

    table = Table.of(Density(5.0), factor)
    data = coded(table, indices, dither)
    assert np.array_equal(RowCoder(table).pop(coder_from_bytes(data), dither), indices)
    assert ScaledRow(values, dither, Density(5.0)).cost_bits(factor) / 8 == pytest.approx(
        len(data), abs=4
    )
