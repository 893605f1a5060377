from collections import namedtuple
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from common.protocol.known_channel import tone_channel
from cu_node.allocation import row_design
from cu_node.allocation.design_space import DesignSpace
from cu_node.allocation.problem import no_bits, spent
from cu_node.allocation.rates import objective
from cu_node.allocation.row_choice import strongest
from cu_node.allocation.row_design import design
from tests.cu_node.allocation.lopsided_request import GRID, lopsided_reports, lopsided_request
from tests.lopsided import OWNERS, SHARES

REQUEST = lopsided_request()
KLT_UTILITY = 20
Ascent = namedtuple("Ascent", "rows exponent steps free")


@pytest.fixture
def script(monkeypatch):
    """Stands in for the optimizers, so that a test can say what each candidate is worth.

    smooth: the smooth utilities of the rows from the MMSE start, and of the KLT's start.
    searched: what each search of the bits finds. The n-th gives every stream n bits.
    local: the utility of the local estimates before a search.
    """
    script = SimpleNamespace(
        smooth=[11, 10], searched=[25], local=1, ascents=[], valued=[], starts=[]
    )

    def ascend(model, rows, steps, out_of_time, *, free):
        script.ascents.append(Ascent(rows, model.utility.exponent, steps, free))
        return rows

    def gradients(model, rows):
        script.valued.append(rows)
        return [script.smooth[(len(script.valued) - 1) % 2]]

    def search(problem, start, out_of_time):
        script.starts.append(start)
        return np.full(start.shape, float(len(script.starts))), script.searched.pop(0)

    def utilities(problem, choices):
        return [KLT_UTILITY if problem.mixing is None else script.local]

    for stand_in in (ascend, gradients, utilities):
        monkeypatch.setattr(row_design, stand_in.__name__, stand_in)
    monkeypatch.setattr(row_design, "methods_for", lambda _: SimpleNamespace(search=search))
    return script


def sent_by(request):
    """The name of a simpler transform, or else the number of the search whose design is sent."""
    _, solution = design(request)
    if solution.transform_sent == "designed":
        return solution.bits.max()
    return solution.transform_sent


def starts_of(request):
    space, (_, klt) = DesignSpace(request), strongest(request)
    return {"klt": space.klt_start(klt), "mmse": space.mmse_start(klt)}


def test_the_design_spends_the_budget_and_beats_the_klt():
    problem, solution = design(REQUEST)
    assert solution.transform_sent == "designed"
    assert spent(problem, solution.bits) == pytest.approx([14])
    assert objective(problem, solution.bits) > objective(
        REQUEST.problem, strongest(REQUEST)[1].bits
    )


@pytest.mark.parametrize(
    ("reached", "searched", "starts", "sent"),
    [
        (11, [21], ["mmse"], 1),
        (11, [20 + 5e-7], ["mmse"], "klt"),
        (11, [19, 22], ["mmse", "klt"], 2),
        (11, [19, 18], ["mmse", "klt"], "klt"),
        (9.9, [23, 22], ["mmse", "klt"], 1),
        (9.9, [21, 22], ["mmse", "klt"], 2),
        (9.7, [21], ["mmse", "klt"], 1),
    ],
)
def test_the_klt_is_a_second_start_unless_the_mmse_start_passes_it(
    script, reached, searched, starts, sent
):
    """Rows that reach under 98% of the KLT's smooth utility of 10 get no search of their bits."""
    script.smooth, script.searched = [reached, 10], list(searched)
    assert sent_by(REQUEST) == sent
    assert not script.searched
    assert [ascent.steps for ascent in script.ascents] == [15, 25] * len(starts)
    for name, ascent in zip(starts, script.ascents[::2], strict=True):
        np.testing.assert_array_equal(ascent.rows.bits, starts_of(REQUEST)[name].bits)


def test_the_two_starts_are_compared_with_the_same_bits_in_all(script):
    design(REQUEST)
    totals = [SHARES @ rows.bits.sum(axis=(1, 2)) for rows in script.valued]
    assert totals == pytest.approx([14 * 1.08] * 2)


@pytest.mark.parametrize(
    ("changes", "free"),
    [
        ({"groups": OWNERS, "budgets": np.array([8.0, 6])}, True),
        ({"codec": "bfp", "mantissa_bits": 2}, False),
    ],
    ids=["separate budgets", "fixed bits"],
)
def test_without_one_pipe_of_free_bits_the_klt_is_the_only_start(script, changes, free):
    request = lopsided_request(**changes)
    script.local = 1 if free else 100
    assert sent_by(request) == 1
    assert [ascent.free for ascent in script.ascents] == [free, free]
    np.testing.assert_array_equal(script.ascents[0].rows.bits, starts_of(request)["klt"].bits)


