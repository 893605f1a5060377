import math

import numba
import numpy as np
import pytest
from scipy.stats import norm

from common.compression.clipping import errors_at, tail_moments
from common.compression.input_shape import KEPT_TERMS, Inputs
from common.compression.ranges import FittedRanges, FixedRanges

ORDERS = np.array([4, 16, 256])
ROWS = {
    "one user": np.array([30 + 10j, 0, 0]),
    "two users": np.array([3j, 20 - 12j, 1]),
    "dense": np.array([1, 1j, 40 + 25j]),
    "noise": np.array([0.1, 0.2j, 0]),
}
ONE = np.ones(1)


def variance_of(row):
    return ONE + np.sum(np.abs(row) ** 2)


def samples_of(row, count=200_000):
    rng, sides = np.random.default_rng(0), np.sqrt(ORDERS).astype(int)[:, None]
    levels = 2 * rng.integers(0, sides, (len(ORDERS), 2 * count)) - (sides - 1)
    symbols = (levels * np.sqrt(1.5 / (sides**2 - 1))).view(complex)
    return row @ symbols + rng.normal(0, 0.5**0.5, 2 * count).view(complex)


def quantized(samples, bits, limit):
    """The paper's quantizer, in its plainest form."""
    values = samples.view(float).reshape(-1, 2)
    levels = 2.0 ** np.array([bits - bits // 2, bits // 2])
    step, dither = 2 * limit / levels, np.random.default_rng(1).random(values.shape) - 0.5
    index = np.clip(np.floor((values + limit) / step + dither), 0, levels - 1)
    return ((index + 0.5 - dither) * step - limit).view(complex)[:, 0]


def inputs_of(row, gaussian=False):
    return Inputs(row[None], ONE, None if gaussian else ORDERS)


def modelled(row, power, bits, loading, fitted=True, gaussian=False):
    ranges, choice = FittedRanges() if fitted else FixedRanges(), np.ones((1, 1))
    inputs = inputs_of(row, gaussian)
    gain, variance = ranges.errors(inputs, power * ONE, bits * choice, loading * choice)
    return gain.item(), variance.item()


def fitted_loading(row, bits, gaussian=False):
    inputs = inputs_of(row, gaussian)
    return FittedRanges().loadings(inputs, variance_of(row), np.array([[bits]])).item()


@pytest.fixture(scope="module", params=ROWS)
def row_and_samples(request):
    return ROWS[request.param], samples_of(ROWS[request.param])


@pytest.mark.parametrize(
    ("bits", "loading", "stale"), [(2, 1.5, 1), (5, 2, 1), (8, 3, 1), (8, 3, 0.1), (6, 3, 1e-4)]
)
def test_the_model_matches_quantized_samples(row_and_samples, bits, loading, stale):
    row, samples = row_and_samples
    power = stale * variance_of(row)[0]
    output = quantized(samples, bits, loading * np.sqrt(power / 2))
    gain = np.vdot(samples, output).real / np.vdot(samples, samples).real
    assert modelled(row, power, bits, loading) == pytest.approx(
        (gain, np.var(output - gain * samples)), rel=0.04
    )
    assert modelled(row, power, bits, loading, fitted=False) == pytest.approx(
        (1, np.var(output - samples)), rel=0.04
    )


@pytest.mark.parametrize("bits", [2, 8, 16, 32])
@pytest.mark.parametrize("loading", [0.1, 1.234, 3, 5.5])
def test_a_gaussian_input_has_its_closed_form(bits, loading):
    row, levels = ROWS["one user"], 2 ** (bits // 2)
    power, top = variance_of(row)[0], loading * (1 - 1 / levels)
    clipping = 2 * ((1 + top**2) * norm.sf(top) - top * norm.pdf(top))
    _, error = modelled(row, power, bits, loading, fitted=False, gaussian=True)
    assert error == pytest.approx(power * (clipping + (loading / levels) ** 2 / 3), rel=1e-4)
    gain, _ = modelled(row, power, bits, loading, gaussian=True)
    assert gain == pytest.approx(1 - 2 * norm.sf(top), rel=1e-4)


def test_without_clipping_the_error_is_the_papers():
    row = ROWS["one user"]
    power = variance_of(row)[0]
    assert modelled(row, power, 8, 3, fitted=False)[1] == pytest.approx(3 * power / 2**8)


def test_gaussian_loadings_are_near_the_published_ones():
    found = [fitted_loading(ROWS["dense"], bits, gaussian=True) for bits in range(8, 17, 2)]
    np.testing.assert_allclose(found, [2.69, 3.01, 3.33, 3.64, 3.92], rtol=0.03)


@pytest.mark.parametrize("row", ROWS.values(), ids=ROWS)
@pytest.mark.parametrize("bits", [2, 4, 7, 12, 20, 32])
def test_no_other_loading_is_much_better_than_the_fitted_one(row, bits):
    def referred_error(loading):
        gain, variance = modelled(row, variance_of(row)[0], bits, loading)
        return variance / gain**2

    least = min(map(referred_error, np.linspace(0.3, 7, 300)))
    assert referred_error(fitted_loading(row, bits)) < 1.05 * least


def test_a_fitted_range_halves_the_error_of_a_gaussian_one_on_qpsk():
    row = ROWS["one user"]
    samples, sigma = samples_of(row), np.sqrt(variance_of(row)[0] / 2)
    fitted, gaussian = (
        np.var(quantized(samples, 10, sigma * fitted_loading(row, 10, gaussian)) - samples)
        for gaussian in (False, True)
    )
    assert fitted < 0.5 * gaussian


def test_the_terms_kept_are_the_largest_of_all_the_bits():
    row = np.array([3 + 1j, -5 + 2j, 0.5 - 4j])
    terms = [
        abs(part) * 2**bit * np.sqrt(3 / (order - 1) / variance_of(row)[0])
        for entry, order in zip(row, ORDERS, strict=True)
        for part in (entry.real, entry.imag)
        for bit in range(int(np.log2(order)) // 2)
    ]
    kept = inputs_of(row).terms[0]
    np.testing.assert_allclose(kept, sorted(terms, reverse=True)[:KEPT_TERMS])


compiled_tail_moments = numba.njit(lambda t: tail_moments(t))


@pytest.mark.parametrize("top", [0.437, 1.234, 2.718])
def test_clipping_matches_the_integral(top):
    centres, spread = np.array([-0.6, 0.6]), 0.8
    x, step = np.linspace(-9, 9, 1_800_001, retstep=True)
    weights = np.exp(-(((x - centres[:, None]) / spread) ** 2) / 2).mean(axis=0)
    weights *= step / (spread * np.sqrt(2 * np.pi))
    gain = weights @ (x * x.clip(-top, top))
    expected = gain, weights @ x.clip(-top, top) ** 2 - gain**2
    # At 16 bits for each of I and Q, nothing is left of the error but the clipping.
    found = errors_at(np.array([[0.6]]), np.array([[32]]), np.array([[top / (1 - 2**-16)]]))
    # The kernel works in single precision, with tail moments that are fitted to one part in 1e5.
    # That leaves up to 7e-7 in a gain, so a tighter limit would need a slower kernel.
    assert found.ravel() == pytest.approx(expected, abs=1e-6)
    assert found.ravel() == pytest.approx(expected, rel=1e-5)


def test_a_gaussians_tail_moments_keep_their_relative_accuracy():
    for t in np.linspace(-12, 8.5, 83):
        beyond = math.erfc(t / math.sqrt(2)) / 2
        first = math.exp(-t * t / 2) / math.sqrt(2 * math.pi) - t * beyond
        expected = first, beyond - t * first
        assert compiled_tail_moments(np.float32(t)) == pytest.approx(expected, rel=3e-5, abs=0)


def test_the_smooth_model_takes_a_fixed_range_from_the_power_and_a_fitted_one_from_the_variance():
    powers, variances = np.array([5.0]), np.array([7.0])
    assert FixedRanges(4.5).error_scales(powers, variances) == pytest.approx(33.75)
    assert FittedRanges().error_scales(powers, variances) == pytest.approx(14)


def test_each_row_has_its_own_terms_and_a_gaussian_user_adds_none():
    rows = np.array([[3 - 4j, 0, 2], [0, 5j, 7j]])
    inputs = Inputs(rows, np.array([7.0, 26]), np.array([4, 16, 0]))
    # The variances are 36 and 100. 16-QAM's levels are +-2 +-1, with a mean square of 5.
    expected = [[4 / 6, 3 / 6, 0, 0, 0], [1 / np.sqrt(5), 0.5 / np.sqrt(5), 0, 0, 0]]
    np.testing.assert_allclose(inputs.terms, expected)
