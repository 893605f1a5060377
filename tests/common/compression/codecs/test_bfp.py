import numpy as np
import pytest

import fronthaul
from common.compression.codecs.block_formats import BFP, FIXED_POINT
from common.compression.codecs.codec import open_codec
from common.link.demand import needed_bps
from fronthaul.advice import warnings_for
from fronthaul.loading import load_scenario
from tests.in_memory import small

FITTED = {"codec": "bfp", "scaling": "fitted"}


def test_literal_bytes_at_width_9():
    values = np.zeros((1, 24), np.int16)
    values[0, [0, 1, 2, 23]] = 1023, -1024, -1, 7  # exponent 2: mantissas 255, -256, -1 and 1
    blocks = BFP.compress(values, 9)
    assert blocks.tobytes() == bytes.fromhex("02 7fc03fe0" + "00" * 22 + "01")
    assert BFP.expand(blocks, 9)[0, [0, 1, 2, 23]].tolist() == [1021.5, -1022.5, -2.5, 5.5]


@pytest.mark.parametrize("width", range(1, 17))
def test_every_width_matches_the_plain_definition(width):
    rng = np.random.default_rng(width)
    blocks = [rng.integers(-(2**size), 2**size, 24).tolist() for size in range(16)]
    blocks += [[edge] + [0] * 23 for edge in (0, 255, 256, -256, -257, 32767, -32768)]
    packed = BFP.compress(np.array(blocks, np.int16), width)
    for block, data, back in zip(blocks, packed, BFP.expand(packed, width), strict=True):
        exponent = max(0, max(max(block), -min(block) - 1).bit_length() - width + 1)
        digits = "".join(f"{(value >> exponent) % 2**width:0{width}b}" for value in block)
        assert data.tobytes() == bytes([exponent]) + int(digits, 2).to_bytes(3 * width)
        lowest = back - (2**exponent - 1) / 2
        assert lowest.tolist() == [value >> exponent << exponent for value in block]


@pytest.mark.parametrize("width", [2, 4, 9, 16])
def test_the_error_has_no_bias_and_the_stated_variance(
    width, make_band, gaussian_tiles, round_trip
):
    band = make_band([BFP.bits(width)] * 2, prbs=4, power=[1e6, 1e5])
    tiles = gaussian_tiles(band)
    trip = round_trip("bfp", tiles, band)
    errors, (variances,) = np.subtract(trip.tiles, tiles), trip.variances
    assert len(trip.payload) == 2 * 4 * 280 * (3 * width + 1)
    assert abs(errors.mean()) < 0.03 * errors.std()
    assert np.mean(abs(errors) ** 2, axis=(0, 3)) == pytest.approx(variances, rel=0.04)


def test_values_beyond_full_scale_saturate(make_band, round_trip):
    tile = np.full((1, 1, 168), 1e9 - 1e9j, np.complex64)
    trip = round_trip("bfp", [tile], make_band([BFP.bits(9)], step_res=168, power=2))
    assert trip.tiles[0] == pytest.approx(np.full(tile.shape, 6 - 6j), rel=0.01)


@pytest.mark.parametrize(
    ("bits", "width"), [(0, 0), (2.6, 0), (8 / 3, 1), (18.6, 8), (56 / 3, 9), (1000, 16)]
)
def test_the_widest_width_fits(bits, width):
    assert BFP.widest_width(bits) == width


@pytest.mark.parametrize("width", [4, 6, 9])
def test_the_allocators_error_is_the_mean_over_an_octave_of_levels(
    width, make_band, gaussian_tiles, round_trip
):
    powers = np.append(4, 4 ** np.linspace(0, 1, 12, endpoint=False))
    band = make_band([BFP.bits(width)] * 13, power=powers)
    tiles = gaussian_tiles(band)
    errors = np.mean(abs(np.subtract(round_trip("bfp", tiles, band).tiles, tiles)) ** 2, (0, 1, 3))
    stated = open_codec("bfp", {}).error_ratio(band.bits)
    assert np.mean((errors / powers / stated)[1:]) == pytest.approx(1, abs=0.05)


