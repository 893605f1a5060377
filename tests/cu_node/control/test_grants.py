from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from msgspec.structs import replace

from common.link.ahead_schedule import schedule_of
from common.link.conditions import Conditions
from common.protocol.messages import Status
from cu_node.control.grants import Grants, TreeGrants
from cu_node.control.issued_allocations import IssuedAllocations
from cu_node.control.link_division import LinkDivision
from cu_node.link_view import LinkView
from tests.in_memory import run_cores, small

OVERLOADED = {"fronthaul__rate_mbps": 12, "run__slots_per_frame": 4}


def test_the_work_of_granting_far_ahead_grows_only_in_proportion(monkeypatch):
    """A jitter of 2 s makes the CU grant 1,000 ticks at once."""
    steps, frame_bytes = [], TreeGrants._frame_bytes
    monkeypatch.setattr(TreeGrants, "_frame_bytes", lambda *a: steps.append(1) or frame_bytes(*a))
    events = [{"at_s": 0, "jitter_ms": 2000}]
    outcome = run_cores(small(deployment__rus=1, events=events, **OVERLOADED))
    granted = outcome.cu._controller.grants.next_tick
    assert granted > 1000
    assert len(steps) < 50 * granted


def test_a_continued_forecast_gives_the_shares_of_a_fresh_one(monkeypatch):
    impaired = {"fronthaul__delay_ms": [0, 4, 9], "fronthaul__jitter_ms": 6, "fronthaul__loss": 0.3}
    events = [{"at_s": 0.03, "rate_mbps": 25}]
    scenario = small(run__drops=6, events=events, **impaired, **OVERLOADED)
    shares, grant_next, afresh = {False: [], True: []}, Grants.grant_next, False

    def noting_grant_next(grants, ready):
        if afresh:
            grants._trees[0]._forecasts.clear()
        grant_next(grants, ready)
        shares[afresh].append([grants.shares(grants.next_tick - 1, ru) for ru in range(3)])

    monkeypatch.setattr(Grants, "grant_next", noting_grant_next)
    run_cores(scenario)
    afresh = True
    run_cores(scenario)
    np.testing.assert_array_equal(shares[False], shares[True])


@pytest.mark.parametrize("rate_mbps", [None, 20])
def test_idle_ticks_repeat_the_shares_that_they_would_be_given_afresh(monkeypatch, rate_mbps):
    scenario = small(
        traffic__tdd="D" * 78 + "UU", run__slots_per_frame=1, fronthaul__rate_mbps=rate_mbps
    )
    grant, grant_afresh, worked_out = TreeGrants.grant, TreeGrants._grant_afresh, []

    def shares_by(method):
        shares = []

        def recorded(self, tick, ready):
            method(self, tick, ready)
            shares.append([self.shares(tick, ru) for ru in self.outermost.rus])

        monkeypatch.setattr(TreeGrants, "grant", recorded)
        run_cores(scenario)
        return shares

    def counted(self, tick, ready):
        worked_out.append(tick)
        grant_afresh(self, tick, ready)

    monkeypatch.setattr(TreeGrants, "_grant_afresh", counted)
    shares = shares_by(grant)
    assert shares == shares_by(grant_afresh)
    assert len(worked_out) < len(shares) / 2


EARLY, LATER = np.array([1500.0, 1800, 900]), np.array([1100.0, 2500, 400])
"""What each RU's frames take of the link before frame 2, and from then on."""
REPORTS = np.array([400, 800, 240])


