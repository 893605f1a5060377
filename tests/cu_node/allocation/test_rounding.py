import numpy as np
import pytest

from bench.allocation import problem_of
from common.errors import InputError
from cu_node.allocation.bit_methods import round_bits
from cu_node.allocation.problem import spent
from cu_node.allocation.waterfilling import pour


def rounded(bits, budget, **rest):
    problem = problem_of(np.ones((1, 1, len(bits), 1), complex), np.array([4]), budget, **rest)
    return round_bits(problem, bits)[0].tolist()


@pytest.mark.parametrize(
    ("bits", "budget", "expected"),
    [
        ([5.2, 3.4, 1.3, 0.1], 10, [4, 4, 2, 0]),
        ([4.5, 2.2, 0.3], 7, [5, 2, 0]),
        ([4.1, 2.2, 0.7], 7, [4, 3, 0]),
        ([4.4, 2.5], 6.9, [4, 2]),
        ([32, 1], 33, [31, 2]),
        ([0.7, 0.3], 1, [0, 0]),
        ([8, 4], 10, [6, 4]),
    ],
)
def test_the_largest_remainders_take_the_bits_left(bits, budget, expected):
    assert rounded(bits, budget) == expected


def test_the_entropy_codec_keeps_fractions():
    assert rounded([4.25, 0.5], 4.75, codec="entropy") == pytest.approx([4.25, 0.5])


@pytest.mark.parametrize(
    "prbs", [(4, 4, 4, 4), (4, 3), (100, 99), (53, 32), (8, 8, 1), (2,) * 11 + (1,)]
)
@pytest.mark.parametrize("budget", [57, 112, [16] * 7])
def test_subbands_of_any_widths_come_within_a_tenth_of_the_budget(umi, prbs, budget):
    problem = umi(budget, subbands=len(prbs), subband_shares=np.array(prbs) / sum(prbs))
    bits = round_bits(problem, pour(problem, np.log2(problem.powers))[0])
    left = problem.budgets - spent(problem, bits)
    assert ((left > -1e-9) & (left < 0.1)).all()
    assert np.isin(bits, [0, *range(2, 33)]).all()


@pytest.mark.parametrize("bad", [-1, 40, np.nan])
def test_impossible_bits_are_refused(bad):
    with pytest.raises(InputError, match="from 0 to 32"):
        rounded([bad, 2], 4)


def test_a_subband_that_wants_nothing_still_helps_to_meet_the_budget():
    shares = np.array([53, 32]) / 85
    problem = problem_of(np.ones((2, 1, 4, 1), complex), np.array([4]), 6, subband_shares=shares)
    bits = round_bits(problem, np.array([[0, 0, 0, 0], [6 / shares[1], 0, 0, 0]]))
    assert 5.9 < spent(problem, bits)[0] < 6 + 1e-9


def test_a_budget_that_is_whole_but_for_floating_point_is_spent_in_full():
    assert sum(rounded([4.5, 3.5], np.nextafter(8, 0))) == 8
