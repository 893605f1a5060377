import numpy as np
import pytest
from scipy import stats

from common.air.noise import add_noise
from common.kernels.generator import BLOCK, random_words


def draw(key, samples, prb=0):
    return add_noise(np.zeros((1, 1, samples), np.complex64), key, prb).ravel()


def normals(key, count, prb=0):
    return draw(key, count // 2, prb).view(np.float32) * np.sqrt(2)


def plain_noise(key, blocks):
    """Box and Muller's method in double precision; [block, 2, pair]."""
    bits = random_words(key, 0, 8 * blocks * BLOCK).view(np.int32).reshape(blocks, 2, BLOCK)
    uniform = (bits[:, 0] | 1).astype(np.float32).astype(float) / 2**31
    radius = np.sign(uniform) * np.sqrt(-np.log(np.abs(uniform)))
    pairs = radius * np.exp(0.5j * np.pi * bits[:, 1] / 2**31)
    return np.stack([pairs.real, pairs.imag], axis=1)


def test_noise_matches_its_plain_form_in_whole_blocks_and_a_part_of_one():
    plain = plain_noise(1, 201)
    expected = np.append(plain[:200], plain[200, :, :37])
    np.testing.assert_allclose(draw(1, 200 * BLOCK + 37).view(np.float32), expected, atol=4e-5)


def test_noise_has_gaussian_moments_and_distribution():
    values = normals(2, 2**21)
    moments = np.array([np.mean(power) for power in np.cumprod([values] * 4, axis=0)])
    standard_errors = np.sqrt(np.array([1, 2, 15, 96]) / len(values))
    assert (np.abs(moments - [0, 1, 0, 3]) < 4 * standard_errors).all()
    assert stats.kstest(values, "norm").pvalue > 0.001


@pytest.mark.long
def test_both_tails_are_gaussian_to_five_sigmas():
    sigmas, calls, count = np.array([3, 4, 4.5, 5]), 200, 2**20
    batches = (normals(3, count, prb) for prb in range(calls))
    far = np.concatenate([batch[np.abs(batch) > 3] for batch in batches])
    expected = stats.norm.sf(sigmas) * calls * count
    for tail in (far, -far):
        seen = (tail[:, None] > sigmas).sum(axis=0)
        assert (np.abs(seen - expected) < 4 * np.sqrt(expected)).all()


@pytest.mark.parametrize("power", [1, 2])
def test_neither_values_nor_their_squares_are_correlated_at_any_lag(power):
    values = np.concatenate([normals(4, 2**16, prb) for prb in range(8)]) ** power
    spectrum = np.fft.rfft(stats.zscore(values))
    correlations = np.fft.irfft(np.abs(spectrum) ** 2)[1 : len(values) // 2] / len(values)
    assert np.abs(correlations).max() < 5.5 / np.sqrt(len(values))
