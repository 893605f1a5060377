"""The packets of a pcap or pcapng file, each with its position. dpkt parses the containers."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

import dpkt
from dpkt import pcapng

from common.air.files.foreign import PCAP_MAGICS

PCAPNG_MARK = b"\n\r\r\n"
LONGEST_READ_BYTES = 2**24
"""Wireshark's limit on a block. A longer one is taken for damage, and is never allocated."""
_PCAP_MARKS = tuple(
    magic.to_bytes(4, order) for magic in PCAP_MAGICS for order in ("little", "big")
)
_BYTE_ORDERS = {b"\x1a+<M": ">", b"M<+\x1a": "<"}
_LINK_TYPE_MASK = 0xFFFF
"""The bits above these say whether packets end with a checksum."""
_SHORTEST_BLOCK_BYTES = 12
_PACKET_BLOCK_HEADER_BYTES = 28
_SIMPLE_BLOCK_HEADER_BYTES = 12
_PACKET_BLOCKS = {
    (pcapng.PCAPNG_BT_EPB, ">"): pcapng.EnhancedPacketBlock,
    (pcapng.PCAPNG_BT_EPB, "<"): pcapng.EnhancedPacketBlockLE,
    (pcapng.PCAPNG_BT_PB, ">"): pcapng.PacketBlock,
    (pcapng.PCAPNG_BT_PB, "<"): pcapng.PacketBlockLE,
}
_INTERFACE_BLOCKS = {">": pcapng.InterfaceDescriptionBlock, "<": pcapng.InterfaceDescriptionBlockLE}


class CapturedPacket(NamedTuple):
    data: bytes
    offset: int
    """Of the data in the file."""
    time_s: float
    link_type: int


class BrokenOff(Exception):
    """The rest of the file cannot be read. The text says why."""


def is_capture(head: bytes) -> bool:
    return head.startswith(_PCAP_MARKS) or (
        head.startswith(PCAPNG_MARK) and head[8:12] in _BYTE_ORDERS
    )


def captured_packets(file: BinaryIO, size: int) -> Iterator[CapturedPacket]:
    """Raises BrokenOff after the last whole packet, if the file is cut or damaged."""
    is_pcapng = file.read(len(PCAPNG_MARK)) == PCAPNG_MARK
    file.seek(0)
    guarded = _GuardedFile(file, size)
    try:
        yield from _pcapng_packets(guarded) if is_pcapng else _pcap_packets(guarded)
    except (dpkt.Error, struct.error, ValueError, LookupError):
        raise BrokenOff(f"is damaged before byte {guarded.position:,}") from None


@dataclass
class _GuardedFile:
    """dpkt trusts the lengths in a file, so this checks each one before it is read."""

    file: BinaryIO
    size: int
    position: int = 0

    def read(self, count: int) -> bytes:
        if not 0 <= count <= LONGEST_READ_BYTES:
            raise BrokenOff(f"is damaged before byte {self.position:,}")
        if self.position + count > self.size:
            raise BrokenOff(f"is cut off in the record at about byte {self.position:,}")
        self.position += count
        return self.file.read(count)


def _pcap_packets(file: _GuardedFile) -> Iterator[CapturedPacket]:
    reader = dpkt.pcap.Reader(file)
    link_type = reader.datalink() & _LINK_TYPE_MASK
    while file.position < file.size:
        time_s, data = next(reader)
        yield CapturedPacket(data, file.position - len(data), float(time_s), link_type)


@dataclass(frozen=True)
class _Interface:
    link_type: int
    tick_s: float

    @classmethod
    def of(cls, block: Any) -> "_Interface":
        tick_s = 1e-6
        for option in block.opts:
            if option.code == pcapng.PCAPNG_OPT_IF_TSRESOL:
                is_binary, exponent = divmod(option.data[0], 128)
                tick_s = (2.0 if is_binary else 10.0) ** -exponent
        return cls(block.linktype, tick_s)


def _pcapng_packets(file: _GuardedFile) -> Iterator[CapturedPacket]:
    """dpkt's own reader knows only a file's first section and interface, so we walk the blocks."""
    order, time_s = "<", 0.0
    interfaces: list[_Interface] = []
    while (start := file.position) < file.size:
        block = file.read(_SHORTEST_BLOCK_BYTES)
        if block.startswith(PCAPNG_MARK):
            order, interfaces = _BYTE_ORDERS[block[8:]], []
        kind, length = struct.unpack_from(f"{order}II", block)
        block += file.read(length - _SHORTEST_BLOCK_BYTES)
        if block[-4:] != block[4:8]:
            raise BrokenOff(f"is damaged in the block at byte {start:,}")
        if kind == pcapng.PCAPNG_BT_IDB:
            interfaces.append(_Interface.of(_INTERFACE_BLOCKS[order](block)))
        elif (kind, order) in _PACKET_BLOCKS:
            packet = _PACKET_BLOCKS[kind, order](block)
            interface = interfaces[packet.iface_id]
            time_s = (packet.ts_high << 32 | packet.ts_low) * interface.tick_s
            offset = start + _PACKET_BLOCK_HEADER_BYTES
            yield CapturedPacket(packet.pkt_data, offset, time_s, interface.link_type)
        elif kind == pcapng.PCAPNG_BT_SPB:
            # A simple packet block has only the packet's length, and no time of its own.
            [packet_bytes] = struct.unpack_from(f"{order}I", block, 8)
            data = block[_SIMPLE_BLOCK_HEADER_BYTES:-4][:packet_bytes]
            offset = start + _SIMPLE_BLOCK_HEADER_BYTES
            yield CapturedPacket(data, offset, time_s, interfaces[0].link_type)
