import numpy as np
import pytest

from fronthaul.arrays.adaptive.adaptive_codec import restore
from fronthaul.arrays.adaptive.payload_head import PayloadHead
from fronthaul.arrays.adaptive.plain_bfp import PlainBfp
from tests.lopsided import gaussian


def plain_error(samples, width, full_scale, in_middles=True):
    """The norm of BFP's error after the best gain."""
    values = samples.view(float).reshape(-1, 24)
    integers = np.rint(values / full_scale * 32768).clip(-32768, 32767)
    peaks = np.maximum(integers.max(axis=1), -integers.min(axis=1) - 1)[:, None]
    steps = 2 ** np.maximum(np.ceil(np.log2(peaks + 1)) - width + 1, 0)
    levels = integers // steps * steps
    if in_middles:
        levels += (steps - 1) / 2
    return np.linalg.norm(values - levels * np.sum(levels * values) / np.sum(levels**2))


@pytest.mark.parametrize("spike", [0, 900, -1100])
def test_the_scale_is_the_best_of_the_peak_four_headrooms_and_a_power_of_two(spike):
    rng = np.random.default_rng(3)
    for width in (2, 3, 4, 5, 7, 9):
        samples = gaussian(rng, 2, 48) * [[13], [50]]
        samples[0, 5] += spike
        peak = np.abs(samples.view(float)).max()
        usual = max(peak, 6 * np.sqrt(np.mean(samples.view(float) ** 2, axis=1).max()))
        binary = 2 ** np.ceil(np.log2(peak))
        scales = [peak, *(usual * np.sqrt([1, 1.6, 2.56, 4.096])), binary]
        errors = [plain_error(samples, width, scale) for scale in scales]
        errors.append(plain_error(samples, width, binary, in_middles=False))
        restored = restore(PlainBfp(samples).encode(width))
        assert np.linalg.norm(restored - samples) == pytest.approx(min(errors), rel=1e-4)


@pytest.mark.parametrize("row", [[-32768 + 3j, 101 - 7j], [32768 + 6j, 102 - 14j], [0j, 0j]])
def test_16_bits_of_twos_complement_come_back_exactly(row):
    np.testing.assert_array_equal(restore(PlainBfp(np.array([row])).encode(16)), [row])


@pytest.mark.parametrize("shape", [(2, 3, 24), (3, 29), (1, 12 * 2100)])
def test_samples_of_any_shape_come_back(shape):
    samples = gaussian(np.random.default_rng(4), *shape)
    restored = restore(PlainBfp(samples).encode(9))
    assert np.linalg.norm(restored - samples) < 0.01 * np.linalg.norm(samples)


def test_only_a_block_of_nothing_but_zeros_takes_no_mantissas():
    samples = np.zeros((2, 36), complex)
    samples[0, 3], samples[1, 30] = 5, -7j
    head, mantissas = PayloadHead.read(PlainBfp(samples).encode(9))
    assert (len(head.tables), len(mantissas)) == (6, 2 * 27)


@pytest.mark.parametrize("scale", [2.0**-700, 2.0**700])
def test_the_best_scale_is_found_in_any_unit(scale):
    samples = scale * np.array([[-7 + 3j, 5 - 2j]])
    np.testing.assert_array_equal(restore(PlainBfp(samples).encode(4)), samples)
