"""Reading a recording's drops in blocks of bounded size."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, product
from typing import NoReturn

import numpy as np

from common.air.files.counts import drop_numbers
from common.air.files.formats import reading
from common.air.files.gaps import advising_on_gaps
from common.air.files.recording import Recording
from common.air.files.variable import FileFault, GapFault
from common.arrays import ComplexArray, IntArray
from common.randomness import Purpose, stream
from common.scenario.model import Scenario

BLOCK_GAINS = 2**20
"""How many gains of all the RUs together make a block, unless one drop has more."""
MOST_SPARES = 4096
"""How many more candidates a drop may try in place of those that have a NaN."""
REMEMBERED_DRAWS = 1024


@dataclass(frozen=True)
class Blocks:
    """A recording as a scenario replays it. A block is a range of the run's drop numbers."""

    recording: Recording
    scenario: Scenario
    _draws: dict[int, tuple[list[int], list[int]]] = field(default_factory=dict, compare=False)

    @property
    def all_drops(self) -> range:
        return drop_numbers(self.recording, self.scenario.channel.subcarriers)

    @property
    def run_drops(self) -> range:
        run = self.scenario.run
        return range(run.first_drop, run.first_drop + run.drops)

    def locate(self, drop: int) -> tuple[int, int]:
        """The file's drop and the subcarrier that a run's drop replays.

        An endless recording has only one drop, so there the first number counts its repetitions.
        """
        return divmod(drop - self.recording.first_drop, self._drops_per_file_drop)

    def drawn_users(self, drop: int) -> IntArray:
        """Which of the file's users a run's drop has, [user], under channel.draw_users."""
        return np.array(self.draw(drop)[0])

    def draw(self, drop: int) -> tuple[list[int], list[int]]:
        """A run's drop's users, and the candidates that its draw passed over for a NaN."""
        placement = self.locate(drop)[0]
        if placement not in self._draws:
            if len(self._draws) >= REMEMBERED_DRAWS:
                self._draws.clear()
            with self._reading():
                self._draws[placement] = self._draw(placement)
        return self._draws[placement]

    def _draw(self, placement: int) -> tuple[list[int], list[int]]:
        gains, users = self.recording.gains, self.scenario.deployment.users
        generator = stream(self.scenario.seed, Purpose.PLACEMENT, 0, placement)
        count, file_drop = gains.length("user"), 0 if self.recording.endless else placement
        first = generator.choice(count, users, replace=False).tolist()
        spares = generator.choice(count, min(count, MOST_SPARES), replace=False).tolist()
        drawn: list[int] = []
        passed_over: list[int] = []
        for user in dict.fromkeys(chain(first, spares)):
            # Every RU looks at the gains of all the RUs, so that they all draw the same users.
            parts = {"drop": slice(file_drop, file_drop + 1), "user": slice(user, user + 1)}
            (passed_over if gains.users_with_nan(parts).any() else drawn).append(user)
            if len(drawn) == users:
                return drawn, passed_over
        raise FileFault(
            f"{self.recording.label} has a NaN for {len(passed_over):,} of the "
            f"{len(passed_over) + len(drawn):,} candidate users tried in its drop {file_drop}, "
            f"which leaves {len(drawn)}, but deployment.users is {users}. Lower it, or save the "
            "file without the RUs, antennas or users that were not measured."
        )

    def modulations(self, drop: int) -> IntArray | None:
        """The QAM orders that the file gives a run's drop, [user]."""
        if (recorded := self.recording.modulations) is None:
            return None
        orders = recorded[0 if self.recording.endless else self.locate(drop)[0]]
        return np.array(orders[self.drawn_users(drop) if self.recording.draws_users else ...], int)

    def around(self, drop: int) -> range:
        """The block of a drop: whole drops of the file, or some subcarriers of one."""
        length, each = self.recording.gains.length, self._drops_per_file_drop
        axes = ("subcarrier", "ru", "antenna", "user", "path")
        drop_gains = int(np.prod([length(axis) for axis in axes]))
        size = max(1, BLOCK_GAINS * each // drop_gains)
        if self.recording.draws_users or self.recording.endless:
            users = self.scenario.deployment.users
            size = min(each, max(1, BLOCK_GAINS * each * length("user") // (drop_gains * users)))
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
        Large-scale gains are the root mean square of the fading, with one antenna for each RU.
        """
        with self._reading():
            pieces = [self.recording.gains.read(parts) for parts in self._pieces(block, ru)]
        gains = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)
        drops, subcarriers, rus, antennas, users = gains.shape
        gains = gains.reshape(len(block), drops * subcarriers // len(block), rus * antennas, users)
        if counts := self.recording.gains.extent.antennas:
            own = np.array(counts if ru is None else [counts[ru]])
            return gains[:, :, (np.arange(antennas) < own[:, None]).ravel()]
        return gains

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
        self._refuse(self._pieces(range(drop, drop + 1), ru))

    def candidates(self) -> Iterator[ComplexArray]:
        """The checked gains of the users to draw from, [1 drop, subcarrier, ru, antenna, user].

        They come a few users at a time, without those that have a NaN.
        """
        gains = self.recording.gains
        per_user = int(np.prod([gains.length(a) for a in ("subcarrier", "ru", "antenna", "path")]))
        users, step = gains.length("user"), max(1, BLOCK_GAINS // per_user)
        for drop, first in product(range(gains.length("drop")), range(0, users, step)):
            parts = {"drop": slice(drop, drop + 1), "user": slice(first, min(first + step, users))}
            with self._reading():
                piece = gains.read(parts)
                is_finite = np.isfinite(piece).all(axis=(0, 1, 2, 3))
                is_sound = is_finite if is_finite.all() else is_finite | gains.users_with_nan(parts)
            if not is_sound.all():
                user = first + int(is_sound.argmin())
                self._refuse([parts | {"user": slice(user, user + 1)}])
            yield piece if is_finite.all() else piece[..., is_finite]

    def _refuse(self, pieces: list[Mapping[str, slice]]) -> NoReturn:
        with advising_on_gaps(self.scenario.channel.values), self._reading():
            flaw = next(filter(None, map(self.recording.gains.first_flaw, pieces)), None)
            can_draw = str(flaw).startswith("NaN") and self.recording.gains.length("user") > 1
            draw = " With channel.draw_users = true, a user that has a NaN is left out." * can_draw
            raise GapFault(
                f"{self.recording.label} has {flaw or 'values too large to add'}. "
                f"Correct it, or save the file without that drop.{draw}"
            )

    @property
    def _drops_per_file_drop(self) -> int:
        as_drops = self.scenario.channel.subcarriers == "drops"
        return self.recording.gains.length("subcarrier") if as_drops else 1

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with self.recording.files.unchanged(0), reading(self.recording.path):
            yield

    def _pieces(self, block: range, ru: int | None) -> list[Mapping[str, slice]]:
        """The slices to read: one for all users, or under channel.draw_users one per drawn user."""
        parts = self._parts(block, ru)
        if not self.recording.draws_users:
            return [parts]
        return [{**parts, "user": slice(at, at + 1)} for at in self.drawn_users(block[0]).tolist()]

    def _parts(self, block: range, ru: int | None) -> Mapping[str, slice]:
        first, last = self.locate(block[0]), self.locate(block[-1])
        parts = {} if self.recording.endless else {"drop": slice(first[0], last[0] + 1)}
        if self._drops_per_file_drop > 1:
            parts["subcarrier"] = slice(first[1], last[1] + 1)
        if ru is None:
            return parts
        if "ru" in self.recording.gains.names:
            return parts | {"ru": slice(ru, ru + 1)}
        antennas = self.scenario.antennas
        return parts | {"antenna": slice(sum(antennas[:ru]), sum(antennas[: ru + 1]))}
