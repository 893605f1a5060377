import numpy as np
import pytest

from common.compression.clipping import best_limits, errors_at
from tests.common.compression.plain_mixtures import KEPT, TERMS, mixture, moments_below

BITS = np.tile([2, 3, 0, 4, 5, 7, 8, 11, 14, 19], (len(TERMS), 1))


def clipped(number, tops):
    """An input's gain and output power after clipping at each of +-tops."""
    chance, first, second = moments_below(number, -tops)
    return 1 - 2 * (second + tops * first), 1 - 2 * (second - tops**2 * chance)


def test_the_output_is_the_clipped_input_plus_a_uniform_error_with_an_odd_bit_going_to_i():
    limits = np.random.default_rng(1).uniform(0.7, 2.6, BITS.shape)
    expected = np.zeros((2, *BITS.shape))
    for number, choice in np.argwhere(BITS):
        bits, limit = BITS[number, choice], limits[number, choice]
        steps = 2 * limit / 2.0 ** np.array([np.ceil(bits / 2), np.floor(bits / 2)])
        gains, powers = clipped(number, limit - steps / 2)
        error = np.mean(powers + steps**2 / 12) - gains.mean() ** 2
        expected[:, number, choice] = gains.mean(), error
    np.testing.assert_allclose(errors_at(TERMS, BITS, limits), expected, rtol=2e-4)


def trial_tops(number):
    """The outermost levels to try: denser towards the farthest centre, then in steps beyond it."""
    centres, spread = mixture(number)
    beyond = np.maximum(centres.max() + 0.36 * spread * np.arange(18), 0.1)
    if KEPT[number] == 0:
        return beyond
    return np.append(centres.max() * (1 - (0.92 * np.arange(12, 0, -1) / 12) ** 1.5), beyond)


def parabolas_best_limit(number, levels):
    tops = trial_tops(number)
    gains, powers = clipped(number, tops)
    errors = (powers + (2 * tops / (levels - 1)) ** 2 / 12) / gains**2 - 1
    best = 1 + errors[1:-1].argmin()
    around = slice(best - 1, best + 2)
    square, slope, _ = np.polyfit(tops[around], np.maximum(errors[around], errors[best]), 2)
    top = -slope / (2 * square)
    return top + top / (levels - 1)


@pytest.mark.parametrize("number", range(len(TERMS)))
def test_the_best_range_is_at_the_vertex_of_the_parabola_through_the_best_trials(number):
    by_width = {width: parabolas_best_limit(number, 2**width) for width in range(1, 11)}
    sent = BITS[number] > 0
    expected = [(by_width[bits // 2] + by_width[-(-bits // 2)]) / 2 for bits in BITS[number, sent]]
    assert best_limits(TERMS, BITS)[number, sent] == pytest.approx(expected, rel=3e-4)
