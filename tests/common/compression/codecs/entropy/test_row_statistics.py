import numpy as np
import pytest

from common.compression.codecs.entropy.layout import LineLayout
from common.compression.codecs.entropy.quantizer import Lines
from common.compression.codecs.entropy.row_statistics import measure, scale_and_turn


def frame_of(samples, make_band):
    """samples: [PRB, step, row, RE]."""
    prbs, steps, rows, res = samples.shape
    values = samples.astype(np.complex64).view(np.float32).reshape(-1, 2 * res)
    layout = LineLayout([make_band([5] * rows, prbs, steps=steps, step_res=res)])
    return Lines(values, np.zeros(values.shape, np.uint16), layout)


def test_turns_and_spreads_of_noise_follow_from_its_scaled_samples(make_band):
    rng = np.random.default_rng(4)
    samples, gains = rng.normal(size=(3, 2, 5, 22)).view(complex), rng.uniform(2, 4, (3, 2, 5))
    frame, scaled = frame_of(samples, make_band), samples * gains[..., None]
    measured = measure(frame, gains.ravel())
    turns = np.rint(np.angle(-np.sum(scaled**4, axis=(0, 3))) * 128 / np.pi) % 256
    np.testing.assert_array_equal(measured.turns, turns.T)
    turned = (scaled * np.exp(-1j * np.pi / 512 * turns)[..., None]).view(float)
    assert measured.peak == pytest.approx(abs(scaled.view(float)).max())
    assert measured.sigmas == pytest.approx(np.sqrt(np.mean(turned**2, axis=(0, 1, 3))))
    for row, spread in enumerate(measured.spreads):
        sizes = abs(turned[:, :, row])
        assert 1.001 <= spread / sizes.max() < 1.001 * (1 + 1 / 128)
        assert measured.counts[row].tolist() == np.histogram(sizes, 64, (0, spread))[0].tolist()
    scale_and_turn(frame, gains.ravel(), measured.turns)
    np.testing.assert_allclose(frame.values.ravel(), turned.ravel(), atol=1e-5)


@pytest.mark.parametrize(("spikes", "kept"), [([7.9], [7.9]), ([8.2], []), ([9, 30, 500], [])])
def test_values_beyond_seven_sigmas_are_left_out_until_none_remains(spikes, kept, make_band):
    values = np.ones(200)
    values[: len(spikes)] = spikes
    frame = frame_of(values.view(complex).reshape(1, 1, 1, -1), make_band)
    measured, inliers = measure(frame, np.array([30.0])), np.append(values[len(spikes) :], kept)
    assert measured.peak == pytest.approx(30 * max(spikes))
    assert measured.sigmas == pytest.approx([30 * np.sqrt(np.mean(inliers**2))])
    assert measured.counts.sum() >= len(inliers) - len(spikes)


def test_a_silent_row_has_all_its_values_in_the_first_bin(make_band):
    measured = measure(frame_of(np.zeros((2, 1, 1, 7)), make_band), np.array([3.0, 5.0]))
    assert (measured.peak, measured.sigmas[0], measured.spreads[0]) == (0, 0, 2.0**-60)
    assert measured.counts.tolist() == [[28] + [0] * 63]


def test_a_histogram_from_some_prbs_of_several_streams_stands_for_all_values(make_band):
    layout = LineLayout([make_band([32], prbs=81)])
    values = np.full((81, 6720), 0.7, np.float32)
    measured = measure(Lines(values, np.zeros(values.shape, np.uint16), layout), np.full(81, 3.0))
    assert len(layout.streams) == 2
    assert measured.counts.sum() == pytest.approx(values.size)
