import math

import numpy as np
import pytest

from common.errors import PeerError
from common.protocol.messages import Allocation, Grant
from ru_node.control_inbox import ControlInbox
from tests.in_memory import small

SCENARIO = small(deployment__antennas=[4, 3, 2], fronthaul__trunks=[{"rus": [1, 2], "budget": 20}])
ROUNDING_S = 1e-12


def allocation(number, first_frame):
    fours = np.full(3, 4, "<f4").tobytes()
    return Allocation(number, first_frame, 0, [4] * 4, fours, fours)


def grant(first_tick=0, shares=(), report=None, answered=None, newest=0, lead_s=0.0):
    return Grant(first_tick, list(shares), report, answered, newest, lead_s)


@pytest.fixture
def inbox():
    """RU 1's, with the allocation that it started with."""
    inbox = ControlInbox(SCENARIO, 1, SCENARIO.topology)
    inbox.add(allocation(0, 0), 0.0)
    return inbox


def governing(inbox, frame, now_s):
    return inbox.governing(frame, now_s).allocation.number


def test_an_allocation_governs_once_it_has_arrived_and_from_its_first_frame(inbox):
    inbox.add(allocation(1, 5), 0.3)
    assert [governing(inbox, 5, now_s) for now_s in (0.29, 0.3 - ROUNDING_S)] == [0, 1]
    assert governing(inbox, 4, 0.4) == 0


def test_of_an_allocations_copies_the_earliest_counts(inbox):
    for arrival_s in (0.5, 0.3, 0.7):
        inbox.add(allocation(1, 5), arrival_s)
    assert governing(inbox, 5, 0.4) == 1


def test_allocations_are_acknowledged_up_to_the_first_that_is_missing(inbox):
    for number, arrival_s in ((1, 0.1), (2, 0.3), (3, 0.2), (5, 0.2)):
        inbox.add(allocation(number, 10 * number), arrival_s)
    assert [inbox.acknowledged(4, now_s) for now_s in (0.05, 0.25, 0.3 - ROUNDING_S)] == [0, 1, 3]


def test_a_confirmation_counts_from_its_arrival_and_for_earlier_reports_too(inbox):
    inbox.add(grant(report=6), 0.3)
    assert [inbox.confirms(report, 0.3 - ROUNDING_S) for report in (5, 6, 7)] == [True, True, False]
    assert not inbox.confirms(6, 0.29)


def test_an_answer_is_complete_with_the_allocations_back_to_the_one_for_the_frame(inbox):
    inbox.add(grant(answered=6, newest=3), 0.1)
    inbox.add(allocation(3, 9), 0.2)
    inbox.add(allocation(2, 7), 0.4)
    assert [inbox.answered_s(6, frame) for frame in (9, 8, 6)] == [0.2, 0.4, math.inf]
    assert (inbox.answered_s(5, 9), inbox.answered_s(7, 9)) == (0.2, math.inf)


def test_only_what_concerns_the_past_is_forgotten(inbox):
    inbox.add(grant(3, [(0.1, 0.2), (0.3, 0.4)], report=2, answered=2), 0.1)
    inbox.add(grant(answered=6, newest=1), 0.2)
    inbox.add(allocation(1, 5), 0.15)
    inbox.forget_before(tick=4, reported=6, allocation=1)
    inbox.add(allocation(0, 0), 0.0)
    assert (inbox.share(3), inbox.share(4)) == ((math.inf, ()), (0.1, (0.3, 0.4)))
    assert (inbox.answered_s(2, 6), inbox.confirms(2, 1.0)) == (0.2, False)
    assert governing(inbox, 0, 1.0) == 1


def test_the_lead_is_that_of_the_grant_that_arrived_last(inbox):
    inbox.add(grant(lead_s=0.02), 0.3)
    inbox.add(grant(lead_s=0.0), 0.5)
    assert [inbox.lead_s(now_s) for now_s in (0.29, 0.3 - ROUNDING_S, 0.6)] == [0, 0.02, 0]


def test_a_grant_must_have_a_share_of_the_pipe_and_one_of_the_trunk(inbox):
    with pytest.raises(PeerError, match="other links"):
        inbox.add(grant(shares=[(0.5,)]), 0.1)
