from dataclasses import replace

import numpy as np
import pytest

from common.compression.transforms.local_mmse import LocalMmse
from common.qam import GAUSSIAN
from cu_node.allocation.baselines import rwf
from cu_node.allocation.problem import no_bits, spent
from cu_node.allocation.row_choice import (
    assign_users,
    best_rus,
    local_rates,
    strongest,
    without_needless_rus,
)
from tests.cu_node.allocation.lopsided_request import lopsided_reports, lopsided_request


def test_a_further_ru_serves_only_a_user_who_needs_it_and_whom_it_hears_nearly_as_well():
    sinr_db = np.array([[20, 3, 30, 11, -5], [17, 12, 28, 10, -9], [10, 8, 40, 10.5, 0]])
    orders = np.array([64, 64, GAUSSIAN, 4, 4])
    served = [np.arange(5), np.arange(5), np.array([0, 1, 3])]
    kept = without_needless_rus(served, np.log2(1 + 10 ** (sinr_db / 10)), orders, margin_db=4.5)
    assert [users.tolist() for users in kept] == [[0, 2, 3, 4], [0, 1, 2, 4], [1]]


@pytest.mark.parametrize(("margin_db", "kept"), [(4.7, []), (4.8, [0])])
def test_the_margin_is_between_the_sinrs_themselves(margin_db, kept):
    rates, served = np.log2(1 + np.array([[0.6], [0.2]])), [np.array([0])] * 2
    assert without_needless_rus(served, rates, np.array([4]), margin_db)[1].tolist() == kept


@pytest.mark.parametrize(
    ("room", "rus_per_user", "served"),
    [
        ([3, 3], 1, [[0, 1, 2], []]),
        ([2, 3], 1, [[0, 2], [1]]),
        ([3, 2], 2, [[0, 1, 2], [1, 2]]),
    ],
)
def test_each_user_gets_its_best_rus_that_have_room(room, rus_per_user, served):
    rates = np.array([[9, 7, 8], [1, 3, 2]])
    assert [users.tolist() for users in assign_users(rates, room, rus_per_user)] == served


def test_a_users_estimate_is_sent_only_in_the_subbands_where_it_sends():
    senders = np.array([[True, False, False], [True, True, False]])
    request = replace(lopsided_request(kind=LocalMmse), senders=senders)
    assert (local_rates(request) > 0).tolist() == [[True, True, False]] * 2
    _, solution = best_rus(request)
    assert np.count_nonzero(solution.bits, axis=1).tolist() == [1, 2]


def test_an_allocators_bits_are_not_narrowed_for_the_modulation():
    equal, by_modulation = (
        best_rus(lopsided_request(kind=LocalMmse, keys={"widths": widths}))[1].bits
        for widths in ("equal", "modulation")
    )
    np.testing.assert_array_equal(by_modulation, equal)


def test_with_every_row_allowed_the_allocator_gets_the_problem_and_the_last_solution_as_they_are():
    request, asked = lopsided_request(), []
    request = replace(request, previous=no_bits(request.problem))
    strongest(replace(request, allocator=lambda *arguments: asked.extend(arguments)))
    assert asked[0] is request.problem
    assert asked[1] is request.previous


def test_a_limit_on_the_streams_leaves_bits_only_for_each_rus_strongest_rows():
    powers = np.array([[9.0, 30, 20, 8, 15], [40, 12, 25, 16, 7]])
    request, starts = lopsided_request(keys={"streams": 1}, powers=powers), []

    def allocator(problem, previous, out_of_time):
        starts.append(previous)
        return rwf(problem, previous, out_of_time)

    foreign = replace(no_bits(request.problem), start="another chooser's")
    _, first = strongest(replace(request, allocator=allocator, previous=foreign))
    strongest(replace(request, allocator=allocator, previous=first))
    assert [np.flatnonzero(bits).tolist() for bits in first.bits] == [[1, 4], [0, 3]]
    assert starts[0] is None
    assert starts[1] is first.start


def test_a_row_that_one_subband_omits_gets_no_bits_there_and_wastes_none():
    reports = lopsided_reports()
    reports[1] = replace(reports[1], omitted=np.array([[False, False], [False, True]]))
    problem, solution = strongest(lopsided_request(reports, budgets=np.array([40.0])))
    assert np.argwhere(solution.bits == 0).tolist() == [[1, 4]]
    assert spent(problem, solution.bits) == pytest.approx([40])