def test_literal_bytes_of_fixed_point_at_width_3():
    values = np.zeros((1, 24), np.int16)
    values[0, [0, 1, 2, 23]] = 32767, -32768, -1, 8192  # mantissas 3, -4, -1 and 1
    blocks = FIXED_POINT.compress(values, 3)
    assert blocks.tobytes() == bytes.fromhex("7380" + "00" * 6 + "01")
    back = FIXED_POINT.expand(blocks, 3) - 8191 / 2
    assert back[0, [0, 1, 2, 23]].tolist() == [24576, -32768, -8192, 8192]


def test_fitted_rows_are_mid_rise_quantizers_that_cost_twice_their_width(make_band, gaussian_tiles):
    widths, codec = np.arange(16, 0, -1), open_codec("bfp", FITTED)
    band = make_band(2 * widths, prbs=2, step_res=168, loading=2.0, power=2.0)
    tiles = gaussian_tiles(band)
    payload = codec.encode(tiles.__getitem__, [band], 0)
    assert len(payload) == 2 * 14 * 3 * widths.sum()
    found = codec.decode(payload, [band], 0).tiles(1).view(np.float32)
    # A value is first rounded to the nearest of 2^16 levels between -2 and 2.
    steps, shifted = 4 / 2.0 ** widths[:, None], tiles[1].view(np.float32) + 2.0**-15
    cells = np.floor(shifted.clip(-2, 2 - 2.0**-16) / steps)
    np.testing.assert_allclose(found, (cells + 0.5) * steps - 2.0**-15, atol=1e-6)


def test_fitted_scaling_offers_the_allocator_the_true_costs():
    codec = open_codec("bfp", FITTED | {"mantissa_bits": [1, 3, 16]})
    assert codec.row_bits.levels.tolist() == [0, 2, 6, 32]
    assert [codec.uniform_bits(most) for most in (1.9, 2, 5.9, 6, 40)] == [0, 2, 4, 6, 32]
    assert codec.takes(np.array([2.0, 6, 32]))
    assert not any(codec.takes(np.array([bits])) for bits in (1.0, 5.0, BFP.bits(3)))
    assert codec.error_ratio(np.array([6.0])) == 2 / 64


def test_local_mmse_in_3_fitted_bits_costs_84_for_14_users():
    keys = FITTED | {"transform": "local-mmse", "mantissa_bits": 3}
    short = {"drops": 1, "slots_per_frame": 1}
    result = fronthaul.run("hex7", {"compression": keys, "run": short})
    assert result.summary["payload_bits_per_re"] == 84
    fixed, floating = (
        load_scenario("hex7", {"compression": keys | {"scaling": scaling}})
        for scaling in ("fitted", "common")
    )
    assert fixed.fixed_budgets.tolist() == [84]
    [floating_bps], [fixed_bps] = needed_bps(floating).values(), needed_bps(fixed).values()
    assert floating_bps - fixed_bps == pytest.approx(14 * 2 / 3 * 168 / 0.5e-3)


@pytest.mark.parametrize(("budget", "warned"), [(15, True), (16, False)])
def test_fitted_scaling_needs_two_bits_a_row_to_send_anything(budget, warned):
    scenario = small(
        compression=FITTED, deployment={"rus": 2, "antennas": 4}, fronthaul__budget=budget
    )
    assert any("BFP needs 16 to" in warning for warning in warnings_for(scenario)) == warned


def test_common_scaling_rounds_its_least_budget_up():
    assert open_codec("bfp", {}).unspent(10, 4, 1) == "and BFP needs 11 to send anything"


def test_a_budget_that_misses_a_width_only_by_rounding_has_that_width():
    assert BFP.widest_width(56 / 3 - 1e-12) == 9
    assert open_codec("bfp", {}).unspent(32 / 3 - 1e-12, 4, 1) is None


def test_bits_in_single_precision_keep_their_widths(make_band, gaussian_tiles, round_trip):
    widths = np.arange(1, 17)
    band = make_band(np.float32((3 * widths + 1) * 8 / 12), step_res=12)
    assert len(round_trip("bfp", gaussian_tiles(band), band).payload) == np.sum(3 * widths + 1)


def test_a_frame_without_power_still_has_a_scale(make_band, round_trip):
    tile = np.zeros((1, 1, 12), np.complex64)
    trip = round_trip("bfp", [tile], make_band([BFP.bits(9)], step_res=12, power=0))
    assert not trip.tiles[0].any()
