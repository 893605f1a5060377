"""Ties each PRB of a piece to its bytes in the capture."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.compression.codecs.block_formats import BLOCK_VALUES
from common.grids.grid import SYMBOLS
from fronthaul.arrays.adaptive.tiling import BLOCK_SAMPLES
from fronthaul.recordings.captures.prb_format import PrbFormat
from fronthaul.recordings.captures.section_index import Entries


@dataclass(frozen=True)
class PrbMap:
    """A cell is one PRB of one stream and symbol. If it was sent twice, the first copy counts."""

    entries: Entries
    """In the capture's order."""
    eaxcs: IntArray
    slots: IntArray
    """Their keys."""
    prbs: int

    def read(self, path: Path) -> ComplexArray:
        """[stream, symbol, subcarrier]."""
        values, file = self._zeros(), np.memmap(path, np.uint8, "r")
        for prb_format, cells, offsets in self._by_format(self._is_first_copy):
            blocks = sliding_window_view(file, prb_format.prb_bytes)[offsets]
            values[cells] = prb_format.values(blocks)
        return self._as_grid(values)

    def write(self, path: Path, samples: ComplexArray) -> None:
        """Replace every copy of every PRB in a copy of the capture."""
        values, file = _as_cells(samples), np.memmap(path, np.uint8, "r+")
        for prb_format, cells, offsets in self._by_format(np.ones(len(self._cells), bool)):
            windows = sliding_window_view(file, prb_format.prb_bytes, writeable=True)
            windows[offsets] = prb_format.blocks(values[cells])

    def rounded(self, samples: ComplexArray) -> ComplexArray:
        """What `read` gives after `write`."""
        values, stored = _as_cells(samples), self._zeros()
        for prb_format, cells, _ in self._by_format(self._is_first_copy):
            stored[cells] = prb_format.values(prb_format.blocks(values[cells]))
        return self._as_grid(stored)

    def is_sent(self) -> BoolArray:
        """[stream, symbol, subcarrier]."""
        is_sent = np.zeros(self._shape, bool)
        is_sent.reshape(-1)[self._cells] = True
        return is_sent.repeat(BLOCK_SAMPLES, axis=2)

    @cached_property
    def is_repeat(self) -> BoolArray:
        """Whether each section came before, with the same PRBs and the same bytes."""
        fields = ("symbol", "eaxc", "first_prb", "prbs", "prb_step", "checksum")
        keys = np.array([self.entries[field] for field in fields], np.int64)
        order = np.lexsort(keys)
        is_repeat = np.zeros(len(order), bool)
        is_repeat[order[1:]] = ~np.diff(keys[:, order]).any(axis=0)
        return is_repeat

    def clashes(self) -> int:
        """How many PRBs came again in a section that is no repeat."""
        return int(np.count_nonzero(~self._is_first_copy & ~self.is_repeat[self._sections]))

    def sent_prbs(self) -> dict[PrbFormat, int]:
        """How many PRBs each format has, without the repeats."""
        is_counted = ~self.is_repeat[self._sections]
        return {one: len(cells) for one, cells, _ in self._by_format(is_counted)}

    @property
    def _shape(self) -> tuple[int, int, int]:
        return len(self.eaxcs), len(self.slots) * SYMBOLS, self.prbs

    @cached_property
    def _sections(self) -> IntArray:
        """The entry of each copy of a PRB, [copy]."""
        return np.repeat(np.arange(len(self.entries)), self.entries["prbs"])

    @cached_property
    def _positions(self) -> IntArray:
        """Of each copy in its section."""
        counts = self.entries["prbs"].astype(np.int64)
        return np.arange(len(self._sections)) - (np.cumsum(counts) - counts)[self._sections]

    @cached_property
    def _cells(self) -> IntArray:
        """Of each copy."""
        entries = self.entries
        slot_keys, in_slot = np.divmod(entries["symbol"], SYMBOLS)
        symbols = np.searchsorted(self.slots, slot_keys) * SYMBOLS + in_slot
        streams = np.searchsorted(self.eaxcs, entries["eaxc"])
        firsts = np.ravel_multi_index((streams, symbols, entries["first_prb"]), self._shape)
        steps = entries["prb_step"][self._sections]
        return np.asarray(firsts[self._sections] + steps * self._positions)

    @cached_property
    def _is_first_copy(self) -> BoolArray:
        copies = np.arange(len(self._cells))
        earliest = np.full(math.prod(self._shape), len(copies))
        np.minimum.at(earliest, self._cells, copies)
        return np.asarray(earliest[self._cells] == copies)

    def _by_format(self, is_wanted: BoolArray) -> Iterator[tuple[PrbFormat, IntArray, IntArray]]:
        """Each format, with the cells and the offsets in the file of its wanted copies."""
        methods, widths = self.entries["method"], self.entries["width"]
        for method in np.unique(methods).tolist():
            for width in np.unique(widths[methods == method]).tolist():
                prb_format = PrbFormat(method, width)
                chosen = is_wanted & ((methods == method) & (widths == width))[self._sections]
                starts = self.entries["offset"][self._sections[chosen]]
                if len(starts):
                    offsets = starts + prb_format.prb_bytes * self._positions[chosen]
                    yield prb_format, self._cells[chosen], offsets

    def _zeros(self) -> FloatArray:
        return np.zeros((math.prod(self._shape), BLOCK_VALUES))

    def _as_grid(self, values: FloatArray) -> ComplexArray:
        return values.view(np.complex128).reshape(*self._shape[:2], -1)


def _as_cells(samples: ComplexArray) -> FloatArray:
    return np.ascontiguousarray(samples, np.complex128).view(np.float64).reshape(-1, BLOCK_VALUES)
