"""Finds the uplink U-plane messages in a packet, or the reason why it has none."""

import struct
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

from common.grids.grid import SYMBOLS
from fronthaul.recordings.captures.pcap_records import CapturedPacket

FRAME_SUBFRAMES = 10
_ECPRI_TYPE = b"\xae\xfe"
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_VLAN_TAG_BYTES = 4
_COMMON_HEADER = struct.Struct(">BBH")
"""eCPRI's revision and concatenation bit, its message type, and the size of what follows."""
_IQ_HEADER = struct.Struct(">HxBBBH")
"""The eAxC id, the subsequence id, the direction with the filter, the frame, and its symbol."""
_IQ_DATA = 0
_REAL_TIME_CONTROL = 2


class PacketFate(StrEnum):
    """What became of a packet. Each value follows a count in a sentence."""

    READ = "read"
    REPEATED = "repeated"
    DOWNLINK = "downlink"
    CONTROL = "C-plane"
    PRACH = "PRACH"
    OTHER = "other traffic"
    NOT_ETHERNET = "not Ethernet"
    CUT = "cut short"
    FRAGMENT = "eCPRI fragments"
    BAD_HEADER = "with an impossible header"
    BAD_SECTIONS = "with sections that do not fit"


BAD_FATES = (PacketFate.CUT, PacketFate.FRAGMENT, PacketFate.BAD_HEADER, PacketFate.BAD_SECTIONS)


class _LinkHeader(NamedTuple):
    source_at: int
    type_at: int
    length: int


_LINK_HEADERS = {
    1: _LinkHeader(source_at=6, type_at=12, length=14),  # Ethernet
    113: _LinkHeader(source_at=6, type_at=14, length=16),  # Linux cooked, from `tcpdump -i any`
    276: _LinkHeader(source_at=12, type_at=0, length=20),  # its second version
}


class UplinkMessage(NamedTuple):
    address: bytes
    """The RU's MAC address."""
    eaxc: int
    frame: int
    subframe: int
    slot: int
    symbol: int
    body: bytes
    """Its sections."""
    offset: int
    """Of the body in the file."""
    packet_bytes: int
    """Its share of the packet's bytes, which is all of them unless messages are concatenated."""
    time_s: float


def uplink_messages(packet: CapturedPacket) -> Iterator[UplinkMessage | PacketFate]:
    data, link = packet.data, _LINK_HEADERS.get(packet.link_type)
    if link is None:
        yield PacketFate.NOT_ETHERNET
        return
    ether_type, at = data[link.type_at : link.type_at + 2], link.length
    while ether_type in _VLAN_TYPES:
        at += _VLAN_TAG_BYTES
        ether_type = data[at - 2 : at]
    if ether_type != _ECPRI_TYPE:
        yield PacketFate.OTHER
        return
    address, counted = data[link.source_at : link.source_at + 6], 0
    while at + _COMMON_HEADER.size <= len(data):
        flags, message_type, size = _COMMON_HEADER.unpack_from(data, at)
        start = at + _COMMON_HEADER.size
        is_last = not flags & 1
        # The next message begins on a multiple of four bytes.
        at = len(data) if is_last else start + size + -size % 4
        if flags >> 4 != 1:
            yield PacketFate.BAD_HEADER
            return
        if message_type == _IQ_DATA:
            yield _iq_message(packet, address, range(start, start + size), at - counted)
        else:
            yield PacketFate.CONTROL if message_type == _REAL_TIME_CONTROL else PacketFate.OTHER
        if is_last:
            return
        counted = at
    yield PacketFate.CUT


def _iq_message(
    packet: CapturedPacket, address: bytes, span: range, packet_bytes: int
) -> UplinkMessage | PacketFate:
    """span: of the message's bytes in the packet, after eCPRI's common header."""
    body_at = span.start + _IQ_HEADER.size
    if body_at > len(packet.data):
        return PacketFate.CUT
    eaxc, subsequence, flags, frame, timing = _IQ_HEADER.unpack_from(packet.data, span.start)
    subframe, slot, symbol = timing >> 12, timing >> 6 & 63, timing & 63
    if subsequence & 0x7F:
        return PacketFate.FRAGMENT
    if flags & 0x80:
        return PacketFate.DOWNLINK
    if flags & 0x0F:
        return PacketFate.PRACH
    if span.stop > len(packet.data):
        return PacketFate.CUT
    if subframe >= FRAME_SUBFRAMES or symbol >= SYMBOLS:
        return PacketFate.BAD_HEADER
    body, offset = packet.data[body_at : span.stop], packet.offset + body_at
    return UplinkMessage(
        address, eaxc, frame, subframe, slot, symbol, body, offset, packet_bytes, packet.time_s
    )
