"""One pass over a capture, which indexes its uplink sections and counts every other packet."""

import math
import zlib
from collections import Counter, defaultdict
from pathlib import Path

from common.air.files.variable import FileFault
from common.grids.grid import SYMBOLS
from fronthaul.recordings.captures.air_time import FrameCount, symbol_key
from fronthaul.recordings.captures.pcap_records import BrokenOff, captured_packets
from fronthaul.recordings.captures.section_index import IndexEntry, SectionIndex
from fronthaul.recordings.captures.uplink_messages import (
    PacketFate,
    UplinkMessage,
    uplink_messages,
)
from fronthaul.recordings.captures.uplink_sections import (
    StaticFormat,
    find_static_format,
    split_sections,
)
from fronthaul.runtime.console import progress

PROVING_MESSAGES = 32
"""So many of an RU's first messages decide its layout."""
MOST_RUS = 4096
PROGRESS_STEP_MB = 20


class CaptureScan:
    def __init__(self, path: Path, width: int | None) -> None:
        self.index = SectionIndex()
        self.packets: Counter[str] = Counter()
        self.static_formats: dict[bytes, StaticFormat] = {}
        """By the RU's address."""
        self.broken_off: str | None = None
        """Why the end of the file was not reached."""
        self.sent_prbs = 0
        self.earliest_s = math.inf
        self.latest_s = -math.inf
        self._width = width
        self._unproven: defaultdict[bytes, list[UplinkMessage]] = defaultdict(list)
        self._frames: dict[bytes, FrameCount] = {}
        self._last_frame: FrameCount | None = None
        try:
            self._read(path)
        except BrokenOff as reason:
            self.broken_off = str(reason)
        for address in list(self._unproven):
            self._prove_layout(address)
        self.index.finish()

    def _read(self, path: Path) -> None:
        size, done_mb = path.stat().st_size, 0
        with path.open("rb") as file, progress("Reading", size // 10**6, "MB") as advance:
            for packet in captured_packets(file, size):
                for message in uplink_messages(packet):
                    if isinstance(message, PacketFate):
                        self.packets[message.value] += 1
                    else:
                        self._take(message)
                if packet.offset >= (done_mb + PROGRESS_STEP_MB) * 10**6:
                    done_mb += PROGRESS_STEP_MB
                    advance(PROGRESS_STEP_MB)

    def _take(self, message: UplinkMessage) -> None:
        address = message.address
        if address not in self._frames:
            self._meet_ru(message)
        self._last_frame = self._frames[address].next(message.frame, message.time_s)
        self._frames[address] = self._last_frame
        if self._last_frame.frame != message.frame:
            message = message._replace(frame=self._last_frame.frame)
        if address in self.static_formats:
            self._add_sections(message)
            return
        self._unproven[address].append(message)
        if len(self._unproven[address]) == PROVING_MESSAGES:
            self._prove_layout(address)

    def _meet_ru(self, message: UplinkMessage) -> None:
        """A new RU's frames are counted on from those of the packet before."""
        if len(self._frames) == MOST_RUS:
            raise FileFault(
                f"The packets come from over {MOST_RUS:,} addresses, so the file may be damaged. "
                "Keep only your RUs' packets, with tshark's filter eth.src."
            )
        self._frames[message.address] = self._last_frame or FrameCount(
            message.frame, message.time_s
        )

    def _prove_layout(self, address: bytes) -> None:
        messages = self._unproven.pop(address)
        try:
            static = find_static_format([message.body for message in messages], self._width)
        except FileFault as fault:
            raise FileFault(f"RU {address.hex(':')}: {fault}") from None
        self.static_formats[address] = static
        for message in messages:
            self._add_sections(message)

    def _add_sections(self, message: UplinkMessage) -> None:
        sections = split_sections(message.body, self.static_formats[message.address])
        if not sections or message.symbol + sections[-1].later_symbols >= SYMBOLS:
            self.packets[PacketFate.BAD_SECTIONS.value] += 1
            return
        self.packets[PacketFate.READ.value] += 1
        self.earliest_s = min(self.earliest_s, message.time_s)
        self.latest_s = max(self.latest_s, message.time_s)
        symbol = symbol_key(message.frame, message.subframe, message.slot, message.symbol)
        for section in sections:
            entry = IndexEntry(
                offset=message.offset + section.span.start,
                symbol=symbol + section.later_symbols,
                checksum=zlib.crc32(message.body[section.span]),
                packet_bytes=message.packet_bytes if section is sections[0] else 0,
                eaxc=message.eaxc,
                first_prb=section.first_prb,
                prbs=section.prbs,
                prb_step=section.prb_step,
                method=section.format.method,
                width=section.format.width,
            )
            self.index.add(message.address, entry)
            self.sent_prbs += section.prbs
