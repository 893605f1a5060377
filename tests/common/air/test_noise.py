import numpy as np
import pytest
from scipy import stats

from common.air.noise import BLOCK, LANES, ROUNDS, Noise


def draw(source, samples):
    tile = np.zeros((1, 1, samples), np.complex64)
    source.add_to(tile)
    return tile.ravel()


def normals(source, count):
    return draw(source, count // 2).view(np.float32) * np.sqrt(2)


def plain_noise(seed, blocks):
    """Box and Muller's method in double precision, on NumPy's own SFC64; [block, 2, pair]."""
    lanes = []
    for state in np.random.SFC64(seed).random_raw((4, LANES)).T:
        lane = np.random.SFC64(0)
        lane.state = lane.state | {"state": {"state": state.copy()}}
        lanes.append(lane.random_raw((blocks, ROUNDS)))
    bits = np.stack(lanes, axis=-1).view(np.int32).reshape(blocks, 2, BLOCK)
    uniform = (bits[:, 0] | 1).astype(np.float32).astype(float) / 2**31
    radius = np.sign(uniform) * np.sqrt(-np.log(np.abs(uniform)))
    pairs = radius * np.exp(0.5j * np.pi * bits[:, 1] / 2**31)
    return np.stack([pairs.real, pairs.imag], axis=1)


def test_noise_matches_its_plain_form_across_calls_and_in_a_part_block():
    source, plain = Noise(np.random.SFC64(1)), plain_noise(1, 201)
    whole, part = draw(source, 200 * BLOCK), draw(source, 37)
    np.testing.assert_allclose(whole.view(np.float32), plain[:200].ravel(), atol=4e-5)
    np.testing.assert_allclose(part.view(np.float32), plain[200, :, :37].ravel(), atol=4e-5)


def test_noise_has_gaussian_moments_and_distribution():
    values = normals(Noise(np.random.SFC64(2)), 2**21)
    moments = np.array([np.mean(power) for power in np.cumprod([values] * 4, axis=0)])
    standard_errors = np.sqrt(np.array([1, 2, 15, 96]) / len(values))
    assert (np.abs(moments - [0, 1, 0, 3]) < 4 * standard_errors).all()
    assert stats.kstest(values, "norm").pvalue > 0.001


def test_both_tails_are_gaussian_to_five_sigmas():
    source, sigmas, calls, count = Noise(np.random.SFC64(3)), np.array([3, 4, 4.5, 5]), 200, 2**20
    batches = (normals(source, count) for _ in range(calls))
    far = np.concatenate([batch[np.abs(batch) > 3] for batch in batches])
    expected = stats.norm.sf(sigmas) * calls * count
    for tail in (far, -far):
        seen = (tail[:, None] > sigmas).sum(axis=0)
        assert (np.abs(seen - expected) < 4 * np.sqrt(expected)).all()


@pytest.mark.parametrize("power", [1, 2])
def test_neither_values_nor_their_squares_are_correlated_at_any_lag(power):
    source = Noise(np.random.SFC64(4))
    values = np.concatenate([normals(source, 2**16) for _ in range(8)]) ** power
    spectrum = np.fft.rfft(stats.zscore(values))
    correlations = np.fft.irfft(np.abs(spectrum) ** 2)[1 : len(values) // 2] / len(values)
    assert np.abs(correlations).max() < 5.5 / np.sqrt(len(values))
