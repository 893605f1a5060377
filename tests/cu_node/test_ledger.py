import math

import pytest

from common.errors import PeerError
from common.link.schedule import Schedule
from common.protocol.messages import Frame, Skipped, Sounding
from common.protocol.wire import Envelope
from cu_node.ledger import Ledger
from cu_node.link_view import LinkView
from tests.in_memory import small


def test_bytes_for_a_frame_that_is_settled_go_to_the_links_next_row():
    scenario = small(deployment__rus=1, run__frames_per_drop=3)
    schedule = Schedule(scenario)
    ledger, rows = Ledger(schedule, [LinkView(scenario, 0, schedule)], 3, realtime=False), []
    for frame in range(3):
        ledger.close_next(math.inf)
        rows += ledger.take_settled(math.inf)
        if frame == 0:
            ledger.book_bytes(0, frame, arrived=70, sent=100)
    assert [(row.wire_bytes, row.sent_bytes) for row in rows] == [(0, 0), (70, 100), (0, 0)]


@pytest.fixture
def links():
    """Two RUs. Frame k is due at 50 + 10 k ms."""
    scenario = small(deployment__rus=2, control__channel_from="description")
    return [LinkView(scenario, ru, Schedule(scenario)) for ru in range(2)]


@pytest.fixture
def ledger(links):
    return Ledger(Schedule(small(deployment__rus=2)), links, 3, realtime=False)


def book(ledger, ru, number, now_s, stamp_s=None, checksum=0):
    frame = Frame(number, 7, 0, b"abc", False, 1500, checksum)
    return ledger.book_frame(ru, frame, Envelope(frame, stamp_s or now_s, 90), now_s)


def test_a_frame_is_booked_once_with_its_times_and_bytes(ledger):
    record = book(ledger, 1, 2, 0.034)
    assert (record.fate, record.wire_bytes, record.description_bytes) == ("on_time", 90, 3)
    assert (record.held_s, record.latency_s) == pytest.approx((0.0015, 0.004))
    assert ledger.allocations_named == {7}
    with pytest.raises(PeerError, match="already accounted for"):
        book(ledger, 1, 2, 0.035)


@pytest.mark.parametrize(("stamp_s", "cause"), [(0.049, "host"), (0.051, "link")])
def test_a_late_frame_is_the_links_only_if_its_stamp_is_late_too(ledger, stamp_s, cause):
    record = book(ledger, 1, 0, 0.052, stamp_s)
    assert (record.fate, record.cause) == ("late", cause)


def test_a_frame_is_reordered_only_against_its_own_links_newest(ledger, links):
    for ru, number in [(0, 2), (1, 0), (1, 1), (0, 0), (0, 1)]:
        book(ledger, ru, number, 0.04)
    assert [link.reordered for link in links] == [2, 0]


def test_a_frame_closes_early_once_each_part_has_come_or_was_skipped(ledger):
    book(ledger, 0, 0, 0.011, checksum=5)
    assert ledger.close_next(0.012) is None
    for ru in range(2):
        ledger.book_skip(ru, Skipped(first=0, end=1), 0.012)
    fates = [(record.fate, record.cause) for record, _ in ledger.close_next(0.012)]
    assert fates == [("corrupt", "checksum"), ("lost", "host")]


def test_a_links_last_record_waits_for_the_missing_frames_and_collects_the_later_bytes(ledger):
    for number in range(3):
        book(ledger, 1, number, 0.04)
        if number:
            book(ledger, 0, number, 0.04)
        ledger.close_next(0.06)
    settled = ledger.take_settled(0.06)
    assert [(one.frame, one.ru) for one in settled] == [(0, 1), (1, 0), (1, 1)]
    ledger.book_report(1, Sounding(9, bytes(5), bytes(30), ()), 70)
    assert (ledger.take_settled(1.04), ledger.finished) == ([], False)
    last = {(one.frame, one.ru): one for one in ledger.take_settled(1.06)}
    assert (last[0, 0].fate, last[2, 0].wire_bytes, ledger.finished) == ("lost", 90, True)
    record = last[2, 1]
    assert (record.wire_bytes, record.sounding_bytes, record.report_array_bytes) == (160, 70, 35)


def test_bytes_beyond_the_run_go_to_their_own_links_last_frame(ledger):
    ledger.book_bytes(1, 9, sent=100)
    rows = []
    for frame in range(3):
        ledger.close_next(math.inf)
        rows += ledger.take_settled(math.inf)
        if frame == 0:
            ledger.book_bytes(1, 0, sent=7)
    assert [row.sent_bytes for row in rows] == [0, 0, 0, 7, 0, 100]
