"""A capture as a recording. Its streams are in the order of the RUs' addresses and eAxC ids."""

import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from common.air.files.variable import FileFault
from common.arrays import ComplexArray, IntArray
from common.grids.grid import SYMBOLS
from fronthaul.arrays.adaptive.tiling import BLOCK_SAMPLES, TILE_SAMPLES
from fronthaul.recordings.captures.air_time import air_time, symbol_fields
from fronthaul.recordings.captures.capture_scan import CaptureScan
from fronthaul.recordings.captures.prb_format import PrbFormat
from fronthaul.recordings.captures.prb_map import PrbMap
from fronthaul.recordings.captures.uplink_messages import BAD_FATES, PacketFate
from fronthaul.recordings.iq_source import (
    PIECE_SAMPLES,
    IqSource,
    Piece,
    PieceWriter,
    Place,
    split_evenly,
)
from fronthaul.wording import counted

MOST_JOINT_STREAMS = 64
"""An RU's streams are compressed in groups of at most so many."""
SMALL_GRID_PRBS = 2**20
"""A grid of up to so many PRBs, over all streams and symbols, may be as sparse as it likes."""
MOST_SPARSENESS = 1000
"""A larger grid may have so many PRBs for each one that was sent."""


@dataclass(frozen=True)
class _StreamGroup:
    address: bytes
    eaxcs: IntArray
    slots: IntArray
    """The keys of those in which the RU sent anything."""
    prbs: int