class Pipe:
    """It carries 10,000 bytes in a tick, and is always divided into 10%, 20% and 70%."""

    def __init__(self, **keys):
        scenario = small(**{"fronthaul__rate_mbps": 8, "run__drops": 2} | keys)
        schedule, issued = schedule_of(scenario), IssuedAllocations(scenario)
        self.links = [LinkView(scenario, ru, schedule) for ru in range(scenario.deployment.rus)]
        for link, size in zip(self.links, REPORTS, strict=False):
            link.report_bytes, link.reports = size, {0: "report"}
        for number, (first, sizes) in enumerate([(0, EARLY), (2, LATER)]):
            issued.by_number[number] = SimpleNamespace(
                number=number, first_frame=first, wire_bytes=sizes, frame_bytes=sizes - 100
            )
        self.grants = Grants(scenario, schedule, self.links, issued)

    def hear(self, tick, queued=(0, 0, 0), reports=(0, 0, 0), next_frames=None):
        for link in self.links:
            next_frame = next_frames[link.ru] if next_frames else tick
            rates_bps, ru = link.conditions.rates_bps, link.ru
            link.status = Status(
                tick, reports[ru], 1, next_frame, rates_bps, 0, 0, 0, queued[ru], 0
            )

    def needs(self, tick, ready):
        """[claim, ru], each with the earlier ones, or None if the last tick's shares are kept.

        The claims: control, older backlog, the newest three frames, an unready frame, soundings.
        """
        self.grants.skip_to(tick)
        with patch.object(LinkDivision, "shares", return_value=np.array([[0.1, 0.2, 0.7]])) as spy:
            self.grants.grant_next(ready)
        if not spy.called:
            return None
        needs, self.capacities, self.own_capacities = spy.call_args.args
        return needs

    def claims(self, tick, ready):
        return np.diff(self.needs(tick, ready), axis=0, prepend=0)

    def backlog(self, tick, ready):
        return self.claims(tick, ready)[1:-2].sum(axis=0).tolist()


def test_the_headers_come_first_and_then_the_backlog_in_the_order_of_its_frames():
    pipe = Pipe()
    pipe.hear(3, queued=[5000, 300, 0])
    assert pipe.claims(4, ready=4).T.tolist() == [
        [192, 2400, 1500, 1100, 1100, 0, 0],
        [192, 0, 0, 300, 2500, 0, 0],
        [192, 0, 0, 0, 400, 0, 0],
    ]


def test_a_tick_is_divided_within_the_bytes_of_the_pipe_and_of_each_branch():
    pipe = Pipe()
    pipe.links[1].conditions = Conditions((8e6, 2e6), 0, 0, 0)
    pipe.needs(4, ready=4)
    assert pipe.capacities == pytest.approx([10_000])
    assert pipe.own_capacities == pytest.approx([np.inf, 2500, np.inf])


def test_a_frame_that_may_still_be_held_is_served_after_the_others():
    pipe = Pipe()
    pipe.hear(3)
    assert pipe.claims(4, ready=3)[1:].tolist() == [[0] * 3] * 4 + [LATER.tolist(), [0] * 3]


def test_a_queue_is_followed_through_the_granted_shares_until_a_new_status_comes():
    """RU 1 repeats a report of 800 bytes in each tick."""
    pipe = Pipe()
    pipe.hear(3, queued=[5000, 300, 0], reports=[0, 3, 0])
    pipe.needs(4, ready=4)
    left = [5000 + 1100 + 192 - 1000, 300 + 2500 + 992 - 2000, 0]
    assert pipe.backlog(5, ready=5) == pytest.approx(left + LATER)
    pipe.hear(5, queued=[900, 0, 0])
    assert pipe.backlog(6, ready=6) == pytest.approx([900 + 192 - 1000 + 1100, 2500, 400])


@pytest.mark.parametrize(
    ("keys", "state", "expected"),
    [
        ({}, {}, 7000 + 1800),
        ({}, {"silent_rounds": 99}, 1800),
        ({}, {"too_lossy": True}, 1800),
        ({"fronthaul__rate_mbps": None}, {}, 1800),
        ({}, {"status": None}, 1800),
        ({"fronthaul__deadline_ms": 39}, {"status": None}, 2 * 1800),
        ({"fronthaul__deadline_ms": 39}, {"status": None, "fresh_starts": 1}, 1800),
    ],
    ids=str,
)
def test_a_queue_that_cannot_be_followed_counts_as_the_newest_frame(keys, state, expected):
    """Under a tight deadline, a queue is followed from the run's start even without a status."""
    pipe = Pipe(**keys)
    pipe.hear(1, queued=[0, 7000, 0])
    vars(pipe.links[1]).update(state)
    assert pipe.backlog(2, ready=2)[1] == expected


@pytest.mark.parametrize(("tick", "is_due"), [(4, False), (6, True), (12, False)])
def test_reports_are_foreseen_at_the_start_of_each_drop_in_the_run(tick, is_due):
    pipe = Pipe()
    pipe.hear(tick)
    assert pipe.needs(tick, ready=tick)[0].tolist() == (192 + is_due * REPORTS).tolist()


