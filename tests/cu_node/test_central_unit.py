import zlib
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

from common.air.channels.channel import open_channel
from common.protocol.channel_report import write_report
from common.protocol.messages import (
    Allocation,
    Frame,
    Hello,
    McsGrant,
    Missed,
    Report,
    Sent,
    Skipped,
    Status,
)
from common.protocol.sounding import write_sounding
from common.protocol.wire import decode, encode
from common.resources.shared_work import SharedWork
from cu_node.allocation.allocators import find_allocator
from cu_node.central_unit import CentralUnit
from cu_node.control.controller import Controller
from cu_node.control.link_adaptation import LinkAdaptation
from cu_node.receivers import contribution
from cu_node.records import LinkRecord
from tests.in_memory import run_cores, small

ON_TIME = ["on_time"] * 6


@pytest.fixture(scope="module")
def clean():
    return run_cores(small())


def at_frame_two(tamper):
    """An uplink that tampers with frame 2 of RU 1."""

    def uplink(ru, message, data):
        chosen = ru == 1 and isinstance(message, Frame) and message.number == 2
        return tamper(message, data) if chosen else [data]

    return uplink


def altered(data, **fields):
    envelope = decode(data)
    return encode(structs.replace(envelope.message, **fields), envelope.stamp_s)


def with_payload(data, payload):
    return altered(data, payload=payload, checksum=zlib.crc32(payload))


def test_a_cu_with_the_wrong_dither_seed_does_measurably_worse(clean, monkeypatch):
    right = contribution.frame_key
    monkeypatch.setattr(contribution, "frame_key", lambda seed, *rest: right(seed + 1, *rest))
    assert run_cores(small()).gmi.mean() < clean.gmi.mean() - 0.3


@pytest.mark.parametrize(
    ("tamper", "fate", "cause"),
    [
        (lambda _, data: [], "lost", "link"),
        (lambda _, data: [data[:20]], "lost", "link"),
        (lambda _, data: [data[:-1]], "corrupt", "checksum"),
        (lambda _, data: [data + b"x"], "corrupt", "checksum"),
        (lambda _, data: [data[:-1] + bytes([data[-1] ^ 1])], "corrupt", "checksum"),
        (lambda frame, data: [with_payload(data, frame.payload[1:])], "corrupt", "payload"),
        (lambda _, data: [altered(data, scales=b"x")], "corrupt", "payload"),
        (lambda _, data: [altered(data, allocation=99)], "corrupt", "allocation"),
        (lambda _, data: [altered(data, report=1)], "lost", "report"),
        (lambda frame, _: [encode(frame, 0.2)], "late", "link"),
    ],
)
def test_a_bad_frame_gets_its_fate_and_never_enters_a_result(clean, tamper, fate, cause):
    outcome = run_cores(small(), at_frame_two(tamper))
    [record] = [link for link in outcome.links if link.fate != "on_time"]
    assert (record.frame, record.ru, record.fate, record.cause) == (2, 1, fate, cause)
    assert len(outcome.links) == 18
    assert [payload.ru for payload in outcome.frames[2].payloads] == [0, 2]
    assert 0 < outcome.gmi[2] < clean.gmi[2]
    assert list(outcome.gmi[3:]) == list(clean.gmi[3:])


@pytest.mark.parametrize(
    "extra",
    [
        lambda data: data,
        lambda data: altered(data, number=10**9),
        lambda data: encode(Hello(ru=1)),
        lambda data: b"junk",
    ],
)
def test_a_duplicate_or_stray_message_is_counted_and_changes_nothing(clean, extra):
    outcome = run_cores(small(), at_frame_two(lambda _, data: [data, extra(data)]))
    assert outcome.cu.links[1].rejected.total() == 1
    assert outcome.fates(1) == ON_TIME
    assert list(outcome.gmi) == list(clean.gmi)


def test_a_duplicate_status_is_counted_and_not_charged(clean):
    outcome = run_cores(
        small(), lambda _, message, data: [data] * (1 + isinstance(message, Status))
    )
    assert outcome.cu.links[0].rejected.total() == 6
    assert outcome.links == clean.links


def test_a_reordered_frame_is_counted_and_still_used(clean):
    outcome = run_cores(small(), at_frame_two(lambda frame, _: [encode(frame, 0.055)]))
    assert outcome.cu.links[1].reordered == 1
    assert list(outcome.gmi) == list(clean.gmi)


def losing_the_first(kind):
    lost = []

    def link(ru, message, data):
        if ru == 1 and isinstance(message, kind) and not lost:
            lost.append(message)
            return []
        return [data]

    return link


@pytest.mark.parametrize(
    "loss",
    [
        lambda: {"uplink": losing_the_first(Report)},
        lambda: {"downlink": losing_the_first(Allocation)},
    ],
)
def test_a_frame_waits_while_a_lost_report_or_allocation_is_repeated(clean, loss):
    outcome = run_cores(small(), **loss())
    assert list(outcome.gmi) == list(clean.gmi)
    assert outcome.fates(1) == ON_TIME
    assert max(link.held_s for link in outcome.links) > 0


