import numpy as np
import pytest

from cu_node.allocation.problem import Problem
from cu_node.streams.ascent import Landscape, Rows, ascend, slopes

RNG = np.random.default_rng(0)
SHARES = np.array([0.75, 0.25])
PROBLEM = Problem(*[None] * 6, SHARES, np.array([16, 256, 64]), np.array([1, 2, 0.5]))
LANDSCAPE = Landscape(
    PROBLEM,
    channel=RNG.normal(0, 3, (2, 2, 2, 4, 6)).view(complex),
    scales=RNG.uniform(0.1, 1, (2, 2, 1, 4)),
    groups=np.array([0, 1]),
    budgets=np.array([7.0, 9.0]),
    constant=2,
)
ROWS = Rows(RNG.normal(size=(2, 2, 2, 8)).view(complex), RNG.uniform(2, 5, (2, 2, 2)))


def test_the_slopes_are_those_of_the_objective():
    rng = np.random.default_rng(1)
    turn, more = rng.normal(0, 1e-6, (2, 2, 2, 8)).view(complex), rng.normal(0, 1e-6, (2, 2, 2))
    value, in_matrix, per_bit = slopes(LANDSCAPE, ROWS)
    turned, richer = Rows(ROWS.matrix + turn, ROWS.bits), Rows(ROWS.matrix, ROWS.bits + more)
    assert slopes(LANDSCAPE, turned)[0] - value == pytest.approx(
        np.vdot(in_matrix, turn).real, 0.01
    )
    assert slopes(LANDSCAPE, richer)[0] - value == pytest.approx(np.vdot(per_bit, more), 0.01)


def test_the_ascent_spends_each_budget_and_stops_when_time_is_up():
    hurried, whole = (
        ascend(LANDSCAPE, ROWS, 40, lambda up=up: up, free=True) for up in (True, False)
    )
    for rows in (hurried, whole):
        assert SHARES @ rows.bits.sum(axis=2) == pytest.approx([7, 9])
    assert slopes(LANDSCAPE, whole)[0] > slopes(LANDSCAPE, hurried)[0] + 0.1
