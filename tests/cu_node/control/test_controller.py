import numpy as np
import pytest

from common.protocol.messages import Frame, Grant, Report, Sent
from tests.in_memory import run_cores, small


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
