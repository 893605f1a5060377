import numpy as np
import pytest
from scipy import stats

from common.compression.codecs.codec import open_codec
from common.kernels.generator import random_integers


def plain_planes(codes, bits):
    """The documented layout of one row, a sample at a time."""
    data, done = b"", 0
    for width in [8] * (bits // 8) + [width for width in (4, 2, 1) if bits & width]:
        plane = [0] * (len(codes) * width // 8)
        for sample, code in enumerate(codes):
            place, byte = divmod(sample, len(plane))
            plane[byte] |= (code >> done) % 2**width << place * width
        data, done = data + bytes(plane), done + width
    return data


@pytest.mark.parametrize("bits", range(2, 33))
def test_every_width_matches_the_plain_quantizer_and_layout(bits, make_band, round_trip):
    band = make_band([bits], step_res=168, loading=2.5, power=8)
    levels = 2 ** np.array([bits - bits // 2, bits // 2])
    step = 2 * 5 / levels
    dither = (random_integers(1, 0, (168, 2), np.uint16) + 0.5) / 65536 - 0.5
    # Away from the bins' edges, where single precision could decide otherwise. Some will clip.
    rng = np.random.default_rng(bits)
    bins = rng.integers(-levels // 4 - 1, levels + levels // 4 + 1, (168, 2))
    values = (bins + rng.uniform(0.05, 0.95, (168, 2)) - levels / 2 - dither) * step
    indices = np.clip(np.floor(values / step + dither + levels / 2), 0, levels - 1).astype(int)

    trip = round_trip("dithered", [values.astype("f").view("F").reshape(1, 1, -1)], band)

    assert len(trip.payload) == bits * 168 / 8
    assert trip.payload == plain_planes((indices @ [levels[1], 1]).tolist(), bits)
    in_steps = trip.tiles[0].view("f").reshape(168, 2) / step
    assert in_steps == pytest.approx(indices + 0.5 - levels / 2 - dither, abs=0.02)


def test_literal_bytes(make_band, round_trip):
    tile = np.full((1, 2, 168), -100 - 100j, np.complex64)
    tile[0, 0, [0, 85]] = 100 - 100j, -100 + 100j  # 5 bits: the codes 11100 and 00011
    tile[0, 1, 2] = 100 - 100j  # 8 bits: 11110000
    expected = bytearray(84 + 21 + 168)
    expected[0], expected[1], expected[84], expected[105 + 2] = 0x0C, 0x30, 0x01, 0xF0
    assert round_trip("dithered", [tile], make_band([5, 8], step_res=168)).payload == expected


@pytest.mark.parametrize("level", [0, 0.1, -0.77, 1.2])
def test_dither_error_is_uniform_and_independent_of_the_input(level, make_band, round_trip):
    band = make_band([4], loading=2, power=2)  # a step of 1
    tile = np.full((1, 1, 3360), level * (1 + 1j), np.complex64)
    errors = (round_trip("dithered", [tile], band).tiles[0] - tile).view("f").ravel()
    assert stats.kstest(errors, stats.uniform(-0.5, 1).cdf).pvalue > 0.01
    assert abs(np.corrcoef(errors[1:], errors[:-1])[0, 1]) < 0.04


def test_the_error_is_the_papers_and_triples_with_the_wrong_seed(
    make_band, gaussian_tiles, round_trip
):
    band = make_band([6], prbs=4, power=100)
    tiles = gaussian_tiles(band)
    for seed, expected in [(1, 3 * 100 / 2**6), (2, 9 * 100 / 2**6)]:
        errors = np.subtract(round_trip("dithered", tiles, band, decoder_seed=seed).tiles, tiles)
        assert np.mean(abs(errors) ** 2) == pytest.approx(expected, rel=0.04)


def test_a_tile_of_the_wrong_size_is_refused(make_band, round_trip):
    with pytest.raises(ValueError, match="reshape"):
        round_trip("dithered", [np.zeros((1, 1, 168), np.complex64)], make_band([8, 8]))


def test_every_prb_step_and_row_has_its_own_dither_and_range(make_band, round_trip):
    bits, powers = np.array([3, 5, 2]), np.array([[8, 2, 18], [32, 50, 4.5]])
    band = make_band(bits, prbs=2, steps=2, step_res=24, loading=2.5, power=powers)
    levels = 2 ** np.transpose([bits - bits // 2, bits // 2])[:, None]
    step = 5 * np.sqrt(powers / 2)[..., None, None] / levels
    draws = np.array([random_integers(7, prb, (2, 3, 24, 2), np.uint16) for prb in range(2)])
    dither, rng = (draws + 0.5) / 65536 - 0.5, np.random.default_rng(1)
    middles = rng.integers(0, levels, dither.shape) + 0.5 - levels / 2 - dither
    values = (middles + rng.uniform(-0.45, 0.45, dither.shape)) * step

    trip = round_trip("dithered", list(values.astype("f").view("F")[..., 0]), band, seed=7)

    found = np.array(trip.tiles)[..., None].view("f")
    np.testing.assert_allclose(found / step, middles, atol=3e-6)


def test_only_the_best_loading_may_be_widened():
    assert open_codec("dithered", {}).may_widen_ranges
    assert not open_codec("dithered", {"loading": 3}).may_widen_ranges
