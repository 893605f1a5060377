import pytest

from fronthaul.recordings.captures.pcap_records import CapturedPacket
from fronthaul.recordings.captures.uplink_messages import UplinkMessage, uplink_messages
from tests.uplink_packets import RU, ethernet, message

WHOLE = ethernet(message(bytes(50)))


def messages_in(data, link_type=1):
    return list(uplink_messages(CapturedPacket(data, 1000, 2.5, link_type)))


def test_concatenated_messages_begin_on_multiples_of_four_and_share_the_packets_bytes():
    first = message(b"fives", 258, (200, 9, 33, 13), more=True) + bytes(3)
    control = message(b"", kind=2, more=True)
    last = message(b"its body", 4, (7, 3, 1, 5))
    assert messages_in(ethernet(first + control + last, tags="81000007")) == [
        UplinkMessage(RU, 258, 200, 9, 33, 13, b"fives", 1030, 18 + 20, 2.5),
        "C-plane",
        UplinkMessage(RU, 4, 7, 3, 1, 5, b"its body", 1062, 20, 2.5),
    ]


@pytest.mark.parametrize(
    ("data", "fates"),
    [
        (WHOLE[:17], ["cut short"]),
        (WHOLE[:25], ["cut short"]),
        (ethernet(message(bytes(40), kind=2, more=True)), ["C-plane", "cut short"]),
        (ethernet(message(b"", kind=5))[:18], ["other traffic"]),
        (WHOLE[:14] + b"\x20" + WHOLE[15:], ["with an impossible header"]),
        (ethernet(message(b"", at=(0, 10, 0, 0))), ["with an impossible header"]),
        (ethernet(message(b"", at=(0, 0, 0, 14))), ["with an impossible header"]),
    ],
    ids=["in eCPRI", "in O-RAN", "no next", "delay", "revision 2", "subframe 10", "symbol 14"],
)
def test_a_packet_without_samples_gets_its_reason(data, fates):
    assert messages_in(data) == fates


def test_an_unknown_link_is_not_ethernet():
    assert messages_in(WHOLE, link_type=101) == ["not Ethernet"]
