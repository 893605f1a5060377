import numpy as np
import pytest

from common.compression.codecs.entropy.guides import guides_for
from common.compression.codecs.entropy.probabilities import ProbabilityTables
from common.compression.codecs.entropy.stream_reader import decode_stream
from common.compression.codecs.entropy.stream_writer import encode_stream
from tests.common.compression.codecs.entropy.densities import densities_of

DENSITIES = densities_of((20.0,), (3.0, [15, 9, 3, 1]), (900.0,))
ROWS = np.array([0, 1, 0, 0, 2, 1] * 4)


def coded_lines(length, lanes):
    """The bytes, a function that decodes any bytes, and the plain quantizer's values."""
    rng, tables = np.random.default_rng(length), ProbabilityTables.of(DENSITIES, 1.0)
    values = (rng.normal(size=(len(ROWS), length)) * np.array([4, 1, 200])[ROWS, None]).astype("f4")
    values[2, 1], values[4, 0], values[7, -1] = 3e6, -7e8, -45
    dither = rng.integers(65536, size=values.shape, dtype=np.uint16)
    offsets, guides = (dither + 0.5) / 65536, guides_for(tables, 12)

    def decode(data, step=1.0):
        steps = np.full(len(ROWS), step, complex)
        return decode_stream(data, dither, ROWS, tables, guides, steps, lanes)

    data = encode_stream(values, dither, ROWS, tables, 1.0, lanes)
    return data, decode, np.floor(values + offsets) + 0.5 - offsets


@pytest.mark.parametrize("lanes", [1, 3, 15, 16, 17, 31, 32])
@pytest.mark.parametrize("length", [2, 16, 24, 78])
def test_lines_of_any_length_come_back_from_any_number_of_lanes(length, lanes):
    data, decode, expected = coded_lines(length, lanes)
    np.testing.assert_allclose(decode(data), expected, rtol=2e-7, atol=1e-7)


@pytest.mark.parametrize("lanes", [1, 17, 32])
def test_cut_or_foreign_bytes_decode_to_finite_values(lanes):
    data, decode, _ = coded_lines(78, lanes)
    noise = np.random.default_rng(2).bytes(999)
    for other in b"", data[:1], data[:67], data[:-3], data[301:], noise, b"\xff" * 700, bytes(700):
        assert np.abs(decode(other)).max() <= np.float32(1e15)


def test_huge_values_are_limited_with_their_sign():
    data, decode, expected = coded_lines(24, 3)
    np.testing.assert_allclose(decode(data, 3e14), (expected * 3e14).clip(-1e15, 1e15), rtol=1e-6)
