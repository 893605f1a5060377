"""BFP frames as a capture of O-RAN uplink U-plane packets over eCPRI, for Wireshark."""

import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

from common.compression.band import Band
from common.compression.codecs.bfp import Blocks, split_blocks
from common.errors import InputError
from common.grid import SLOT_S, Grid

SYMBOLS_PER_SLOT = 14
SLOTS_PER_SUBFRAME = 2
SUBFRAMES_PER_RADIO_FRAME = 10
JUMBO_BYTES = 9000
SHORTEST_PACKET_BYTES = 60
MAX_SECTION_PRBS = 255
MAX_PRBS = 1024
"""A section's first PRB has 10 bits."""

_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, 1)  # nanoseconds, Ethernet
_RECORD = struct.Struct("<IIII")
_ETHERNET = struct.Struct(">6s4sHH")
_CU_MAC, _RU_MAC_PREFIX = bytes.fromhex("020000000000"), bytes.fromhex("02000001")
_ECPRI_ETHERTYPE = 0xAEFE
_ECPRI = struct.Struct(">BBHHBB")
_ECPRI_COMMON_BYTES = 4
_U_PLANE = struct.Struct(">BBHIBx")


class PcapWriter:
    """Writes one packet for each stream, symbol and section, stamped in emulated time."""

    def __init__(self, path: Path, grid: Grid) -> None:
        if grid.prbs > MAX_PRBS:
            raise InputError(
                f"{path}: a U-plane packet cannot address run.prbs = {grid.prbs}. "
                f"Use at most {MAX_PRBS} PRBs, or export no capture."
            )
        self._grid = grid
        self._packets: Counter[tuple[int, int]] = Counter()
        try:
            self._file = Path(path).open("xb")  # noqa: SIM115 - closed by __exit__
        except OSError as error:
            raise InputError(
                f"{path}: cannot create the capture: {error.strerror}. "
                "Name a new file in a folder that you can write to."
            ) from error
        self._file.write(_FILE_HEADER)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def write(self, ru: int, frame_number: int, payload: bytes, bands: Sequence[Band]) -> None:
        """Add one RU's frame. Raises PeerError if the payload does not fit the bands."""
        sections = list(_sections(payload, bands))
        frame_symbols = self._grid.slots * SYMBOLS_PER_SLOT
        for symbol in range(frame_symbols):
            step, in_step = divmod(symbol, frame_symbols // self._grid.steps)
            in_run = frame_number * frame_symbols + symbol
            for first_prb, (rows, width, blocks) in sections:
                header = _u_plane_header(in_run, first_prb, len(blocks), width)
                for place, stream in enumerate(rows.tolist()):
                    message = header + blocks[:, step, place, in_step].tobytes()
                    self._write_packet(ru, stream, in_run, message)

    def _write_packet(self, ru: int, stream: int, symbol: int, message: bytes) -> None:
        sequence = self._packets[ru, stream] % 256
        self._packets[ru, stream] += 1
        size = _ECPRI.size - _ECPRI_COMMON_BYTES + len(message)
        ethernet = _ETHERNET.pack(_CU_MAC, _RU_MAC_PREFIX, ru, _ECPRI_ETHERTYPE)
        ecpri = _ECPRI.pack(0x10, 0, size, stream, sequence, 0x80)
        packet = (ethernet + ecpri + message).ljust(SHORTEST_PACKET_BYTES, b"\0")
        time = divmod(symbol * round(SLOT_S * 1e9) // SYMBOLS_PER_SLOT, 10**9)
        self._file.write(_RECORD.pack(*time, len(packet), len(packet)) + packet)


def _sections(payload: bytes, bands: Sequence[Band]) -> Iterator[tuple[int, Blocks]]:
    """Each section's first PRB, and its blocks."""
    first_prb = 0
    for band, groups in zip(bands, split_blocks(payload, bands), strict=True):
        for rows, width, blocks in groups:
            room = (JUMBO_BYTES - _ECPRI.size - _U_PLANE.size) // blocks.shape[-1]
            most = min(room, MAX_SECTION_PRBS)
            for start in range(0, band.prbs, most):
                yield first_prb + start, (rows, width, blocks[start : start + most])
        first_prb += band.prbs


def _u_plane_header(symbol_in_run: int, first_prb: int, prbs: int, width: int) -> bytes:
    slots, symbol = divmod(symbol_in_run, SYMBOLS_PER_SLOT)
    subframes, slot = divmod(slots, SLOTS_PER_SUBFRAME)
    radio_frame, subframe = divmod(subframes, SUBFRAMES_PER_RADIO_FRAME)
    timing = subframe << 12 | slot << 6 | symbol
    compression = (width % 16) << 4 | 1
    return _U_PLANE.pack(0x10, radio_frame % 256, timing, first_prb << 8 | prbs, compression)