@pytest.mark.parametrize(
    "loss",
    [
        lambda: {"uplink": losing_the_first(Report)},
        lambda: {"downlink": losing_the_first(Allocation)},
    ],
)
def test_without_a_hold_the_loop_recovers_from_a_lost_report_or_allocation(clean, loss):
    outcome = run_cores(small(control__hold_ms=0), **loss())
    assert outcome.gmi[0] < clean.gmi[0]
    assert outcome.gmi[-1] == pytest.approx(clean.gmi[-1], rel=0.02)
    assert outcome.fates(1) == ON_TIME
    assert {link.ru for link in outcome.links if link.stale} == {1}


@pytest.mark.parametrize("codec", ["dithered", "bfp"])
@pytest.mark.parametrize("field", ["rows", "powers", "uncertainty"])
@pytest.mark.parametrize("value", [3e38, 2e15, 4e6, 1e-45])
def test_a_report_that_could_overflow_is_rejected_and_any_other_is_survived(codec, field, value):
    def uplink(ru, message, data):
        if ru == 1 and isinstance(message, Report):
            values = np.full(len(getattr(message, field)) // 4, value, "<f4")
            return [altered(data, **{field: values.tobytes()})]
        return [data]

    outcome = run_cores(small(compression__codec=codec, run__frames_per_drop=2), uplink)
    assert set(outcome.cu.links[1].rejected) == (
        {"report with a power out of range"} if value > 1e15 else set()
    )
    assert np.isfinite(outcome.gmi).all()


def test_the_cu_keeps_no_events_to_read_ahead():
    assert run_cores(small(events=[{"at_s": 0.02, "down": True}])).cu.scenario.events == []


NUMBERS = st.integers(0, 8) | st.integers(0, 2**53 - 1)
AMOUNTS = st.sampled_from([0.0, 1e-300, 1.0, 1e18]) | st.floats(0, 1e18)
FIELDS = {
    bool: st.booleans(),
    int: NUMBERS,
    bytes: st.binary(max_size=64),
    float: AMOUNTS,
    type(None): AMOUNTS,
    tuple: st.lists(AMOUNTS | st.none(), max_size=3).map(tuple),
}


@pytest.mark.long
@settings(max_examples=60)
@given(st.sampled_from([Status, Report, Frame]), st.sampled_from([48, "auto"]), st.data())
def test_no_value_in_any_field_crashes_the_cu_or_unbalances_its_books(kind, budget, data):
    name = data.draw(st.sampled_from(kind.__struct_fields__))

    def uplink(ru, message, sent):
        if ru == 1 and isinstance(message, kind):
            return [altered(sent, **{name: data.draw(FIELDS[type(getattr(message, name))])})]
        return [sent]

    keys = {"run__frames_per_drop": 3, "fronthaul__rate_mbps": 30, "fronthaul__deadline_ms": 20}
    outcome = run_cores(small(fronthaul__budget=budget, **keys), uplink)
    assert [len(outcome.fates(ru)) for ru in range(3)] == [3, 3, 3]
    assert all(-0.1 <= gmi <= 32 for gmi in outcome.gmi)


REALTIME = {"run__clock": "realtime"}
STATUS = Status(2, 0, 0, 0, (), 0, 0, 0, 0, 0)
EMPTY_FRAME = Frame(0, 0, 0, b"", False, 0, 0)
"""It uses the run's first allocation and a report on frame 0, but lacks its payload."""


def open_cu(shared=None, **keys):
    scenario = small(**keys)
    return CentralUnit(scenario, find_allocator("rmwf"), open_channel(scenario), shared)


def tell(cu, message, now_s, stamp_s=None):
    """From RU 1."""
    cu.receive(1, decode(encode(message, stamp_s or now_s)), now_s)


def first_record(cu, now_s=9.0):
    """Of RU 1's frame 0."""
    records = cu.collect(now_s) + cu.abandon()
    return next(one for one in records if isinstance(one, LinkRecord) and one.ru == 1)


def test_a_cu_uses_the_shared_work_that_it_is_given_or_else_its_own():
    shared = SharedWork()
    assert open_cu(shared).shared is shared
    assert isinstance(open_cu().shared, SharedWork)


def test_an_ru_that_starts_late_is_counted_and_gets_the_mcss_from_the_frame_that_ends_then():
    cu = open_cu(coding__code="ldpc")
    cu.start(0, 0)
    cu.grant_mcs(0.04)
    messages = [decode(data).message for data in cu.start(1, 3).control]
    assert [one.frame for one in messages if isinstance(one, McsGrant)] == [2, 3, 4]
    assert [link.fresh_starts for link in cu.links] == [0, 1, 0]


@pytest.mark.parametrize(
    ("silent_rounds", "delay_s", "changes"), [(0, 0, 0), (99, 0, 1), (0, 0.002, 1)]
)
def test_the_controller_learns_of_a_link_that_returns_or_changes(silent_rounds, delay_s, changes):
    cu = open_cu()
    cu.links[1].silent_rounds = silent_rounds
    with patch.object(Controller, "note_link_change") as note:
        tell(cu, structs.replace(STATUS, delay_s=delay_s), 0.02)
    assert note.call_count == changes


def test_each_links_grants_are_counted_up_to_the_tick_that_ends_the_last_frame():
    cu, sizes = open_cu(run__frames_per_drop=2, fronthaul__loss=[0, 0.1, 0]), np.zeros((6, 3))
    for tick in range(1, 6):
        for ru, data in cu.advance(0.01 * tick):
            envelope = decode(data)
            sizes[envelope.message.first_tick, ru] += envelope.size
    assert sizes[1:].all()
    assert [link.downlink_bytes for link in cu.links] == sizes[:3].sum(axis=0).tolist()


@pytest.mark.parametrize(
    ("keys", "message", "reasons"),
    [
        ({}, structs.replace(STATUS, tick=100), []),
        ({}, structs.replace(STATUS, tick=101), ["message from the future"]),
        ({}, Missed([1], [300]), ["frame beyond the run"]),
        ({}, Sent([250], [9], 0, [], 0), ["message from the future"]),
        ({"control__loop": "ahead"}, Sent([250], [9], 0, [], 0), []),
    ],
)
def test_a_message_may_be_a_second_early_unless_it_counts_a_sounding(keys, message, reasons):
    cu = open_cu(run__frames_per_drop=300, **keys)
    tell(cu, message, 0.001)
    assert list(cu.links[1].rejected) == reasons


def test_a_sounding_may_come_seconds_before_its_frame():
    cu = open_cu(run__frames_per_drop=300, control__loop="ahead")
    tell(cu, write_sounding(250, np.diag([4, 3, 2, 1j])[None], 0, cu.scenario.grid, ()), 0.001)
    assert cu.links[1].newest_report == 250


@pytest.mark.parametrize(("arrival_s", "cause"), [(0.03 + 1e-10, "link"), (0.031, "host")])
def test_a_status_that_is_over_half_the_hosts_margin_late_makes_a_new_queue_the_hosts(
    arrival_s, cause
):
    cu = open_cu(**REALTIME)
    tell(cu, STATUS, arrival_s, stamp_s=0.02)
    tell(cu, Missed([], [0]), 0.05)
    assert first_record(cu).cause == cause


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        ({"rate_mbps": 16.2}, "host"),
        ({"rate_mbps": 16.1}, "link"),
        ({"delay_ms": 50, "deadline_ms": 50}, "link"),
    ],
    ids=str,
)
def test_a_link_that_could_not_carry_a_frame_is_its_cause_even_after_a_stall(links, cause):
    """The RUs' payloads together need 16.128 Mbit/s."""
    cu = open_cu(fronthaul={"budget": 48} | links, **REALTIME)
    tell(cu, Skipped(first=5, end=5), 0.02)
    tell(cu, Missed([], [0]), 0.05)
    assert first_record(cu).cause == cause


