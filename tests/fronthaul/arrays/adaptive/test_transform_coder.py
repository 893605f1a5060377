import numpy as np
import pytest

from fronthaul.arrays.adaptive.adaptive_codec import restore
from fronthaul.arrays.adaptive.segments import choose_segments
from fronthaul.arrays.adaptive.tiling import Tiling
from fronthaul.arrays.adaptive.transform_coder import TransformCoder, step_for
from tests.lopsided import gaussian

WHITE = gaussian(np.random.default_rng(1), 2, 1680)


def coder_of(samples, unit=1, error=0.01):
    return TransformCoder(samples, unit, Tiling(samples.shape), error)


def filled(size_at):
    """What 10,000 bytes are filled with, and the steps that were tried for it.

    size_at: gives a payload's bytes from the bytes that its coder expects, and from its step.
    """
    coder, steps = coder_of(WHITE), []

    def encode(step):
        steps.append(step)
        return bytes(size_at(round(coder.row_bits(step).sum() / 8), step))

    coder.encode = encode
    return coder.fill(10_000), steps


def test_one_stream_is_rounded_to_multiples_of_the_step_in_its_unit():
    assert step_for(0.015) == pytest.approx(0.3)
    samples = WHITE[:1, :1513] * np.where(np.arange(1513) % 168 < 30, 50, 1)
    expected = 7 * 0.3 * np.rint(samples / 0.3)
    np.testing.assert_allclose(restore(coder_of(samples, unit=7).encode(0.3)), expected, rtol=1e-6)


def test_a_rows_bits_count_only_the_blocks_that_any_stream_uses():
    samples = np.zeros((2, 336), complex)
    samples[0, :60], samples[0, 168:192], samples[1, 70] = 30j, 400, 1e-9
    # The tiles have 72 and 24 such samples. A Gaussian's entropy is log2(pi e power / step^2).
    powers = np.array([900 * 60 / 72, 400**2])
    expected = [72, 24] @ np.log2(np.pi * np.e * powers / 0.3**2)
    assert coder_of(samples).row_bits(0.3) == pytest.approx([expected, 0], abs=0.01)


def test_the_estimated_step_spends_what_the_eigenvectors_leave():
    samples = np.array([[30], [20j]]) * WHITE[0, 168:336] + WHITE[:, :168]
    segments = choose_segments((samples @ samples.conj().T)[None, None], np.array([[168]]), 0.01)
    assert len(segments.entry_bytes) > 2
    coder = coder_of(samples)
    spent = coder.row_bits(coder.estimated_step(700)).sum() / 8
    assert spent == pytest.approx(700 - len(segments.entry_bytes), abs=0.2)


@pytest.mark.parametrize("peak", [9, -9j])
def test_the_steps_reach_from_4_peaks_to_what_single_precision_can_count(peak):
    samples = WHITE[:1, :168].copy()
    samples[0, 5] = peak
    coder = coder_of(samples)
    assert coder.estimated_step(0) == pytest.approx(36)
    assert coder.estimated_step(10**6) == pytest.approx(9 / 2**22)
    assert coder.encode(1e-30) == coder.encode(9 / 2**22)


@pytest.mark.parametrize(
    ("overhead", "size", "trials"),
    [(-2, 9998, 1), (-18, 9982, 1), (-23, 9990, 2), (3, 9990, 2), (900, 9990, 2)],
)
def test_filling_leaves_up_to_a_fifth_of_a_percent_and_aims_at_half_of_that(overhead, size, trials):
    (payload, step), steps = filled(lambda expected, _: expected + overhead)
    assert (len(payload), len(steps), step) == (pytest.approx(size, abs=1), trials, steps[-1])


def test_a_size_that_jumps_past_the_budget_is_bisected_to_a_hundredth_of_a_percent():
    edge = 1.37 * coder_of(WHITE).estimated_step(10_000)
    (payload, step), steps = filled(lambda _, step: 11_300 if step < edge else 8500)
    assert (len(payload), edge <= step <= 1.0001 * edge) == (8500, True)
    # Two trials bracket the edge within a factor of 2.9, and 14 halvings follow.
    assert len(steps) == 16


def test_nothing_fills_fewer_bytes_than_every_step_takes():
    assert filled(lambda *_: 12_000)[0] is None


def test_a_users_direction_is_coded_once_and_comes_back_with_the_steps_error():
    samples = np.array([[300], [400j]]) * WHITE[0, ::-1] + WHITE
    payload = coder_of(samples).encode(step_for(0.01))
    assert np.mean(np.abs(restore(payload) - samples) ** 2) == pytest.approx(0.01, rel=0.05)
    entropy = np.log2(np.pi * np.e * np.array([2 * 500**2, 2]) / 0.06).sum()
    assert 8 * len(payload) / 1680 == pytest.approx(entropy, rel=0.02)


def test_a_burst_in_the_last_tile_of_several_streams_comes_back():
    samples = WHITE * np.where(np.arange(1680) > 1650, [[1], [900]], 1)
    errors = restore(coder_of(samples).encode(0.3)) - samples
    assert np.abs(errors).max() <= 0.3
