import numpy as np
import pytest

from common import qam
from common.compression.band import Band
from common.compression.codecs.codec import open_codec
from common.compression.input_shape import Inputs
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
