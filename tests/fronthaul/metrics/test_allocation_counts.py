from dataclasses import replace

from cu_node.allocation.rates import solution_of
from cu_node.records import AllocationRecord
from fronthaul.metrics.allocation_counts import AllocationCounts
from tests.in_memory import small
from tests.lopsided import BITS, lopsided_problem


def test_the_shares_are_of_the_allocations_that_answer_reports():
    counts, problem = AllocationCounts(small(compression__transform="designed")), lopsided_problem()
    for number, sent in enumerate([None, "designed", "local-mmse", "designed", "klt"]):
        solution = replace(solution_of(problem, BITS), transform_sent=sent)
        counts.add(AllocationRecord(number, 0, 0, 0.0, problem, solution, cut_short=sent == "klt"))
    assert counts.summary() == {
        "transforms_sent": {"designed": 0.5, "klt": 0.25, "local-mmse": 0.25},
        "allocations_cut_short": 1,
    }