class CaptureSource(IqSource):
    kind = "capture"
    dtype = np.complex64

    def __init__(self, path: Path, width: int | None, prbs: int | None) -> None:
        """prbs: of the carrier. By default the grid ends with the highest PRB that was sent."""
        scan = CaptureScan(path, width)
        self.name, self.packets = str(path), scan.packets
        self._path, self._index = path, scan.index
        self._stamped_s = scan.latest_s - scan.earliest_s
        if not self.packets[PacketFate.READ]:
            raise FileFault(_nothing_read(scan))
        highest = max(self._index.prbs.values())
        if prbs is not None and prbs < highest:
            raise FileFault(
                f"The packets go up to PRB {highest - 1}. Give at least {highest} PRBs."
            )
        self._group_streams()
        self._check_sparseness(scan.sent_prbs)
        formats, clashes = self._count_contents()
        self.shape = len(self.stream_names), len(self.symbols), BLOCK_SAMPLES * (prbs or highest)
        self.description = [
            f"{counted(len(self._index.prbs), 'RU')} with {counted(self.shape[0], 'stream')}, "
            f"{counted(self.shape[1], 'symbol')} and {counted(prbs or highest, 'PRB')}, "
            f"in {', '.join(map(str, sorted(formats)))}.",
            f"Packets: {_counts_in_words(self.packets, PacketFate)}.",
        ]
        self.warnings = list(self._faults(scan, clashes))
        if width is not None and all(one.width != width for one in formats):
            self.warnings.append(f"The packets state their widths, so {width} was not used.")
        self.duration_s = None

    def find_duration(self, spacing_khz: int | None) -> None:
        """Only rates need it, so a capture that is merely read gets no warning about it."""
        time = air_time(self.symbols, self._stamped_s, spacing_khz)
        self.duration_s = time.duration_s
        spacing = f", with subcarriers {time.spacing_khz} kHz apart" if time.spacing_khz else ""
        self.description.append(f"It lasts {1e3 * time.duration_s:,.6g} ms{spacing}.")
        if time.is_assumed:
            self.warnings.append(
                "The time stamps do not show the subcarrier spacing, so the Mbit/s are for "
                f"{time.spacing_khz} kHz. Give yours with --spacing-khz."
            )

    def read(self, place: Place) -> Piece:
        prb_map = self._map(place)
        return Piece(place, prb_map.read(self._path), prb_map.is_sent())

    def paste(self, place: Place, samples: ComplexArray, whole: ComplexArray) -> None:
        keys = (SYMBOLS * self._slots(place)[:, None] + np.arange(SYMBOLS)).ravel()
        symbols = np.searchsorted(self.symbols, keys).clip(max=len(self.symbols) - 1)
        exists = self.symbols[symbols] == keys
        streams = slice(place.streams.start, place.streams.stop)
        whole[streams, symbols[exists], : samples.shape[2]] = samples[:, exists]

    def rounded(self, place: Place, samples: ComplexArray) -> ComplexArray:
        return self._map(place).rounded(samples)

    @contextmanager
    def copy_to(self, target: Path) -> Iterator[PieceWriter]:
        shutil.copyfile(self._path, target)
        yield lambda place, samples: self._map(place).write(target, samples)

    def tile_name(self, place: Place, index: tuple[int, ...]) -> str:
        stream, in_piece, prb = index
        frame, subframe, slot, _ = symbol_fields(SYMBOLS * self._slots(place))[in_piece]
        return (
            f"PRB {prb} of {self.stream_names[place.streams[stream]]} "
            f"in frame {frame}, subframe {subframe}, slot {slot}"
        )

    def _group_streams(self) -> None:
        self.stream_names, self.places = [], []
        self._groups: dict[range, _StreamGroup] = {}
        for address, prbs in sorted(self._index.prbs.items()):
            slots, all_eaxcs = self._index.slots(address), sorted(self._index.eaxcs[address])
            for first in range(0, len(all_eaxcs), MOST_JOINT_STREAMS):
                eaxcs = all_eaxcs[first : first + MOST_JOINT_STREAMS]
                streams = range(len(self.stream_names), len(self.stream_names) + len(eaxcs))
                self.stream_names += [f"{address.hex(':')} eAxC {eaxc}" for eaxc in eaxcs]
                self._groups[streams] = _StreamGroup(address, np.array(eaxcs), slots, prbs)

    def _check_sparseness(self, sent_prbs: int) -> None:
        """Damaged headers scatter a few PRBs over a grid that would take very long to fill."""
        slot_prbs = sum(len(one.eaxcs) * len(one.slots) * one.prbs for one in self._groups.values())
        if SYMBOLS * slot_prbs > max(SMALL_GRID_PRBS, MOST_SPARSENESS * sent_prbs):
            raise FileFault(
                f"Its {counted(sent_prbs, 'PRB')} are scattered over a grid of "
                f"{SYMBOLS * slot_prbs:,}, in {counted(len(self.stream_names), 'stream')}. "
                "The headers may be damaged. Keep only the packets that you need, with tshark."
            )

    def _count_contents(self) -> tuple[Counter[PrbFormat], int]:
        """Find the pieces, symbols and bytes. Returns each format's PRBs, and the clashing ones."""
        formats: Counter[PrbFormat] = Counter()
        symbols, clashes, packet_bytes = [], 0, 0
        for streams, group in self._groups.items():
            piece_slots = max(1, PIECE_SAMPLES // (len(streams) * group.prbs * TILE_SAMPLES))
            for times in split_evenly(len(group.slots), piece_slots):
                self.places.append(Place(streams, times))
                prb_map = self._map(self.places[-1])
                sizes, is_repeat = prb_map.entries["packet_bytes"], prb_map.is_repeat
                repeats = int(np.count_nonzero(sizes[is_repeat]))
                self.packets.update(
                    {PacketFate.READ.value: -repeats, PacketFate.REPEATED.value: repeats}
                )
                packet_bytes += int(sizes[~is_repeat].sum())
                symbols.append(np.unique(prb_map.entries["symbol"]))
                formats.update(prb_map.sent_prbs())
                clashes += prb_map.clashes()
        self.packets = +self.packets
        self.symbols: IntArray = np.unique(np.concatenate(symbols))
        """The keys of the symbols in which any stream was sent."""
        self.sample_bytes = sum(one.prb_bytes * count for one, count in formats.items())
        self.header_bytes = packet_bytes - self.sample_bytes
        return formats, clashes

    def _faults(self, scan: CaptureScan, clashes: int) -> Iterator[str]:
        if scan.broken_off:
            yield f"The file {scan.broken_off}. The whole packets before that were read."
        if bad := _counts_in_words(self.packets, BAD_FATES):
            yield f"Bad packets were left out: {bad}."
        if clashes:
            yield (
                f"{counted(clashes, 'PRB')} came again in a different section, and the first of "
                "each was kept. If two carriers share an address and an eAxC id, part them first."
            )

    def _slots(self, place: Place) -> IntArray:
        return self._groups[place.streams].slots[place.times.start : place.times.stop]

    def _map(self, place: Place) -> PrbMap:
        group, slots = self._groups[place.streams], self._slots(place)
        entries = self._index.entries(group.address, slots[0], slots[-1])
        is_ours = (entries["eaxc"] >= group.eaxcs[0]) & (entries["eaxc"] <= group.eaxcs[-1])
        return PrbMap(entries[is_ours], group.eaxcs, slots, group.prbs)


def _counts_in_words(packets: Counter[str], fates: Iterable[PacketFate]) -> str:
    return ", ".join(f"{packets[fate]:,} {fate}" for fate in fates if packets[fate])


def _nothing_read(scan: CaptureScan) -> str:
    found = _counts_in_words(scan.packets, PacketFate) or "none"
    cause = f"No uplink U-plane packet could be read. Its packets: {found}."
    if scan.broken_off:
        return f"{cause} The file {scan.broken_off}. Copy it again."
    if scan.packets[PacketFate.CUT]:
        return f"{cause} Capture whole packets, with tcpdump's -s 0."
    if scan.packets[PacketFate.BAD_SECTIONS]:
        return f"{cause} Set the RU to BFP or to fixed point."
    return f"{cause} Capture the eCPRI packets that the RU sends, on Ethernet."
