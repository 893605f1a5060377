import numpy as np
import pytest

from common import qam
from common.compression.band import Band
from common.compression.codecs.codec import open_codec
from common.compression.input_shape import Inputs
from common.compression.ranges import FittedRanges
from common.compression.undithered import coarse_errors_at
from tests.common.compression.plain_mixtures import TERMS, moments_below
from tests.lopsided import gaussian

CODEC = open_codec("bfp", {"scaling": "fitted"})
RES = 168 * 300


def through_the_codec(inputs, samples, width):
    """The samples as the CU gets them, and the gain and error that it expects."""
    bits, powers = np.full((1, 1), 2.0 * width), 1.7 * inputs.variances
    loadings = CODEC.ranges.loadings(inputs, powers, bits)
    bands = [Band(1, RES, bits[0], loadings[0], powers[None])]
    payload = CODEC.encode(lambda _: samples[None, None].astype(np.complex64), bands, 0)
    found = CODEC.decode(payload, bands, 0).tiles(0).ravel()
    return found, *np.ravel(CODEC.errors(inputs, powers, bits, loadings))


@pytest.mark.parametrize(
    ("width", "published"), [(1, 0.3634), (2, 0.1188), (3, 0.03744), (4, 0.01154)]
)
def test_gaussian_samples_get_the_error_of_maxs_best_uniform_quantizer(width, published):
    samples = gaussian(np.random.default_rng(1), RES)
    _, gain, error = through_the_codec(Inputs.gaussian(np.ones(1)), samples, width)
    assert error / (gain**2 + error) == pytest.approx(published, rel=0.005)


@pytest.mark.parametrize("width", range(1, 7))
@pytest.mark.parametrize(("order", "noise"), [(4, 0.3), (16, 0.004), (64, 0.02)])
def test_the_expected_gain_and_error_are_those_of_the_bytes(order, noise, width):
    rng, row = np.random.default_rng(2), np.array([3, 0.06 + 0.03j])
    symbols = np.array([rng.choice(qam.constellation(one), RES) for one in (order, 4)])
    white = gaussian(rng, RES)
    samples = row @ symbols + 3 * np.sqrt(noise) * white / white.std()
    inputs = Inputs(row[None], np.array([9 * noise]), np.array([order, 4]))
    found, gain, error = through_the_codec(inputs, samples, width)
    measured = np.vdot(samples, found).real / np.vdot(samples, samples).real
    assert measured == pytest.approx(gain, rel=0.01)
    assert np.mean(np.abs(found - measured * samples) ** 2) == pytest.approx(error, rel=0.15)


def test_the_width_of_a_clean_constellation_decides_its_symbols():
    rng = np.random.default_rng(3)
    symbols = rng.choice(qam.constellation(64), RES)
    inputs = Inputs(np.array([[100 + 0j]]), np.ones(1), np.array([64]))
    found, gain, _ = through_the_codec(inputs, 100 * symbols + gaussian(rng, RES), 3)
    np.testing.assert_allclose(found / gain / 100, symbols, atol=1e-3)


def test_the_gain_and_the_error_are_sums_over_the_quantizers_cells():
    bits = np.tile([2, 0, 4, 10, 6, 8], (len(TERMS), 1))
    limits = np.random.default_rng(4).uniform(1.2, 2.6, bits.shape)
    expected = np.zeros((2, *bits.shape))
    for number, choice in np.argwhere((bits > 0) & (bits < 10)):
        edges = limits[number, choice] * np.linspace(-1, 1, 2 ** (bits[number, choice] // 2) + 1)
        levels = (edges[:-1] + edges[1:]) / 2
        chances, means, _ = np.diff(moments_below(number, np.array([-30, *edges[1:-1], 30])))
        expected[:, number, choice] = levels @ means, levels**2 @ chances - (levels @ means) ** 2
    np.testing.assert_allclose(coarse_errors_at(TERMS, bits, limits), expected, atol=3e-5)


def test_noiseless_signs_keep_a_millionth_of_a_squared_step_as_their_error():
    gain, error = coarse_errors_at(np.array([[1.0]]), np.array([[2]]), np.array([[3.0]])).ravel()
    assert (gain, error) == pytest.approx((1.5, 9e-6))


def test_a_coarse_row_takes_the_range_that_centres_its_strongest_symbols_if_that_is_better():
    rng = np.random.default_rng(5)
    rows = np.eye(4)[np.arange(80) % 4] * 10 ** rng.uniform(0.3, 2.5, (80, 1)) + 0j
    inputs = Inputs(rows, np.full(80, 1.3), np.array([4, 16, 64, 256]))
    powers, bits = 1.7 * inputs.variances, np.tile([2.0, 4, 6, 8, 12], (80, 1))
    with_dither = FittedRanges().loadings(inputs, powers, bits)
    # The cells of M levels that are d apart reach to M d / 2. Here d^2 is 6 / (M^2 - 1).
    orders = np.tile(inputs.modulations, 20)
    reaches = np.abs(rows).sum(axis=1) * np.sqrt(1.5 * orders / (orders - 1))
    centred = np.maximum((reaches / np.sqrt(powers / 2))[:, None], with_dither / 2)

    def referred_errors(loadings):
        gains, errors = CODEC.ranges.errors(inputs, powers, bits, loadings)
        return errors / gains**2

    ratios = referred_errors(centred) / referred_errors(with_dither)
    expected = np.where((ratios < 1) & (bits < 10), centred, with_dither)
    # Two ranges that put the same symbols into each cell are equally good.
    is_clear = np.abs(ratios - 1) > 1e-4
    found = CODEC.ranges.loadings(inputs, powers, bits)
    np.testing.assert_allclose(found[is_clear], expected[is_clear])
    assert 0 < np.mean(ratios[is_clear] < 1) < 1


def test_a_fine_row_beside_a_coarse_one_has_the_error_of_a_dithered_quantizer():
    arguments = Inputs.gaussian(np.array([5.0])), np.array([7.0])
    arguments += np.array([[4.0, 12]]), np.array([[1.7, 2.8]])
    ours, dithered = (np.array(one.errors(*arguments)) for one in (CODEC.ranges, FittedRanges()))
    assert ours[:, 0, 1] == pytest.approx(dithered[:, 0, 1])
