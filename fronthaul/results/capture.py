"""BFP frames as a capture of O-RAN uplink U-plane packets over eCPRI, for Wireshark."""

import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from io import FileIO
from itertools import accumulate
from pathlib import Path
from typing import Self

from common.compression.band import Band
from common.compression.codecs.bfp import WidthGroup, int16_unit, split_blocks
from common.compression.codecs.block_formats import BFP, FIXED_POINT, OranFormat
from common.errors import FronthaulError, InputError
from common.grids.frame_times import FrameTimes
from common.grids.grid import SLOT_S, Grid

SYMBOLS_PER_SLOT = 14
SLOTS_PER_SUBFRAME = 2
SUBFRAMES_PER_RADIO_FRAME = 10
JUMBO_BYTES = 9000
SHORTEST_PACKET_BYTES = 60
MAX_SECTION_PRBS = 255
MAX_PRBS = 1024
"""A section's first PRB has 10 bits."""
EAXC_IDS = 2**16

_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, 1)  # nanoseconds, Ethernet
_RECORD = struct.Struct("<IIII")
_ETHERNET = struct.Struct(">6s4sHH")
_CU_MAC = bytes.fromhex("020000000000")
_RU_MAC_PREFIX = bytes.fromhex("02000001")
_ECPRI_ETHERTYPE = 0xAEFE
_ECPRI = struct.Struct(">BBHHBB")
_ECPRI_COMMON_BYTES = 4
_U_PLANE = struct.Struct(">BBHIBx")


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
    """Writes one packet for each stream, symbol and section, stamped in emulated time.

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
        sections = list(_sections(bands, split_blocks(payload, bands, self._format)))
        method = self._format.method
        packets = bytearray()
        frame_symbols = self._grid.slots * SYMBOLS_PER_SLOT
        for symbol in range(frame_symbols):
            step, in_step = divmod(symbol, frame_symbols // self._grid.steps)
            in_run = self._times.start_tick(frame_number) * frame_symbols + symbol
            for subband, first_prb, (rows, width, blocks) in sections:
                header = _u_plane_header(in_run, subband, first_prb, len(blocks), width, method)
                for place, stream in enumerate(rows.tolist()):
                    message = header + blocks[:, step, place, in_step].tobytes()
                    packets += self._record(ru, stream, in_run, message)
        start_ns = _time_ns(frame_number * frame_symbols)
        scale = 2.0**-15 if self._format is FIXED_POINT else int16_unit(bands)
        self._append(f"{ru},{frame_number},{start_ns},{scale}\n".encode(), packets)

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
        ethernet = _ETHERNET.pack(_CU_MAC, _RU_MAC_PREFIX, ru, _ECPRI_ETHERTYPE)
        ecpri = _ECPRI.pack(0x10, 0, size, eaxc, sequence, 0x80)
        packet = (ethernet + ecpri + message).ljust(SHORTEST_PACKET_BYTES, b"\0")
        time = divmod(_time_ns(symbol), 10**9)
        return _RECORD.pack(*time, len(packet), len(packet)) + packet


def _time_ns(symbol_in_run: int) -> int:
    return symbol_in_run * round(SLOT_S * 1e9) // SYMBOLS_PER_SLOT


def _sections(
    bands: Sequence[Band], by_band: list[list[WidthGroup]]
) -> Iterator[tuple[int, int, WidthGroup]]:
    """Each section's subband, its first PRB, and its blocks."""
    first_prb = 0
    for subband, (band, groups) in enumerate(zip(bands, by_band, strict=True)):
        for rows, width, blocks in groups:
            room = (JUMBO_BYTES - _ECPRI.size - _U_PLANE.size) // blocks.shape[-1]
            most = min(room, MAX_SECTION_PRBS)
            for start in range(0, band.prbs, most):
                yield subband, first_prb + start, (rows, width, blocks[start : start + most])
        first_prb += band.prbs


def _u_plane_header(
    symbol_in_run: int, section_id: int, first_prb: int, prbs: int, width: int, method: int
) -> bytes:
    slots, symbol = divmod(symbol_in_run, SYMBOLS_PER_SLOT)
    subframes, slot = divmod(slots, SLOTS_PER_SUBFRAME)
    radio_frame, subframe = divmod(subframes, SUBFRAMES_PER_RADIO_FRAME)
    timing = subframe << 12 | slot << 6 | symbol
    compression = (width % 16) << 4 | method
    section = section_id << 20 | first_prb << 8 | prbs
    return _U_PLANE.pack(0x10, radio_frame % 256, timing, section, compression)
