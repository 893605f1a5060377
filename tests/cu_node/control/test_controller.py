from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from common.protocol.messages import Allocation, Frame, Grant, Report, Sent
from cu_node.control.controller import Situation
from cu_node.control.link_choice import LinkChoice
from tests.cu_node.control.scripted_loop import ScriptedLoop
from tests.in_memory import run_cores, small
from tests.lopsided import from_everyone


def drops_answered(outcome):
    """For each frame, the drop whose reports its allocation was made from."""
    return [outcome.allocations[frame.allocation].drop for frame in outcome.frames]


@pytest.mark.parametrize("constraint", ["sum", "per-ru"])
@pytest.mark.parametrize(("delay_ms", "frames_late"), [(0, 0), (1, 0), (6, 1), (12, 2)])
def test_without_a_hold_an_allocation_governs_the_first_frame_that_ends_after_a_round_trip(
    constraint, delay_ms, frames_late
):
    scenario = small(
        run__drops=6,
        run__frames_per_drop=1,
        control__hold_ms=0,
        fronthaul__constraint=constraint,
        fronthaul__delay_ms=delay_ms,
    )
    assert drops_answered(run_cores(scenario)) == ([None] * frames_late + list(range(6)))[:6]


@pytest.mark.parametrize("constraint", ["sum", "per-ru"])
@pytest.mark.parametrize("delay_ms", [0, 0.001, 3, 7.7])
@pytest.mark.parametrize(("csi", "report_s"), [("perfect", -0.01), ("pilots", 0)])
def test_a_frame_is_held_for_the_round_trip_and_no_longer(constraint, delay_ms, csi, report_s):
    keys = {"run__drops": 6, "run__frames_per_drop": 1, "fronthaul__rate_mbps": 1e5}
    scenario = small(
        fronthaul__constraint=constraint, fronthaul__delay_ms=delay_ms, channel__csi=csi, **keys
    )
    outcome, delay_s = run_cores(scenario), delay_ms / 1e3
    held_s = max(report_s + 2 * delay_s, 0)
    assert drops_answered(outcome) == list(range(6))
    for link in outcome.links:
        assert link.held_s == pytest.approx(held_s, abs=1e-4)
        assert link.latency_s == pytest.approx(held_s + delay_s, abs=2e-4)


@pytest.mark.parametrize(("hold_ms", "held_ms"), [(None, 30), (12, 12)])
def test_a_frame_whose_answer_cannot_come_leaves_while_it_can_be_on_time(hold_ms, held_ms):
    outcome = run_cores(small(fronthaul__delay_ms=200, control__hold_ms=hold_ms))
    assert {(link.fate, link.stale, link.held_s) for link in outcome.links} == {
        ("on_time", True, held_ms / 1e3)
    }


def test_a_longer_deadline_lets_a_far_ru_wait_without_overflowing_its_queue():
    far = small(fronthaul__delay_ms=100, fronthaul__deadline_ms=400, run__frames_per_drop=30)
    assert run_cores(far).payloads == run_cores(small(run__frames_per_drop=30)).payloads


def test_rus_that_share_a_budget_never_exceed_it_together():
    keys = {"run__drops": 12, "run__frames_per_drop": 1, "control__hold_ms": 0}
    outcome = run_cores(small(fronthaul__delay_ms=[0, 6, 17], **keys))
    for frame in outcome.frames:
        assert sum(len(payload.data) for payload in frame.payloads) == 48 * 3360 / 8


def test_a_pipe_recovers_when_its_delay_grows_beyond_its_grants():
    keys = {"run__frames_per_drop": 40, "fronthaul__rate_mbps": 40, "fronthaul__deadline_ms": 100}
    outcome = run_cores(small(events=[{"at_s": 0.1, "delay_ms": 30}], **keys))
    assert outcome.gmi[-5:] == pytest.approx(outcome.gmi[:5].mean(), rel=0.05)


def test_standing_users_cost_one_report_and_one_allocation_a_drop():
    outcome = run_cores(small(run__drops=2))
    assert sum(packet.kind is Report for _, _, packet in outcome.sent) == 2 * 3
    assert [record.first_frame for record in outcome.allocations] == [0, 0, 6]


def test_the_report_and_allocation_periods_are_kept():
    keys = {"control__report_period": 2, "control__allocation_period": 4}
    outcome = run_cores(small(run__frames_per_drop=12, channel__speed_kmh=3, **keys))
    assert sum(packet.kind is Report for _, _, packet in outcome.sent) == 6 * 3
    assert [record.first_frame for record in outcome.allocations[1:]] == [0, 4, 8]


def test_reports_come_only_as_often_as_the_channel_changes():
    def reports(speed_kmh):
        scenario = small(
            run__frames_per_drop=40, run__slots_per_frame=1, channel__speed_kmh=speed_kmh
        )
        return sum(packet.kind is Report for _, _, packet in run_cores(scenario).sent)

    assert 3 <= reports(0.01) < reports(0.3) < reports(30) <= 120


