from types import SimpleNamespace

import numpy as np
import pytest

from cu_node.allocation import refinement
from cu_node.allocation.refinement import Refinement, converge_on_sent_rows
from cu_node.allocation.waterfilling import pour
from tests.lopsided import BITS, lopsided_problem


def test_real_bits_start_on_the_searched_rows_and_end_without_slivers():
    problem = lopsided_problem(subband_shares=np.array([0.5, 0.5]), budgets=np.array([9.0, 7.1]))
    starts = []

    def converge(start, *_):
        starts.append(start)
        return np.array([[5, 0.2, 0, 14, 0.1], [0, 0.3, 3.7, 0.1, 0]])

    iteration = SimpleNamespace(pour=lambda heights: pour(problem, heights), converge=converge)
    searched = np.array([[6.0, 4, 0, 8, 0], [0, 0, 5, 0, 6]])
    bits = converge_on_sent_rows(problem, iteration, searched, np.full((2, 5), 3.0), 0.3, None)
    np.testing.assert_allclose(starts, [[[7, 5, 0, 8.1, 0], [0, 0, 6, 0, 6.1]]], atol=1e-8)
    np.testing.assert_allclose(bits, [[8, 0, 0, 14.2, 0], [0, 3.3, 6.7, 0, 0]], atol=1e-8)


@pytest.mark.parametrize(("scaling", "searches"), [("fitted", 1), ("common", 0)])
def test_the_search_of_pairs_is_tried_only_on_even_levels(monkeypatch, scaling, searches):
    """Under common scaling, a block's exponent adds 2/3 of a bit to each level."""
    searched = []

    def search_pairs(problem, bits, *_):
        searched.append(bits)
        return bits

    monkeypatch.setattr(refinement, "search_pairs", search_pairs)
    problem = lopsided_problem(codec="bfp", mantissa_bits=(2, 3), codec_keys={"scaling": scaling})
    Refinement(problem, None, 0.3, lambda: True, 0 * BITS).to_listed_levels(BITS)
    assert len(searched) == searches