@pytest.mark.parametrize(
    ("tick", "first", "with_backlog"),
    [(4, [192] * 3, [192] * 3), (6, [692, 992, 692], [692, 992, 492]), (12, [192] * 3, [192] * 3)],
)
def test_a_report_that_varies_gets_a_quarter_more_and_at_least_as_much_as_the_largest(
    tick, first, with_backlog
):
    pipe = Pipe()
    pipe.hear(tick, queued=[1000] * 3)
    pipe.links[0].reports_vary = pipe.links[2].reports_vary = True
    needs = pipe.needs(tick, ready=tick)
    assert (needs[0].tolist(), (needs[-1] - 1000).tolist()) == (first, with_backlog)


@pytest.mark.parametrize(
    ("tick", "payloads"), [(0, 0), (2, EARLY - 100), (3, LATER - 100), (12, LATER - 100), (13, 0)]
)
def test_a_description_goes_with_the_frame_that_ends_and_a_missing_sounding_last(tick, payloads):
    pipe, shares = Pipe(control__loop="ahead"), np.array([0.1, 0.2, 0.3])
    pipe.hear(tick, reports=[0, 6, 0])
    for link, share in zip(pipe.links, shares, strict=True):
        link.recent_description_bytes = share
    claims = pipe.claims(tick, ready=tick)
    assert claims[0] == pytest.approx(192 + shares * payloads)
    assert claims[-1] == pytest.approx([0, 800, 0])


def test_a_frame_that_is_due_within_the_tick_is_hurried_if_it_can_still_be_on_time():
    """Frame 2 has half a tick left. RU 1 has sent it, and RU 2 would need 62% of the tick."""
    pipe = Pipe(fronthaul__deadline_ms=15)
    pipe.hear(3, queued=[600, 0, 6000])
    needs = pipe.needs(4, ready=4)
    assert needs[3] == pytest.approx([792 * 1.1 * 2, 192, 6192])
    assert needs[4] == pytest.approx([1892, 2692, 6592])


def test_a_frame_that_has_just_ended_is_hurried_even_if_it_is_only_a_header():
    pipe = Pipe(fronthaul__deadline_ms=5)
    pipe.hear(3, next_frames=[3, 4, 3])
    assert pipe.needs(4, ready=4)[4] == pytest.approx(1.1 * 2 * np.array([1292, 192, 592]))


IDLE = {"traffic__tdd": "DDDDDDDDDU", "run__slots_per_frame": 1, "fronthaul__rate_mbps": 80}
"""The RUs' shares of a tick are 500, 1,000 and 3,500 bytes."""


def test_idle_ticks_are_worked_out_until_the_queues_have_drained():
    pipe = Pipe(**IDLE)
    pipe.hear(1, queued=[700, 0, 0], next_frames=[0] * 3)
    assert [pipe.backlog(tick, 0)[0] for tick in (1, 2, 3, 4)] == pytest.approx([700, 392, 84, 0])
    assert pipe.needs(5, 0) is None


def test_idle_ticks_are_worked_out_again_for_a_missing_report_that_outgrows_its_share():
    pipe = Pipe(**IDLE)
    pipe.hear(1, reports=[0, 3, 0], next_frames=[0] * 3)
    assert [pipe.needs(tick, 0) is None for tick in (1, 2)] == [False, True]
    pipe.links[1].report_bytes = 900
    assert [pipe.backlog(tick, 0)[1] for tick in (3, 4, 5)] == pytest.approx([0, 92, 184])


def test_shares_are_kept_from_the_oldest_status_of_a_live_link_and_dropped_by_a_skip():
    pipe = Pipe()
    for tick in range(6):
        pipe.needs(tick, ready=tick)
    pipe.hear(3)
    pipe.links[0].status = None
    pipe.links[2].status = replace(pipe.links[2].status, tick=1)
    pipe.links[2].silent_rounds = 99
    pipe.grants.forget_before(5)
    pipe.grants.skip_to(2)
    assert [pipe.grants.outermost_share(tick, 1) for tick in range(7)] == [0] * 3 + [0.2] * 3 + [0]
    pipe.grants.skip_to(9)
    assert (pipe.grants.next_tick, pipe.grants.shares(5, 1)) == (9, (0,))


def test_an_ru_has_a_share_of_each_shared_link_on_its_own_route():
    trunks = [{"rus": rus, "rate_mbps": 9} for rus in ([0, 1], [2, 3, 4], [3, 4])]
    grants = Pipe(deployment__rus=6, fronthaul={"constraint": "per-ru", "trunks": trunks}).grants
    assert [grants.shares(7, ru) for ru in (1, 2, 4)] == [(0,), (0,), (0, 0)]
    assert grants.outermost_share(7, 5) == 1
