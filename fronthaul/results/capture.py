"""BFP frames as a capture of O-RAN uplink U-plane packets over eCPRI, for Wireshark."""

import struct
from collections import Counter
from collections.abc import Sequence
from io import FileIO
from itertools import accumulate
from pathlib import Path
from typing import Self

import numpy as np

from common.arrays import ByteArray
from common.compression.band import Band
from common.compression.codecs.bfp import WidthGroup, int16_unit, split_blocks
from common.compression.codecs.block_formats import BFP, FIXED_POINT, OranFormat
from common.errors import FronthaulError, InputError
from common.grids.frame_times import FrameTimes
from common.grids.grid import SLOT_S, SYMBOLS, Grid
from common.link.ethernet import LEAST_PAYLOAD_BYTES
from common.link.uplane import PrbSection, UplaneLayout, UplanePacket
from common.scenario.sections import JUMBO_MTU

SLOTS_PER_SUBFRAME = 2
SUBFRAMES_PER_RADIO_FRAME = 10
MAX_PRBS = 1024
"""A section's first PRB has 10 bits."""
EAXC_IDS = 2**16

_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, 1)  # nanoseconds, Ethernet
_RECORD = struct.Struct("<IIII")
_ETHERNET = struct.Struct(">6s4sH4sH")
_CU_MAC = bytes.fromhex("020000000000")
_RU_MAC_PREFIX = bytes.fromhex("02000001")
_VLAN_TAG = bytes.fromhex("8100e001")  # priority 7, VLAN 1
_ECPRI_ETHERTYPE = 0xAEFE
_ECPRI = struct.Struct(">BBHHBB")
_ECPRI_COMMON_BYTES = 4
_TIMING = struct.Struct(">BBH")
_SECTION = struct.Struct(">IBx")


class _GrowingFile:
    """A new file that grows by whole frames, so that it stays readable.

    The file appears with the first frame, so a run that never starts does not use up its name.
    """

    def __init__(self, path: Path, contents: str, header: bytes) -> None:
        """contents: what an error calls the file."""
        self._path, self._contents, self._header = path, contents, header
        self._file: FileIO | None = None
        self._create().close()
        path.unlink()

    def append(self, data: bytes | bytearray) -> None:
        """Add all of the data, or none."""
        self._file = file = self._file or self._create()
        size = file.tell()
        rest = memoryview(data if size else self._header + data)
        try:
            while rest:
                rest = rest[file.write(rest) :]
        except OSError as error:
            file.truncate(size)
            raise FronthaulError(
                f"Cannot write to {self._path}: {error.strerror}. It keeps the frames so far. "
                "Make room, or capture a shorter run."
            ) from error

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _create(self) -> FileIO:
        try:
            return self._path.open("xb", 0)
        except OSError as error:
            raise InputError(
                f"{self._path}: cannot create {self._contents}: {error.strerror}. "
                "Name a new capture in a folder that you can write to."
            ) from error