def test_the_pipe_is_never_exceeded_whatever_is_lost_or_delayed():
    scenario = small(
        run__drops=60,
        run__frames_per_drop=2,
        fronthaul__rate_mbps=12,
        fronthaul__loss=0.2,
        fronthaul__delay_ms=[0, 7, 25],
        fronthaul__jitter_ms=5,
    )
    granted = {}

    def downlink(ru, message, data):
        if isinstance(message, Grant):
            for tick, [share] in enumerate(message.shares, message.first_tick):
                assert granted.setdefault(tick, {}).setdefault(ru, share) == share
        return [data]

    outcome = run_cores(scenario, downlink=downlink)
    assert len(granted) > 120
    assert max(sum(shares.values()) for shares in granted.values()) <= 1 + 1e-12
    assert [len(outcome.fates(ru)) for ru in range(3)] == [120] * 3


def test_every_byte_that_a_link_carries_is_booked_and_none_of_the_instrumentation():
    outcome = run_cores(small(channel__csi="pilots"))
    carried = [packet for _, _, packet in outcome.sent if packet.kind is not Sent]
    assert sum(link.wire_bytes for link in outcome.links) == sum(p.size for p in carried)
    assert sum(link.sent_bytes for link in outcome.links) == sum(p.size for p in carried)
    payloads = [len(packet.payload) for packet in carried if packet.kind is Frame]
    assert 8 * sum(payloads) == 48 * 3360 * 6


def test_an_automatic_budget_keeps_within_an_rus_branch_of_the_pipe():
    scenario = small(
        run__frames_per_drop=40,
        fronthaul__budget="auto",
        fronthaul__rate_mbps=20,
        events=[{"at_s": 0.1, "ru": 0, "rate_mbps": 2}],
    )
    last = [link for link in run_cores(scenario).links if link.frame == 39]
    rates_mbps = np.array([link.wire_bytes for link in last]) * 8 / 0.01 / 1e6
    assert {link.fate for link in last} == {"on_time"}
    assert rates_mbps[0] <= 2
    assert 18 < rates_mbps.sum() <= 20


def test_after_a_long_outage_the_cu_still_knows_the_allocation_that_the_ru_holds():
    events = [{"at_s": 0.2, "ru": 1, "down": True}, {"at_s": 1.7, "ru": 1, "down": False}]
    scenario = small(run__drops=40, run__frames_per_drop=1, run__slots_per_frame=100, events=events)
    outcome = run_cores(scenario)
    assert "corrupt" not in outcome.fates(1)
    assert outcome.fates(1)[-5:] == ["on_time"] * 5


DELAYED = {"fronthaul__delay_ms": 3}
"""The deadline is then 43 ms, and an RU holds a frame for at most 30 ms."""


@pytest.mark.parametrize(
    ("changes", "holds"),
    [
        ({"frame": 20}, True),
        ({"frame": 7, "report_frames": {0: 7}}, True),
        ({"frame": 8, "report_frames": {0: 7}}, False),
        ({"budgets": ("lower",)}, False),
        ({"chances": {0: 0.5}}, False),
    ],
    ids=str,
)
def test_an_allocation_holds_until_a_link_changes_or_a_report_has_waited_its_period(changes, holds):
    then = Situation(5, (), {0: 0.9}, {0: 4}, from_everyone([4], small().grid), may_design=True)
    assert then.still_holds(replace(then, **changes), allocation_period=3) == holds


def test_a_missing_report_is_awaited_until_the_last_moment_and_answered_once_it_comes():
    loop = ScriptedLoop(**DELAYED)
    loop.hear(0, rus=[0, 1])
    assert loop.sent(0.003) == []
    assert loop.sent(0.0369, Allocation) == []
    assert [one.number for one in loop.sent(0.037 - 1e-10, Allocation)] == [1]
    assert loop.controller.issued.newest.unanswered == {2}
    loop.hear(3)
    allocation, grant = loop.sent(0.038)
    assert (allocation.number, grant.allocation, grant.answered) == (2, 2, 0)
    assert [list(one.reports) for one in loop.solved] == [[0, 1], [0, 1, 2]]


def test_a_frame_on_which_nobody_was_heard_is_answered_without_an_allocation():
    loop = ScriptedLoop(**DELAYED, control__hold_ms=7)
    [grant] = loop.sent(0.007)
    assert (grant.answered, loop.controller.wake_s) == (None, pytest.approx(0.014))
    [grant] = loop.sent(0.014)
    assert (grant.answered, grant.allocation) == (0, 0)


def test_a_link_that_falls_silent_is_no_longer_awaited():
    loop = ScriptedLoop(**DELAYED)
    loop.hear(0, rus=[0, 1])
    loop.links[2].silent_rounds = 5
    assert loop.sent(0.007, Allocation) == []
    assert len(loop.sent(0.008, Allocation)) == 1


def test_under_tdd_each_granted_tick_counts_as_a_silent_round():
    loop = ScriptedLoop(traffic__tdd="DDU", run__slots_per_frame=1)
    loop.sent(0.0015)
    assert [link.silent_rounds for link in loop.links] == [1, 1, 1]


