import numpy as np
import pytest

from common.compression.codecs.bfp import bfp_bits, widest_width
from common.compression.codecs.bfp_blocks import compress, expand
from common.compression.codecs.codec import open_codec


def test_literal_bytes_at_width_9():
    values = np.zeros((1, 24), np.int16)
    values[0, [0, 1, 2, 23]] = 1023, -1024, -1, 7  # exponent 2: mantissas 255, -256, -1 and 1
    blocks = compress(values, 9)
    assert blocks.tobytes() == bytes.fromhex("02 7fc03fe0" + "00" * 22 + "01")
    assert expand(blocks, 9)[0, [0, 1, 2, 23]].tolist() == [1020, -1024, -4, 4]


@pytest.mark.parametrize("width", range(1, 17))
def test_every_width_matches_the_plain_definition(width):
    rng = np.random.default_rng(width)
    blocks = [rng.integers(-(2**size), 2**size, 24).tolist() for size in range(16)]
    blocks += [[edge] + [0] * 23 for edge in (0, 255, 256, -256, -257, 32767, -32768)]
    packed = compress(np.array(blocks, np.int16), width)
    for block, data, back in zip(blocks, packed, expand(packed, width), strict=True):
        exponent = max(0, max(max(block), -min(block) - 1).bit_length() - width + 1)
        digits = "".join(f"{(value >> exponent) % 2**width:0{width}b}" for value in block)
        assert data.tobytes() == bytes([exponent]) + int(digits, 2).to_bytes(3 * width)
        assert back.tolist() == [value >> exponent << exponent for value in block]


@pytest.mark.parametrize("width", [2, 4, 9, 16])
def test_the_error_has_no_bias_and_the_stated_variance(
    width, make_band, gaussian_tiles, round_trip
):
    band = make_band([bfp_bits(width)] * 2, prbs=4, power=[1e6, 1e5])
    tiles = gaussian_tiles(band)
    trip = round_trip("bfp", tiles, band)
    errors, (variances,) = np.subtract(trip.tiles, tiles), trip.variances
    assert len(trip.payload) == 2 * 4 * 280 * (3 * width + 1)
    assert abs(errors.mean()) < 0.03 * errors.std()
    assert np.mean(abs(errors) ** 2, axis=(0, 3)) == pytest.approx(variances, rel=0.04)


def test_values_beyond_full_scale_saturate(make_band, round_trip):
    tile = np.full((1, 1, 168), 1e9 - 1e9j, np.complex64)
    trip = round_trip("bfp", [tile], make_band([bfp_bits(9)], step_res=168, power=2))
    assert trip.tiles[0] == pytest.approx(np.full(tile.shape, 6 - 6j), rel=0.01)


@pytest.mark.parametrize(
    ("bits", "width"), [(0, 0), (2.6, 0), (8 / 3, 1), (18.6, 8), (56 / 3, 9), (1000, 16)]
)
def test_the_widest_width_fits(bits, width):
    assert widest_width(bits) == width


@pytest.mark.parametrize("width", [4, 6, 9])
def test_the_allocators_error_is_the_mean_over_an_octave_of_levels(
    width, make_band, gaussian_tiles, round_trip
):
    powers = np.append(4, 4 ** np.linspace(0, 1, 12, endpoint=False))
    band = make_band([bfp_bits(width)] * 13, power=powers)
    tiles = gaussian_tiles(band)
    errors = np.mean(abs(np.subtract(round_trip("bfp", tiles, band).tiles, tiles)) ** 2, (0, 1, 3))
    stated = open_codec("bfp", {}).error_ratio(band.bits)
    assert np.mean((errors / powers / stated)[1:]) == pytest.approx(1, abs=0.05)
