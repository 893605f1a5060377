import struct
from io import BytesIO

import pytest

from fronthaul.recordings.captures.pcap_records import BrokenOff, captured_packets, is_capture
from tests.uplink_packets import block, pcap, pcapng

PACKETS = [b"first", b"the second"]
SECTION_HEADER = pcapng([])[:28]


def packets_in(data):
    return list(captured_packets(BytesIO(data), len(data)))


def test_pcapngs_mark_counts_only_with_a_byte_order():
    assert is_capture(SECTION_HEADER)
    assert is_capture(pcap([]))
    assert not is_capture(SECTION_HEADER[:8] + bytes(8))
    assert not is_capture(bytes(8) + SECTION_HEADER[8:])


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_each_packet_comes_with_its_place_in_the_file_and_its_time(container):
    data = container(PACKETS, [7.25, 9000.5])
    assert packets_in(data) == [
        (b"first", data.index(b"first"), pytest.approx(7.25), 1),
        (b"the second", data.index(b"the second"), pytest.approx(9000.5), 1),
    ]


def test_a_simple_block_has_the_time_of_the_packet_before():
    data = pcapng(PACKETS[:1], [7.25]) + pcapng(PACKETS[1:], simple=True)
    assert packets_in(data)[1] == (b"the second", data.index(b"the second"), pytest.approx(7.25), 1)


@pytest.mark.parametrize(
    ("options", "time_s"),
    [(b"", 0.00512), (struct.pack("<HHB3xI", 9, 1, 128 + 10, 0), 5)],
    ids=["microseconds", "1/1024 s"],
)
def test_an_interface_sets_the_unit_of_its_time_stamps(options, time_s):
    interface = block(1, struct.pack("<HHI", 1, 0, 0) + options)
    packet = block(6, struct.pack("<5I", 0, 0, 5120, 5, 5) + b"first")
    assert packets_in(SECTION_HEADER + interface + packet)[0].time_s == pytest.approx(time_s)


@pytest.mark.parametrize(
    ("rest", "reason"),
    [
        (block(5, bytes(8))[:-1] + b"\1", "is damaged in the block at byte 28"),
        (struct.pack("<3I", 5, 8, 8), "is damaged before byte 40"),
        (block(6, struct.pack("<5I", 3, 0, 0, 0, 0)), "is damaged before byte 60"),
        (block(5, bytes(8))[:-1], "is cut off in the record at about byte 40"),
    ],
    ids=["two lengths", "too short", "no interface", "cut"],
)
def test_a_broken_block_is_named_by_its_place(rest, reason):
    with pytest.raises(BrokenOff, match=f"^{reason}$"):
        packets_in(SECTION_HEADER + rest)