class PcapWriter:
    """Writes the packets of `UplaneLayout` for each symbol, stamped in emulated time.

    A U-plane packet has no field for the amplitude of int16's 1, so a CSV beside the capture holds
    that scale for each RU and frame.
    """

    def __init__(
        self,
        path: Path,
        grid: Grid,
        antennas: Sequence[int],
        *,
        block_format: OranFormat = BFP,
        times: FrameTimes | None = None,
        mtu: int = JUMBO_MTU,
    ) -> None:
        """antennas: each RU's count. Rows in fixed point have a range of 1."""
        self._times = times or FrameTimes(grid.frame_s)
        if grid.prbs > MAX_PRBS:
            raise InputError(
                f"{path}: a U-plane packet cannot address run.prbs = {grid.prbs}. "
                f"Use at most {MAX_PRBS} PRBs, or export no capture."
            )
        if sum(antennas) > EAXC_IDS:
            raise InputError(
                f"{path}: each of the {sum(antennas)} antennas needs an eAxC id, and there are "
                f"{EAXC_IDS}. Use fewer antennas, or export no capture."
            )
        self._grid, self._format = grid, block_format
        self._layout = UplaneLayout(block_format, grid.subband_prbs, mtu)
        self._first_prbs = [0, *accumulate(grid.subband_prbs)]
        # Wireshark follows sequence ids by eAxC id, and does not tell our RUs' addresses apart.
        self._first_eaxc = [0, *accumulate(antennas)]
        self._packets: Counter[int] = Counter()
        self._failed = False
        self._capture = _GrowingFile(path, "the capture", _FILE_HEADER)
        self._scales = _GrowingFile(
            Path(f"{path}.scales.csv"), "the capture's scales", b"ru,frame,start_ns,scale\n"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:
            self._append(b"", b"")
        self._scales.close()
        self._capture.close()

    def write(self, ru: int, frame_number: int, payload: bytes, bands: Sequence[Band]) -> None:
        """Add one RU's frame. Raises PeerError if the payload does not fit the bands."""
        by_band = split_blocks(payload, bands, self._format)
        packets = self._layout.packets([band.bits for band in bands])
        bodies = [self._sections_of(packet, by_band) for packet in packets]
        symbols = self._grid.slots * SYMBOLS
        first_symbol = self._times.start_tick(frame_number) * symbols
        records = bytearray()
        for symbol in range(symbols):
            timing = _timing_header(first_symbol + symbol)
            for packet, body in zip(packets, bodies, strict=True):
                message = timing + body[symbol].tobytes()
                records += self._record(ru, packet.stream, first_symbol + symbol, message)
        start_ns = _time_ns(first_symbol)
        scale = 2.0**-15 if self._format is FIXED_POINT else int16_unit(bands)
        self._append(f"{ru},{frame_number},{start_ns},{scale}\n".encode(), records)

    def _sections_of(self, packet: UplanePacket, by_band: list[list[WidthGroup]]) -> ByteArray:
        """All that follows a packet's timing header, [symbol, byte]."""
        parts: list[ByteArray] = []
        for section in packet.sections:
            prbs = range(section.first_prb, section.first_prb + section.prbs)
            blocks = [self._blocks(by_band, prb, packet.stream) for prb in prbs]
            first_subband = self._grid.prb_subbands[section.first_prb]
            header = _section_header(first_subband, section, self._format.method)
            parts += [np.tile(np.frombuffer(header, np.uint8), (len(blocks[0]), 1)), *blocks]
        return np.hstack(parts)

    def _blocks(self, by_band: list[list[WidthGroup]], prb: int, stream: int) -> ByteArray:
        """Of one PRB and stream, [symbol, byte]."""
        subband = self._grid.prb_subbands[prb]
        rows, _, blocks = next(group for group in by_band[subband] if stream in group[0])
        own = blocks[prb - self._first_prbs[subband], :, rows.tolist().index(stream)]
        return np.asarray(own.reshape(-1, own.shape[-1]))

    def _append(self, scales: bytes, packets: bytes | bytearray) -> None:
        """The scale goes first, so that no packet lacks one. After a failure nothing is added."""
        if not self._failed:
            self._failed = True
            self._scales.append(scales)
            self._capture.append(packets)
            self._failed = False

    def _record(self, ru: int, stream: int, symbol: int, message: bytes) -> bytes:
        eaxc = self._first_eaxc[ru] + stream
        sequence = self._packets[eaxc] % 256
        self._packets[eaxc] += 1
        size = _ECPRI.size - _ECPRI_COMMON_BYTES + len(message)
        ethernet = _ETHERNET.pack(_CU_MAC, _RU_MAC_PREFIX, ru, _VLAN_TAG, _ECPRI_ETHERTYPE)
        ecpri = _ECPRI.pack(0x10, 0, size, eaxc, sequence, 0x80)
        packet = ethernet + (ecpri + message).ljust(LEAST_PAYLOAD_BYTES, b"\0")
        time = divmod(_time_ns(symbol), 10**9)
        return _RECORD.pack(*time, len(packet), len(packet)) + packet


def _time_ns(symbol_in_run: int) -> int:
    return symbol_in_run * round(SLOT_S * 1e9) // SYMBOLS


def _timing_header(symbol_in_run: int) -> bytes:
    slots, symbol = divmod(symbol_in_run, SYMBOLS)
    subframes, slot = divmod(slots, SLOTS_PER_SUBFRAME)
    radio_frame, subframe = divmod(subframes, SUBFRAMES_PER_RADIO_FRAME)
    return _TIMING.pack(0x10, radio_frame % 256, subframe << 12 | slot << 6 | symbol)


def _section_header(section_id: int, section: PrbSection, method: int) -> bytes:
    place = section_id << 20 | section.first_prb << 8 | section.prbs
    return _SECTION.pack(place, (section.width % 16) << 4 | method)
