from contextlib import contextmanager

import pytest

from common.air.files.variable import FileFault
from fronthaul.recordings.captures.air_time import symbol_fields
from fronthaul.recordings.captures.capture_scan import CaptureScan
from tests.uplink_packets import RU, ethernet, message, pcap, section

MODULE = "fronthaul.recordings.captures.capture_scan"
OTHER_RU = bytes.fromhex("020000000003")
PRB = bytes([2, *range(101, 128)])
"""In BFP9."""
ONE_PRB = section(PRB, 0, 1, 0x91)


@pytest.fixture
def scan(tmp_path):
    def scan_packets(packets, times_s=None, width=None):
        (tmp_path / "a.pcap").write_bytes(pcap(packets, times_s))
        return CaptureScan(tmp_path / "a.pcap", width)

    return scan_packets


def test_only_the_packets_that_were_read_count_for_the_time_span_and_the_prbs(scan):
    two_symbols = ONE_PRB + section(3 * PRB, 4, 3, 0x91, next_symbol=True)
    symbols = [5, 12, 13, 7]  # A slot has no symbol after 13.
    packets = [ethernet(message(two_symbols, at=(0, 0, 0, symbol))) for symbol in symbols]
    found = scan(packets, [7, 3, 20, 5])
    assert found.packets == {"read": 3, "with sections that do not fit": 1}
    assert (found.earliest_s, found.latest_s, found.sent_prbs) == (3, 7, 12)


def test_an_ru_that_begins_after_a_wrap_counts_on_from_the_others_frames(scan):
    senders = [(RU, 255), (RU, 1), (OTHER_RU, 2)]
    found = scan([ethernet(message(ONE_PRB, at=(frame, 0, 0, 0)), ru) for ru, frame in senders])
    assert symbol_fields(14 * found.index.slots(OTHER_RU)).tolist() == [[258, 0, 0, 0]]


def test_most_of_an_rus_first_messages_decide_its_layout(scan, monkeypatch):
    monkeypatch.setattr(f"{MODULE}.PROVING_MESSAGES", 3)
    stating, static = (ethernet(message(body)) for body in (ONE_PRB, section(PRB, 0, 1)))
    found = scan([stating, static, static, *[stating] * 4], width=9)
    assert found.packets == {"read": 2, "with sections that do not fit": 5}


def test_the_ru_that_needs_a_width_is_named(scan):
    with pytest.raises(FileFault, match=r"^RU 02:00:00:00:00:03: The packets do not state their"):
        scan([ethernet(message(ONE_PRB)), ethernet(message(section(PRB, 0, 1)), OTHER_RU)])


def test_too_many_addresses_are_taken_for_damage(scan, monkeypatch):
    monkeypatch.setattr(f"{MODULE}.MOST_RUS", 2)
    packets = [ethernet(message(ONE_PRB), bytes([2, 0, 0, 0, 0, last])) for last in (4, 5, 4, 6)]
    assert scan(packets[:3]).packets == {"read": 3}
    with pytest.raises(FileFault, match="The packets come from over 2 addresses"):
        scan(packets)


def test_the_bar_moves_with_the_megabytes_that_were_read(scan, monkeypatch):
    totals, steps = [], []

    @contextmanager
    def recorded_progress(_, total, unit):
        totals.append((total, unit))
        yield steps.append

    monkeypatch.setattr(f"{MODULE}.progress", recorded_progress)
    monkeypatch.setattr(f"{MODULE}.PROGRESS_STEP_MB", 1)
    scan([ethernet(bytes(60_000), ether_type="0800")] * 40)
    assert (totals, steps) == ([(2, "MB")], [1, 1])
