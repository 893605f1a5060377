from dataclasses import replace

import numpy as np
import pytest

from common.compression.ranges import FixedRanges
from common.stages import CODECS
from cu_node.allocation.problem import (
    bits_per_ru,
    codec_of,
    is_near,
    narrowed,
    sketch_of,
    spent,
    widened,
)
from cu_node.allocation.rates import objective, solution_of
from tests.in_memory import run_cores, small
from tests.lopsided import BITS, lopsided_problem


def test_narrowing_keeps_each_subbands_own_rows_and_widening_puts_their_bits_back():
    problem, places = lopsided_problem(samples=3, mixed=True), np.array([[0, 2, 4], [1, 2, 3]])
    bits = np.array([[2.0, 4, 6], [8, 3, 5]])
    fewer = narrowed(problem, places)
    whole = widened(solution_of(fewer, bits), problem, places)
    assert whole.bits.tolist() == [[2, 0, 4, 0, 6], [0, 8, 3, 5, 0]]
    assert objective(fewer, bits) == pytest.approx(objective(problem, whole.bits), rel=1e-12)


def test_bits_are_spent_by_the_subbands_shares():
    problem = lopsided_problem(groups=np.array([0, 0, 1, 1, 1]))
    assert spent(problem, BITS) == pytest.approx([0.6 * 10 + 0.4 * 2, 0.6 * 10 + 0.4 * 20])
    assert bits_per_ru(problem, solution_of(problem, BITS)) == pytest.approx([8.4, 12.4])


@pytest.mark.parametrize(
    ("gain", "budgets", "near"),
    [(1.1, [10, 12], True), (1.3, [10, 12], False), (1, [10.9, 11], True), (1, [10, 13.3], False)],
)
def test_a_problem_is_near_another_while_its_gains_and_budgets_are(gain, budgets, near):
    before = lopsided_problem()
    rows = before.rows * np.sqrt([1, 1, 1, gain, gain])[:, None]
    after = replace(before, rows=rows, budgets=np.array(budgets, float))
    assert is_near(after, sketch_of(after), sketch_of(before)) == near


def test_the_released_fields_still_choose_the_codec():
    problem = lopsided_problem(codec="dithered", loading=3)
    assert codec_of(problem).ranges == FixedRanges(3)
    assert codec_of(replace(problem, loading=2)).ranges == FixedRanges(2)
    assert codec_of(
        replace(problem, codec="bfp", mantissa_bits=(1, 4))
    ).row_bits.levels == pytest.approx([0, 8 / 3, 26 / 3])


@pytest.mark.parametrize("codec", CODECS)
def test_the_ru_and_the_allocator_have_the_same_codec_object(codec):
    scenario = small(compression={"codec": codec, "loading": 2.5, "mantissa_bits": [2, 5]})
    assert codec_of(run_cores(scenario).allocations[1].problem) is scenario.codec


@pytest.mark.parametrize("field", ["owners", "groups"])
def test_a_problem_is_not_near_one_whose_rows_have_other_rus_or_budgets(field):
    problem = lopsided_problem()
    other = lopsided_problem(**{field: np.array([0, 0, 1, 1, 1])})
    assert is_near(problem, sketch_of(problem), sketch_of(problem))
    assert not is_near(problem, sketch_of(problem), sketch_of(other))


def test_a_sketch_holds_the_rows_squared_magnitudes():
    problem = lopsided_problem()
    np.testing.assert_allclose(sketch_of(problem).gains, np.abs(problem.rows) ** 2)


def test_a_problem_is_not_near_one_with_more_users_or_more_budgets():
    problem = lopsided_problem()
    for change in ({"rows": problem.rows[..., :2]}, {"budgets": np.array([10.0, 12, 3])}):
        assert not is_near(problem, sketch_of(problem), sketch_of(replace(problem, **change)))


@pytest.mark.parametrize(("row", "gain", "near"), [(3, 2, False), (4, 2, True), (4, 1.21, True)])
def test_a_change_counts_for_more_in_an_rus_strong_row_than_in_its_weak_one(row, gain, near):
    """The gains change a half or a sixth of one row's variance, where the mean may be 15%."""
    rows = np.ones((2, 5, 1)) * np.array([5, 5, 5, 1000, 3])[:, None] + 0j
    before = lopsided_problem(rows=rows, noise=np.ones((2, 5)))
    after = replace(before, rows=rows * np.where(np.arange(5) == row, gain**0.5, 1)[:, None])
    assert is_near(after, sketch_of(after), sketch_of(before)) == near