def test_max_min_is_reached_through_milder_means(script):
    design(lopsided_request(objective="max-min"))
    stages = [(ascent.exponent, ascent.steps) for ascent in script.ascents]
    assert stages == [(0, 15), (0, 25), (-6, 25), (-30, 25)]


@pytest.mark.parametrize(
    ("local", "with_credit", "sent"),
    [
        (16.9, 30, "klt"),
        (17.1, 30, "local-mmse"),
        (19.8, 19.93, "klt"),
        (19.8, 19.94, "local-mmse"),
        (18, 19.81, "klt"),
        (18, 19.83, "local-mmse"),
        (20 + 5e-7, 15, "klt"),
        (20.1, 15, "local-mmse"),
    ],
)
def test_local_estimates_get_a_searchs_credit_and_half_of_it_again_up_to_a_percent(
    script, local, with_credit, sent
):
    """They are searched only if they have 85% of the best utility so far."""
    script.local, script.searched = local, [with_credit]
    assert sent_by(replace(REQUEST, may_design=False)) == sent
    assert not script.ascents


@pytest.mark.parametrize(("redesigned", "sent"), [(29, "local-mmse"), (31, 3)])
def test_local_estimates_that_pass_the_design_are_the_start_of_another(script, redesigned, sent):
    script.local, script.searched = 30, [25, 30, redesigned]
    assert sent_by(REQUEST) == sent
    start, user_rows = script.ascents[2].rows, DesignSpace(REQUEST).user_rows
    assert np.count_nonzero(start.bits) == 2 * 3
    for band, ru, stream in np.argwhere(start.bits):
        assert np.isclose(start.matrix[band, ru, stream], user_rows[band, ru]).all(axis=1).any()


@pytest.mark.parametrize(
    "request_",
    [replace(REQUEST, out_of_time=lambda: True), lopsided_request(budgets=np.zeros(1))],
    ids=["no time", "no bits"],
)
def test_without_time_or_bits_the_klt_is_sent_as_it_is(script, request_):
    _, solution = design(request_)
    assert (solution.transform_sent, solution.start, script.ascents) == ("klt", None, [])
    np.testing.assert_array_equal(solution.bits, strongest(request_)[1].bits)


def test_once_time_is_up_no_further_candidate_is_tried(script):
    script.smooth, script.local = [9.9, 10], 100
    assert sent_by(replace(REQUEST, out_of_time=lambda: bool(script.ascents))) == 1
    assert len(script.ascents) == 2


@pytest.mark.parametrize(
    ("request_", "steps"),
    [
        (lopsided_request(budgets=np.array([14.5])), [25]),
        (lopsided_request(budgets=np.array([20.0])), [15, 25]),
        (replace(REQUEST, weights_must_follow=True), [15, 25]),
    ],
    ids=["nearly the same", "another budget", "other inputs"],
)
def test_only_nearly_the_same_problem_resumes_the_last_design(script, request_, steps):
    script.searched = [25, 25]
    _, previous = design(REQUEST)
    script.ascents.clear()
    assert sent_by(replace(request_, previous=previous)) == 2
    assert [ascent.steps for ascent in script.ascents] == steps


def test_a_solution_that_no_design_made_is_no_start(script):
    foreign = replace(no_bits(REQUEST.problem), start="another chooser's")
    assert sent_by(replace(REQUEST, previous=foreign)) == 1


def test_without_time_to_design_the_last_rows_serve_the_same_senders_from_the_rus_at_hand(script):
    script.searched = [25, 25]
    _, previous = design(REQUEST)
    hurried = replace(REQUEST, previous=previous, may_design=False)
    _, solution = design(replace(hurried, reports={1: REQUEST.reports[1]}))
    assert (solution.transform_sent, solution.weights) == ("designed", {1: previous.weights[1]})
    assert solution.start is previous.start
    assert sent_by(replace(hurried, senders=np.array([[True] * 3, [True, False, True]]))) == "klt"
    assert len(script.ascents) == 2


def test_an_ru_has_as_many_streams_as_its_busiest_subband(script):
    bits = np.array([[6.0, 0, 0, 0, 0], [3, 0, 5, 0, 0]])
    request = lopsided_request(groups=OWNERS, budgets=np.array([8.0, 0]))
    allocated = replace(no_bits(request.problem), bits=bits)
    request = replace(request, allocator=lambda problem, *_: allocated, previous=None)
    _, solution = design(replace(request, out_of_time=lambda: bool(script.starts)))
    assert script.starts[0].tolist() == [[6, 0], [5, 3]]
    assert list(solution.weights) == [0]


def test_where_no_ru_hears_a_user_the_klt_is_sent():
    reports = {
        ru: tone_channel(7, GRID, 0 * report.channel, report.uncertainty)
        for ru, report in lopsided_reports(terms=2).items()
    }
    assert sent_by(lopsided_request(reports)) == "klt"
