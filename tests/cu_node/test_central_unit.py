import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

from common.protocol.messages import Allocation, Frame, Hello, Report, Status
from common.protocol.wire import decode, encode
from cu_node.receivers import contribution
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
