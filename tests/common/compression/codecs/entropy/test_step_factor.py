import math
from types import SimpleNamespace

import numpy as np
import pytest

from common.compression.codecs.entropy.quantizer import error_ratio
from common.compression.codecs.entropy.step_factor import (
    FactorEstimate,
    find_factor,
    finest_octave,
    gaussian_estimate,
)
from tests.common.compression.codecs.entropy.densities import densities_of


def search(cost, start, slope, is_long=False, finest=-30):
    """For 980 to 1000 bits. The trial that is found, and the octaves that were tried."""
    octaves = []

    def cost_bits(tables, factor):
        octaves.append(math.log2(factor))
        return cost(octaves[-1])

    frame = SimpleNamespace(cost_bits=cost_bits, layout=SimpleNamespace(is_long=is_long))
    estimate = FactorEstimate(start, slope)
    return find_factor(frame, densities_of((0.01,)), 1000, 20, estimate, finest), octaves


def straight(octave):
    return 990 - 100 * (octave - 3)


@pytest.mark.parametrize(
    ("start", "slope", "tried"),
    [
        (2.91, 70, [2.91]),
        (3.09, 70, [3.09]),
        (2.89, 100, [2.89, 3]),
        (3.11, 100, [3.11, 3]),
        (7, 200, [7, 5, 3]),  # The two trials give the true slope.
        (-2, 50, [-2, 8, 3]),
        (4, 200, [4, 3.5, 3.25, 3.125, 3.0625]),  # These are too close to give one.
        (11, 800, [11, 10, 6.5, 3]),  # A slope falls by at most four times at once.
        (2, 40, [2, 4.5, 3]),  # The step would be back at the first trial, or before it.
        (2, 30, [2, 2 + 10 / 3, 3]),
    ],
)
def test_the_search_takes_secant_steps_to_the_middle_of_the_slack(start, slope, tried):
    trial, octaves = search(straight, start, slope)
    assert octaves == pytest.approx(tried, abs=1e-5)
    assert trial.bits == pytest.approx(straight(tried[-1]))
    assert trial.factor == float(np.float32(trial.factor)) == pytest.approx(2 ** tried[-1])


@pytest.mark.parametrize("bits", [980, 1000])
def test_both_ends_of_the_slack_are_accepted(bits):
    assert search(lambda _: bits, 2, 100)[1] == [2]


@pytest.mark.parametrize(("start", "trials"), [(2.51, 1), (3.49, 1), (2.49, 2), (3.51, 2)])
def test_a_long_frame_trusts_a_step_from_a_near_trial(start, trials):
    trial, octaves = search(straight, start, 100, is_long=True)
    assert len(octaves) == trials
    assert (trial.factor, trial.bits) == pytest.approx((8, 990))


def test_the_search_ends_at_the_coarsest_and_at_the_finest_factor():
    assert search(lambda _: 5990, 2, 100) == (None, [2, 40])
    for start, tried in (2, [2, -3]), (-9, [-3]):
        trial, octaves = search(lambda _: 90, start, 100, finest=-3)
        assert (trial.factor, trial.bits, octaves) == (1 / 8, 90, tried)


def test_a_jump_over_the_slack_is_soon_given_up_on_its_cheap_side():
    trial, octaves = search(lambda octave: 1090 if octave < 3.3 else 890, 3, 100)
    assert octaves == pytest.approx([3, 4, 3.5, 3.25, 3.375, 3.3125, 3.28125, 3.296875], abs=1e-5)
    assert (math.log2(trial.factor), trial.bits) == pytest.approx((3.3125, 890))


@pytest.mark.parametrize("start", [-6, 0, 2])
@pytest.mark.parametrize("octave", [-9.3, -1.7, 1.2])
def test_gaussian_rows_cost_the_bits_at_the_estimate(octave, start):
    sigmas, samples = np.array([0.6, 2.3, 11.0]), np.array([700, 300, 120])
    rates = np.geomspace(40, 1e-4, 4000)

    def cost(octave):
        ratios = 4.0**octave / 12 / sigmas**2
        return samples @ np.interp(np.log(ratios), np.log(error_ratio(rates)), rates)

    estimate = gaussian_estimate(sigmas, samples, cost(octave), start)
    assert estimate.octave == pytest.approx(octave, abs=3e-3)
    assert estimate.slope == pytest.approx((cost(octave - 0.1) - cost(octave + 0.1)) * 5, rel=0.03)


def test_the_estimate_stays_among_the_factors_that_can_be_sent():
    samples = np.array([50])
    assert gaussian_estimate(np.array([0.0]), samples, 300, 0).octave == -40
    assert gaussian_estimate(np.array([1e20]), samples, 300, 0).octave == 40


@pytest.mark.parametrize(("peak", "octave"), [(724, -36), (725, -35), (2.0**60, 15), (1e-9, -40)])
def test_the_finest_factor_keeps_a_peak_at_45_degrees_below_2_to_the_46_steps(peak, octave):
    assert finest_octave(peak) == octave
