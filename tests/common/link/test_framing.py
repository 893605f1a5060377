import numpy as np
import pytest

from common.compression.codecs.block_formats import BFP, FIXED_POINT
from common.link.ethernet import split_bytes
from common.link.framing import framing_of
from common.link.uplane import UplaneLayout
from common.protocol.messages import Frame
from common.protocol.wire import decode, pack
from tests.in_memory import small


@pytest.mark.parametrize(
    ("size", "expected"),
    [(1, 84), (34, 84), (35, 85), (1492, 1542), (1493, 1542 + 84), (4000, 2 * 1542 + 1016 + 50)],
)
def test_a_message_takes_full_packets_and_a_padded_last_one(size, expected):
    assert split_bytes(size, 1500) == expected


def sections(layout, *widths):
    """widths: of each subband's sent rows."""
    bits = [np.float32(layout.block_format.bits(np.array(rows))) for rows in widths]
    return [
        (packet.stream, [(one.first_prb, one.prbs, one.width) for one in packet.sections])
        for packet in layout.packets(bits)
    ]


def test_neighbouring_prbs_of_one_width_share_a_section_and_a_stream_has_one_packet():
    layout = UplaneLayout(BFP, (4, 4, 2, 3), 9000)
    assert sections(layout, [9, 5], [9], [7, 5], [7, 5, 2]) == [
        (0, [(0, 8, 9), (8, 5, 7)]),
        (1, [(0, 4, 5), (8, 5, 5)]),
        (2, [(10, 3, 2)]),
    ]


def test_a_full_packet_continues_in_the_next():
    """Of 256 bytes the headers take 18, which leaves room for nine blocks of 24 and one of 12."""
    layout = UplaneLayout(FIXED_POINT, (9, 4), 256)
    assert sections(layout, [8], [4]) == [(0, [(0, 9, 8), (9, 1, 4)]), (0, [(10, 3, 4)])]


@pytest.mark.parametrize(
    ("mtu", "expected"),
    [(9000, 273 * 28 + 54 + 2 * 6), (1500, 273 * 28 + 6 * (54 + 6))],
)
def test_bfp9_on_100_mhz_takes_its_blocks_and_the_headers_of_its_packets(mtu, expected):
    layout = UplaneLayout(BFP, (4,) * 68 + (1,), mtu)
    assert layout.symbol_bytes([np.array([BFP.bits(9)])] * 69) == expected


@pytest.mark.parametrize("uplane_bytes", [0, 7000])
def test_both_ends_count_the_same_bytes_and_the_shared_packet_keeps_its_size(uplane_bytes):
    framing = framing_of(small(fronthaul={"framing": "ethernet", "mtu": 1500}))
    packet = pack(Frame(1, 2, 3, b"abc", False, 0, 0, None, uplane_bytes, bytes(5000)))
    whole_bytes, encoded = packet.size, packet.stamped(0)
    expected = len(encoded) - 5000 + 50 + 7000 if uplane_bytes else len(encoded) + 4 * 50
    assert framing.charged(packet).size == expected
    assert framing.charged_on_arrival(decode(encoded)).size == expected
    assert packet.size == whole_bytes


@pytest.mark.parametrize(
    ("widths", "header_bytes"),
    # 24 bits per RE are three rows of BFP3, or at a guess four rows in a section for each subband.
    [(None, 3 * 60), ([2, 5], 4 * (60 + 2 * 6))],
)
def test_the_guess_at_a_payloads_headers_counts_its_rows_and_sections(widths, header_bytes):
    scenario = small(
        fronthaul__framing="ethernet",
        compression={"codec": "bfp", "mantissa_bits": widths},
        run={"prbs": 12, "prbs_per_subband": 4, "slots_per_frame": 2},
    )
    payload_bytes, rows = 24 * 12 * 336 / 8, 7 if widths else 3
    expected = payload_bytes + 28 * header_bytes
    found = framing_of(scenario).expected_payload_bytes(payload_bytes, rows)
    assert found == pytest.approx(expected)


def test_a_packet_keeps_room_for_its_sections_header():
    """The headers and ten blocks of 24 bytes would be one byte too many."""
    assert sections(UplaneLayout(FIXED_POINT, (10,), 257), [8]) == [
        (0, [(0, 9, 8)]),
        (0, [(9, 1, 8)]),
    ]


def test_the_guess_rounds_the_rows_up_and_shares_the_bits_among_them():
    """26 bits per RE are five rows, each of which is narrow enough for one small packet."""
    scenario = small(
        fronthaul={"framing": "ethernet", "mtu": 256},
        compression={"codec": "bfp", "mantissa_bits": [2, 9]},
        run={"prbs": 12, "slots_per_frame": 1},
    )
    payload_bytes = 26 * 12 * 168 / 8
    found = framing_of(scenario).expected_payload_bytes(payload_bytes, 7)
    assert found == pytest.approx(payload_bytes + 14 * 5 * 60)
