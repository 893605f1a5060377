from dataclasses import replace

import numpy as np
import pytest

from cu_node.allocation.max_min import MaxMin
from cu_node.allocation.problem import sampled
from cu_node.allocation.rates import with_ceilings
from cu_node.information import ccmi
from tests.lopsided import OWNERS, lopsided_problem, plain_sinrs

WEIGHTS = np.array([2.0, 1, 4, 0, 1.5])
CEILINGS = np.array([9.0, 0, 2, 5, 8])


def objective(exponent=-200):
    return MaxMin(WEIGHTS, CEILINGS, exponent, floor=0.01)


@pytest.mark.parametrize(
    ("third_rate", "level"),
    [(2.0, 3.0), (2.1, 3.0), (1.99, 2.75), (1.98, 2.0), (1.6, 0.4)],
    ids=["at its ceiling", "above", "half the tolerance under", "the tolerance under", "far under"],
)
def test_the_value_is_the_lowest_level_that_can_still_be_raised(third_rate, level):
    rates = np.array([6, 0, third_rate, 0.1, 7.5])
    assert objective().value(rates) == pytest.approx(level, abs=0.025)


def test_the_next_lowest_counts_for_more_than_the_highest_while_the_lowest_is_stuck():
    stuck = MaxMin(np.ones(4), np.full(4, 9.0), -200, floor=0.01)
    even, uneven = stuck.value(np.array([[1, 3, 3, 3], [1, 2, 4, 4]]))
    assert even > uneven


@pytest.mark.parametrize("exponent", [-6, -200])
@pytest.mark.parametrize("third_rate", [1.99, 1.6])
def test_the_marginals_are_the_slopes_of_the_value(exponent, third_rate):
    rates, steps = np.array([6, 0.004, third_rate, 0.1, 4.52]), 1e-6 * np.eye(5)
    slopes = (
        objective(exponent).value(rates + steps) - objective(exponent).value(rates - steps)
    ) / 2e-6
    assert objective(exponent).marginals(rates) == pytest.approx(slopes, rel=1e-3)


@pytest.mark.parametrize(
    ("codec", "budget", "rus"),
    [("entropy", 0.3, 2), ("entropy", 0, 1), ("dithered", 0.8, 2), ("dithered", 0.7, 1)],
)
def test_the_ceilings_are_the_unquantized_rates_on_the_links_that_can_pay_for_a_row(
    codec, budget, rus
):
    """The dithered codec's 2 bits cost 0.8 in the narrower subband."""
    problem = lopsided_problem(samples=3, objective="max-min", codec=codec)
    problem = replace(problem, budgets=np.array([10, budget]))
    samples, used = sampled(problem), np.flatnonzero(rus > OWNERS)
    rates = [
        ccmi(problem.modulations, plain_sinrs(rows[used], np.diag(noise[used])))
        for rows, noise in zip(samples.rows, samples.noise, strict=True)
    ]
    assert with_ceilings(problem).ceilings == pytest.approx(samples.subband_shares @ rates)


def test_a_heavy_user_at_a_high_ceiling_is_passed_before_a_light_one_under_a_lower_ceiling():
    weighted = MaxMin(np.array([1.0, 8]), np.array([3.0, 4]), -200, floor=0.01)
    assert weighted.value(np.array([2.0, 4])) == pytest.approx(2, abs=0.02)
