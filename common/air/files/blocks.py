"""Reading a recording's drops in blocks of bounded size."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from common.air.files.counts import drop_numbers
from common.air.files.formats import reading
from common.air.files.recording import Recording
from common.air.files.variable import FileFault
from common.arrays import ComplexArray
from common.scenario.model import Scenario

BLOCK_GAINS = 2**20
"""How many gains of all the RUs together make a block, unless one drop has more."""


@dataclass(frozen=True)
class Blocks:
    """A recording as a scenario replays it. A block is a range of the run's drop numbers."""

    recording: Recording
    scenario: Scenario

    @property
    def all_drops(self) -> range:
        return drop_numbers(self.recording, self.scenario.channel.subcarriers)

    @property
    def run_drops(self) -> range:
        run = self.scenario.run
        return range(run.first_drop, run.first_drop + run.drops)

    def locate(self, drop: int) -> tuple[int, int]:
        """The file's drop and the subcarrier that a run's drop replays."""
        return divmod(drop - self.recording.first_drop, self._drops_per_drop)

    def around(self, drop: int) -> range:
        """The block of a drop: whole drops of the file, or some subcarriers of one."""
        length, each = self.recording.gains.length, self._drops_per_drop
        axes = ("subcarrier", "ru", "antenna", "user", "path")
        size = max(1, BLOCK_GAINS * each // int(np.prod([length(axis) for axis in axes])))
        if size >= each:
            size, stop = size - size % each, self.all_drops.stop
            start = drop - (drop - self.all_drops.start) % size
        else:
            subcarrier = self.locate(drop)[1]
            start, stop = drop - subcarrier % size, drop - subcarrier + each
        return range(start, min(start + size, stop))

    def read(self, block: range, ru: int | None) -> ComplexArray:
        """One RU's gains, or all the RUs' side by side, [drop, subband, antenna, user].

        NaN and infinity are let through, since they may lie in drops that the run leaves out.
        """
        with reading(self.recording.path):
            gains = self.recording.gains.read(self._parts(block, ru))
        drops, subcarriers, rus, antennas, users = gains.shape
        return gains.reshape(len(block), drops * subcarriers // len(block), rus * antennas, users)

    def stream(self, drops: range, ru: int | None) -> Iterator[ComplexArray]:
        """The checked gains of `drops`, block by block, [drop, subband, antenna, user]."""
        drop = drops.start
        while drop < drops.stop:
            block = self.around(drop)
            gains = self.read(block, ru)[drop - block.start : drops.stop - block.start]
            self.check(gains, drop, ru)
            yield gains
            drop = block.stop

    def check(self, gains: ComplexArray, first: int, ru: int | None) -> None:
        """Refuse NaN and infinity in the gains of the drops from `first`."""
        finite = np.isfinite(gains).all(axis=(1, 2, 3))
        if finite.all():
            return
        drop = first + int(finite.argmin())
        with reading(self.recording.path):
            flaw = self.recording.gains.first_flaw(self._parts(range(drop, drop + 1), ru))
            raise FileFault(
                f"{self.recording.label} has {flaw or 'values too large to add'}. "
                "Correct it, or save the file without that drop. A link that is not heard is 0."
            )

    @property
    def _drops_per_drop(self) -> int:
        as_drops = self.scenario.channel.subcarriers == "drops"
        return self.recording.gains.length("subcarrier") if as_drops else 1

    def _parts(self, block: range, ru: int | None) -> Mapping[str, slice]:
        first, last = self.locate(block[0]), self.locate(block[-1])
        parts = {"drop": slice(first[0], last[0] + 1)}
        if self._drops_per_drop > 1:
            parts["subcarrier"] = slice(first[1], last[1] + 1)
        if ru is None:
            return parts
        if "ru" in self.recording.gains.names:
            return parts | {"ru": slice(ru, ru + 1)}
        antennas = self.scenario.antennas
        return parts | {"antenna": slice(sum(antennas[:ru]), sum(antennas[: ru + 1]))}
