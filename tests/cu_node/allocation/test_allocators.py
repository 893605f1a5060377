from dataclasses import replace

import numpy as np
import pytest

from bench.allocation import problem_of
from common.errors import InputError
from common.stages import ALLOCATORS
from cu_node.allocation.allocators import allocate, find_allocator
from cu_node.allocation.problem import spent
from cu_node.allocation.rates import objective
from fronthaul import load_scenario


def small(budget, shape=(1, 3, 4, 5), gain=10, change=lambda channels: channels):
    rng = np.random.default_rng(0)
    channels = change(gain * rng.normal(size=(*shape, 2)).view(complex)[..., 0])
    return problem_of(channels, np.resize([256, 4, 16], shape[-1]), budget)


AWKWARD = {
    "zero budget": small(0),
    "odd budget": small(25),
    "unequal budgets": small([0, 7, 40]),
    "beyond the cap": small([1000, 127, 128]),
    "an empty group": small([8, 8, 8, 8]),
    "an RU that is down": small([8, 0, 8], change=lambda h: h * np.array([1, 0, 1])[:, None, None]),
    "nobody heard": small(24, gain=0),
    "a silent user": small(24, change=lambda h: h * np.arange(5)),
    "identical users": small(24, change=lambda h: h[..., [0] * 5]),
    "more users than antennas": small(24, (1, 2, 1, 9), gain=1e4),
    "one coefficient": small(9, (1, 1, 1, 1)),
    "saturated": small(300, gain=1e5),
    "unequal antennas": replace(
        small([6, 9, 30]), owners=(owners := np.repeat([0, 1, 2], [1, 4, 7])), groups=owners
    ),
    "a pool around a lone RU": replace(small([20, 6]), groups=np.repeat([0, 1, 0], 4)),
    "no weights": replace(small(24), weights=np.zeros(5)),
    "stale powers": replace(small(24), powers=np.ones((1, 12)), loading=3.0),
    "moving": replace(small(24), moving=True),
    "subbands": replace(small([5, 9, 12], (3, 3, 4, 5)), subband_shares=np.array([4, 4, 3]) / 11),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("codec", ["dithered", "entropy"])
@pytest.mark.parametrize("case", AWKWARD)
def test_every_allocator_spends_each_budget_and_no_more(case, codec):
    problem = replace(AWKWARD[case], codec=codec)
    caps = 32 * np.bincount(problem.groups, minlength=len(problem.budgets))
    for allocator in map(find_allocator, ALLOCATORS):
        solution = allocate(allocator, problem)
        left = np.minimum(problem.budgets, caps) - spent(problem, solution.bits)
        assert ((left > -1e-9) & (left < 0.1)).all()
        assert ((solution.bits >= 0) & (solution.bits <= 32)).all()
        assert codec == "entropy" or np.isin(solution.bits, [0, *range(2, 33)]).all()
        assert (np.isfinite(solution.loadings) & (solution.loadings > 0)).all()
        assert np.isfinite(objective(problem, solution.bits))
        assert np.array_equal(solution.bits, allocate(allocator, problem).bits)


@pytest.mark.parametrize("name", ALLOCATORS)
def test_only_an_odd_budget_gives_odd_bits(umi, name):
    problem = umi([16, 17, 0, 3, 32, 9, 2])
    odd = allocate(find_allocator(name), problem).bits[0] % 2
    assert np.bincount(problem.groups, odd).tolist() == [0, 1, 0, 1, 0, 1, 0]


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(InputError, match='Did you mean "equal-bit"'):
        load_scenario(None, {"compression.allocator": "equal-bt"})
