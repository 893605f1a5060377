"""Where a capture's sections are, by RU and slot. A long index goes to a temporary file."""

import weakref
from collections import defaultdict
from tempfile import SpooledTemporaryFile
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from common.arrays import IntArray
from common.grids.grid import SYMBOLS

BATCH_SECTIONS = 2**16
MOST_BYTES_IN_MEMORY = 2**26


class IndexEntry(NamedTuple):
    offset: int
    """Of the section's PRBs in the file."""
    symbol: int
    """Its key."""
    checksum: int
    """Of the section's PRBs, to tell a repeat from a clash."""
    packet_bytes: int
    """Of its message, for a message's first section, and otherwise 0."""
    eaxc: int
    first_prb: int
    prbs: int
    prb_step: int
    method: int
    width: int


_ENTRY_TYPES = ("i8", "i8", "u4", "u4", "u2", "u2", "u2", "u1", "u1", "u1")
_ENTRY = np.dtype(list(zip(IndexEntry._fields, _ENTRY_TYPES, strict=True)))
_RUN = np.dtype([("slot", "i8"), ("start", "i8"), ("stop", "i8")])
"""Entries of one RU and slot that follow each other in the index's file."""
Entries: TypeAlias = NDArray[np.void]
"""An array with the fields of `IndexEntry`."""


class SectionIndex:
    """Add all of the sections, call `finish`, and then look them up."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(MOST_BYTES_IN_MEMORY)  # noqa: SIM115 - closed below
        weakref.finalize(self, self._file.close)
        self._waiting: defaultdict[bytes, list[IndexEntry]] = defaultdict(list)
        self._count = 0
        self._batches: defaultdict[bytes, list[NDArray[np.void]]] = defaultdict(list)
        self._runs: dict[bytes, NDArray[np.void]] = {}
        self._run_slots: dict[bytes, IntArray] = {}
        self.eaxcs: defaultdict[bytes, set[int]] = defaultdict(set)
        """By the RU's address, as are the PRBs."""
        self.prbs: defaultdict[bytes, int] = defaultdict(int)
        """One more than the highest PRB."""

    def add(self, address: bytes, entry: IndexEntry) -> None:
        self._waiting[address].append(entry)
        self._count += 1
        if self._count % BATCH_SECTIONS == 0:
            self._write_waiting()

    def finish(self) -> None:
        self._write_waiting()
        while self._batches:
            address, batches = self._batches.popitem()
            runs = np.concatenate(batches)
            self._runs[address] = runs = runs[np.argsort(runs["slot"], kind="stable")]
            self._run_slots[address] = runs["slot"].copy()

    def slots(self, address: bytes) -> IntArray:
        """The keys of the slots in which an RU sent anything, in order."""
        return np.unique(self._run_slots[address])

    def entries(self, address: bytes, first_slot: int, last_slot: int) -> Entries:
        """An RU's sections in these slots and those between them, in the capture's order."""
        first, last = np.searchsorted(self._run_slots[address], [first_slot, last_slot + 1])
        parts = []
        for _, start, stop in self._runs[address][first:last].tolist():
            self._file.seek(start)
            parts.append(self._file.read(stop - start))
        entries = np.frombuffer(b"".join(parts), _ENTRY)
        return entries[np.argsort(entries["offset"])]

    def _write_waiting(self) -> None:
        for address, waiting in self._waiting.items():
            entries = np.array(waiting, _ENTRY)
            entries = entries[np.argsort(entries["symbol"])]
            slots, firsts = np.unique(entries["symbol"] // SYMBOLS, return_index=True)
            edges = self._file.tell() + _ENTRY.itemsize * np.append(firsts, len(entries))
            runs = np.empty(len(slots), _RUN)
            runs["slot"], runs["start"], runs["stop"] = slots, edges[:-1], edges[1:]
            self._file.write(entries.tobytes())
            self._batches[address].append(runs)
            self.eaxcs[address].update(np.unique(entries["eaxc"]).tolist())
            last_prbs = entries["first_prb"] + entries["prb_step"] * (entries["prbs"] - 1)
            self.prbs[address] = max(self.prbs[address], int(last_prbs.max()) + 1)
        self._waiting.clear()
