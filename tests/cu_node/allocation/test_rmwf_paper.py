import numpy as np
import pytest

from cu_node.allocation.iteration import Iteration
from cu_node.allocation.rmwf_paper import paper_bits
from tests.lopsided import lopsided_problem


@pytest.mark.parametrize(("time_is_up", "steps"), [(False, 20), (True, 2)])
def test_an_iteration_that_cycles_ends_after_twenty_steps_or_at_the_deadline(
    monkeypatch, time_is_up, steps
):
    taken = []

    def alternating_heights(self, bits, curve):
        taken.append(bits)
        return (-1) ** len(taken) * np.arange(10.0).reshape(2, 5)

    monkeypatch.setattr(Iteration, "heights", alternating_heights)
    paper_bits(lopsided_problem(), lambda: time_is_up)
    assert len(taken) == steps