def test_an_earlier_solution_is_offered_only_within_its_drop():
    loop = ScriptedLoop(run__frames_per_drop=2, control__report_period=1)
    for frame in range(4):
        loop.hear(frame, report=frame)
        loop.sent(0.01 * frame)
    assert [one.previous is None for one in loop.solved] == [True, False, True, False]


@pytest.mark.parametrize("late", [False, True])
def test_an_allocation_is_cut_short_only_if_the_allocator_was_told_to_stop(late):
    loop = ScriptedLoop()
    loop.hear(0)
    loop.sent(0, out_of_time=lambda: late)
    assert loop.controller.records[-1].cut_short == late


@pytest.mark.parametrize(("now_s", "frames"), [(0.075, [3, 4, 5]), (0.2, [5])])
def test_a_cu_that_is_behind_passes_over_the_frames_past_their_deadline_but_the_newest(
    now_s, frames
):
    loop = ScriptedLoop(**DELAYED, run__drops=6, run__frames_per_drop=1)
    for frame in range(6):
        loop.hear(frame, report=frame)
    loop.sent(now_s)
    assert [one.frame for one in loop.solved] == frames


def test_a_cu_that_is_behind_grants_no_tick_older_than_the_deadline_and_twice_the_slack():
    [grant] = ScriptedLoop(**DELAYED).sent(1.0)
    assert grant.first_tick == 100 - 12


def test_a_grant_repeats_the_last_four_ticks_that_are_still_ahead():
    [grant] = ScriptedLoop(fronthaul__delay_ms=70).sent(0.01)
    assert (grant.first_tick, len(grant.shares)) == (4, 4 + 1)


@pytest.mark.parametrize(
    ("hold_ms", "is_answered", "due_ms", "ready"),
    [(None, False, 7, 0), (1e-7, False, 7, 1), (None, True, 12, 2)],
)
def test_a_tick_is_granted_when_due_for_the_frames_that_no_ru_can_still_hold(
    hold_ms, is_answered, due_ms, ready
):
    """With no answer to await, a grant leaves half a frame sooner."""
    loop = ScriptedLoop(**DELAYED, control__hold_ms=hold_ms, run__frames_per_drop=2)
    if is_answered:
        loop.hear(0)
        loop.sent(0.003)
    grants = loop.controller.grants
    grants.grant_next = Mock(wraps=grants.grant_next)
    assert 1e3 * loop.controller.wake_s == pytest.approx(due_ms)
    loop.sent(due_ms / 1e3 - 1e-10)
    grants.grant_next.assert_called_once_with(ready)


@pytest.mark.parametrize(("tick", "confirmed", "copies"), [(3, 0, 0), (4, 0, 1), (4, 1, 0)])
def test_an_allocation_is_repeated_once_a_status_that_should_confirm_it_does_not(
    tick, confirmed, copies
):
    """It is sent at 8 ms, and takes the delay and the hosts' margin of 20 ms."""
    loop = ScriptedLoop(**DELAYED, run__clock="realtime")
    loop.hear(0)
    assert len(loop.sent(0.008, Allocation)) == 1
    loop.hear(tick, confirmed=confirmed)
    assert len(loop.sent(0.043, Allocation)) == copies


def test_the_links_are_chosen_by_their_own_chances_and_a_lossy_one_gets_three_grants(monkeypatch):
    choose = Mock(side_effect=lambda _, solve: LinkChoice(frozenset({0}), *solve({0})))
    monkeypatch.setattr("cu_node.control.controller.choose_links", choose)
    loop = ScriptedLoop(fronthaul__loss=[0, 0.3, 0])
    loop.hear(0, rus=[0, 1])
    assert [type(message) for message in loop.sent(0.04)] == [Allocation, Grant, Grant, Grant]
    assert choose.call_args.args[0] == pytest.approx({0: 1, 1: 0.7 * 0.9})
    assert [link.too_lossy for link in loop.links] == [False, True, False]


def test_an_ru_starts_with_its_own_bits_and_the_shares_of_its_own_route():
    trunks = [{"rus": [1, 2], "budget": 20}]
    loop = ScriptedLoop(deployment__antennas=[2, 6, 3], fronthaul__trunks=trunks)
    allocation, grant = loop.controller.start_messages(2, 0, 0.0)
    assert (len(allocation.bits), len(grant.shares[0])) == (3 * 4, 2)


def test_an_allocation_is_kept_for_a_second_after_it_was_replaced_and_shares_until_used():
    loop = ScriptedLoop(run__frames_per_drop=100)
    controller = loop.controller
    for number, first in enumerate([20, 40, 60, 140], 1):
        record = replace(controller.records[0], number=number, first_frame=first)
        controller.issued.issue(record, frozenset())
    loop.hear(200, confirmed=4)
    controller.grants.skip_to(153)
    for _ in range(4):
        controller.grants.grant_next(0)
    controller.forget_before(155, named={0})
    assert list(controller.issued.by_number) == [0, 2, 3, 4]
    assert [controller.grants.shares(tick, 1) > (0,) for tick in (154, 155)] == [False, True]