@pytest.mark.parametrize(
    ("keys", "report_s", "now_s", "fate"),
    [
        (REALTIME, 0.049, 0.089, ("corrupt", "payload")),
        (REALTIME, 0.049, 0.091, ("late", "host")),
        ({}, 0.049, 0.091, ("corrupt", "payload")),
        ({}, 0.051, 0.091, ("lost", "report")),
    ],
)
def test_a_frame_is_opened_only_with_a_timely_report_and_by_a_cu_within_its_slack(
    keys, report_s, now_s, fate
):
    """Frame 0 is due at 50 ms, and the slack is 40 ms."""
    cu, channel = open_cu(**keys), np.diag([4, 3, 2, 1j])[None, None]
    report = write_report(0, channel, np.full((1, 4), 9.0), np.zeros(1), "full", cu.scenario.grid)
    tell(cu, EMPTY_FRAME, 0.011)
    tell(cu, report, report_s)
    record = first_record(cu, now_s)
    assert (record.fate, record.cause) == fate


@pytest.mark.parametrize(
    ("compression", "stale"), [({}, True), ({"codec": "bfp", "mantissa_bits": 9}, False)]
)
def test_the_first_allocation_is_stale_only_where_an_ru_needs_an_answer(compression, stale):
    cu = open_cu(compression=compression)
    tell(cu, EMPTY_FRAME, 0.011)
    assert first_record(cu).stale == stale


def test_link_adaptation_is_told_whether_every_rus_frame_arrived():
    scenario = small(
        coding__code="ldpc", run={"drops": 1, "frames_per_drop": 3, "slots_per_frame": 1}
    )
    with patch.object(LinkAdaptation, "learn") as learn:
        run_cores(scenario, at_frame_two(lambda _, data: [data[:-1]]))
    assert [call.kwargs["all_arrived"] for call in learn.call_args_list] == [True, True, False]


@pytest.mark.parametrize(("load", "fate"), [(0, "on_time"), ([1, 0, 0], "lost")])
def test_a_frame_needs_its_report_only_if_somebody_sent_in_it(load, fate):
    cu = open_cu(traffic__load=load, coding__code="ldpc", run__slots_per_frame=1)
    tell(cu, EMPTY_FRAME, 0.001)
    assert first_record(cu).fate == fate
