import numpy as np
import pytest
from scipy.special import logsumexp

from common.coding.modulation import bit_llrs, gray_labels
from common.qam import constellation

widths = pytest.mark.parametrize("width", [2, 4, 6, 8])


def standard_points(width):
    """TS 38.211's nested formula, for every word, and the words' bits."""
    bits = np.arange(2**width)[:, None] >> np.arange(width)[::-1] & 1
    signs, parts = 1 - 2 * bits.reshape(len(bits), -1, 2), 0
    for depth in range(width // 2):
        parts = signs[:, -1 - depth] * (2**depth - parts)
    return parts @ [1, 1j] / np.sqrt(2 * (2**width - 1) / 3), bits


@widths
def test_the_mapping_is_the_standards(width):
    points = constellation(2**width)[gray_labels(width)]
    np.testing.assert_allclose(points, standard_points(width)[0], atol=1e-6)


@widths
def test_llrs_are_the_sums_over_all_points_at_each_symbols_own_sinr(width):
    rng, (points, bits) = np.random.default_rng(1), standard_points(width)
    estimates = rng.normal(0, 0.8, 1400).view(complex).astype(np.complex64)
    sinr = 10 ** rng.uniform(-2, 3, 700).astype(np.float32)
    metrics = -sinr[:, None] * np.abs(estimates[:, None] - points) ** 2
    exact = [logsumexp(metrics[:, b == 0], 1) - logsumexp(metrics[:, b == 1], 1) for b in bits.T]
    found = bit_llrs(estimates, sinr, width)
    np.testing.assert_allclose(found.clip(-40, 40), np.clip(exact, -40, 40), atol=2e-3)
