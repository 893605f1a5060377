from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from common.errors import InputError
from common.own_code import IN_MEMORY, LoadedCode
from cu_node.allocation import own_design
from cu_node.allocation.own_design import OwnDesigner
from tests.cu_node.allocation.lopsided_request import lopsided_reports, lopsided_request
from tests.lopsided import gaussian

REQUEST = lopsided_request()
ROWS = [gaussian(np.random.default_rng(1), 1, 3) * [1, 0, 1], np.array([[1, 2j], [3, -1]])]
SOME_SENDERS = np.array([[True, False, True], [False, True, True]])


@pytest.fixture
def given():
    """The channels of each call of the designer."""
    return []


@pytest.fixture
def designer_of(monkeypatch, given):
    def make(answer):
        def designer(channels):
            given.append(channels)
            return answer

        monkeypatch.setattr(own_design, "own", lambda *_: LoadedCode(designer, IN_MEMORY))
        scenario = SimpleNamespace(
            compression=SimpleNamespace(options=None),
            fronthaul=SimpleNamespace(budget=14),
            antennas=[3, 2],
        )
        return OwnDesigner(scenario, "mine:designer")

    return make


def test_a_designer_gets_each_subbands_senders_for_a_noise_of_one(designer_of, given):
    designer_of(ROWS)(replace(REQUEST, senders=SOME_SENDERS))
    assert len(given) == 2
    for band, ru in np.ndindex(2, 2):
        report = REQUEST.reports[ru]
        expected = report.channel[0, band] / np.sqrt(1 + report.uncertainty[band])
        expected[:, ~SOME_SENDERS[band]] = 0
        np.testing.assert_allclose(given[band][ru], expected)


def test_each_ru_sends_the_designers_rows_and_no_others(designer_of):
    problem, solution = designer_of(ROWS)(REQUEST)
    assert solution.transform_sent == "designed"
    assert solution.bits.any(axis=0).tolist() == [True, False, False, True, True]
    for place, row in zip([0, 3, 4], [*ROWS[0], *ROWS[1]], strict=True):
        alignments = np.abs(problem.mixing[:, 0, place, : len(row)] @ row.conj())
        assert alignments == pytest.approx([np.linalg.norm(row)] * 2, rel=1e-3)


def test_rows_that_must_follow_the_channel_are_the_least_squares_fit_on_the_estimates(designer_of):
    """The second RU has more estimates than rows, and the fit takes the least weights there."""
    _, solution = designer_of(ROWS)(replace(REQUEST, weights_must_follow=True))
    for band, ru in np.ndindex(2, 2):
        report = REQUEST.reports[ru]
        channel = report.channel[0, band] / np.sqrt(1 + report.uncertainty[band])
        sources = np.hstack([channel, np.eye(len(channel))])  # the white symbols and noises
        estimates = np.linalg.pinv(sources)[:3] @ sources
        estimates /= np.linalg.norm(estimates, axis=1, keepdims=True)
        with_ridge = np.hstack([estimates, 0.01 * np.eye(3)])
        wanted = np.pad(ROWS[ru] @ sources, ((0, 0), (0, 3)))
        parts = np.linalg.lstsq(with_ridge.T, wanted.T)[0].T.copy().view(float)
        sent = np.frombuffer(solution.weights[ru][1:], np.int8).reshape(2, -1, 6)[band]
        np.testing.assert_allclose(sent, 127 * parts / abs(parts).max(1, keepdims=True), atol=0.51)


@pytest.mark.parametrize(
    ("senders", "frame", "designs_again"),
    [
        (SOME_SENDERS, 7, False),
        (SOME_SENDERS & [True, True, False], 7, False),
        (SOME_SENDERS | [True, False, False], 7, True),
        (SOME_SENDERS, 9, True),
        (~SOME_SENDERS, None, False),
    ],
    ids=["the same", "fewer senders", "a new sender", "new soundings", "no settled soundings"],
)
def test_without_time_to_design_the_last_rows_serve_or_else_those_for_all_users(
    designer_of, given, senders, frame, designs_again
):
    designer = designer_of(ROWS)
    _, previous = designer(replace(REQUEST, senders=SOME_SENDERS))
    soundings = lopsided_reports(frame=frame) if frame else None
    hurried = replace(REQUEST, previous=previous, may_design=False, settled_soundings=soundings)
    _, solution = designer(replace(hurried, senders=senders))
    assert solution.weights == previous.weights
    assert len(given) == (4 if designs_again else 2)
    assert given[-1][0].all() == designs_again


def test_before_its_first_design_the_rus_send_their_own_basis(designer_of, given):
    _, solution = designer_of(ROWS)(replace(REQUEST, may_design=False))
    assert (solution.transform_sent, solution.weights, given) == ("klt", {}, [])


@pytest.mark.parametrize(("answer", "found"), [(ROWS[:1], "a list of 1"), (None, "NoneType")])
def test_an_answer_without_rows_for_each_ru_is_refused(designer_of, answer, found):
    with pytest.raises(InputError) as refusal:
        designer_of(answer)(REQUEST)
    assert str(refusal.value).endswith(
        f"returned {found}. Return a list with an array [stream, row] for each of the 2 RUs."
    )
