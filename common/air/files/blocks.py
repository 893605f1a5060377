"""Reading a recording's drops in blocks of bounded size."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import NoReturn

import numpy as np

from common.air.files.gaps import advising_on_gaps
from common.air.files.recording import Recording
from common.air.files.variable import GapFault
from common.arrays import ComplexArray
from common.errors import InputError
from common.randomness import Purpose, stream
from common.resources.method_cache import cached_method
from common.scenario.model import Scenario

BLOCK_GAINS = 2**20
"""How many gains of all the RUs together make a block, unless one drop has more."""
MOST_SPARES = 4096
"""How many more candidates a drop may try in place of those that have a NaN."""
REMEMBERED_DRAWS = 1024


class Blocks:
    """A recording as a scenario replays it. A block is a range of the run's drop numbers."""

    def __init__(self, recording: Recording, scenario: Scenario) -> None:
        self.recording, self.scenario = recording, scenario
        self._cached_draw = cached_method(self._draw, REMEMBERED_DRAWS)

    def drawn_users(self, drop: int) -> list[int]:
        """Which of the file's users a run's drop has, under channel.draw_users."""
        return self._cached_draw(self.recording.locate(drop)[0])[0]

    def passed_over(self, drop: int) -> list[int]:
        """The candidates that a drop's draw left out because they have a NaN."""
        return self._cached_draw(self.recording.locate(drop)[0])[1]

    def _draw(self, placement: int) -> tuple[list[int], list[int]]:
        gains, users = self.recording.gains, self.scenario.deployment.users
        generator = stream(self.scenario.seed, Purpose.PLACEMENT, 0, placement)
        count, file_drop = gains.length("user"), 0 if self.recording.endless else placement
        first = generator.choice(count, users, replace=False).tolist()
        spares = generator.choice(count, min(count, MOST_SPARES), replace=False).tolist()
        drawn: list[int] = []
        passed_over: list[int] = []
        with self.recording.files.reading():
            for user in dict.fromkeys(first + spares):
                # Every RU looks at the gains of all the RUs, so that they all draw the same users.
                parts = {"drop": slice(file_drop, file_drop + 1), "user": slice(user, user + 1)}
                (passed_over if gains.users_with_nan(parts).any() else drawn).append(user)
                if len(drawn) == users:
                    return drawn, passed_over
        raise InputError(
            f"{self.recording.path}: {self.recording.label} has a NaN for {len(passed_over):,} of "
            f"the {len(passed_over) + len(drawn):,} candidate users tried in its drop {file_drop}, "
            f"which leaves {len(drawn)}, but deployment.users is {users}. Lower it, or save the "
            "file without the RUs, antennas or users that were not measured."
        )

    def around(self, drop: int) -> range:
        """The block of a drop: whole drops of the file, or some subcarriers of one."""
        recording, each = self.recording, self.recording.drops_each
        drop_gains = self._gains_per_user * self.scenario.deployment.users
        size = max(1, BLOCK_GAINS * each // drop_gains)
        if recording.draws_users or recording.endless:
            size = min(size, each)  # The next drop has other users, or is not in the file.
        if size >= each:
            size, stop = size - size % each, recording.drops.stop
            start = drop - (drop - recording.first_drop) % size
        else:
            subcarrier = recording.locate(drop)[1]
            start, stop = drop - subcarrier % size, drop - subcarrier + each
        return range(start, min(start + size, stop))

    def read(self, block: range, ru: int | None) -> ComplexArray:
        """One RU's gains, or all the RUs' side by side, [drop, subband, antenna, user].

        NaN and infinity are let through, since they may lie in drops that the run leaves out.
        Large-scale gains are the root mean square of the fading, with one antenna for each RU.
        """
        with self.recording.files.reading():
            pieces = [self.recording.gains.read(parts) for parts in self._pieces(block, ru)]
        gains = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)
        drops, subcarriers, rus, antennas, users = gains.shape
        gains = gains.reshape(len(block), drops * subcarriers // len(block), rus * antennas, users)
        if counts := self.recording.gains.extent.antennas:
            ru_antennas = np.array(counts if ru is None else [counts[ru]])
            return gains[:, :, (np.arange(antennas) < ru_antennas[:, None]).ravel()]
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
        if not finite.all():
            drop = first + int(finite.argmin())
            self._refuse(self._pieces(range(drop, drop + 1), ru))

    def candidates(self) -> Iterator[ComplexArray]:
        """The checked gains of the users to draw from, [1 drop, subcarrier, ru, antenna, user].

        They come a few users at a time, without those that have a NaN.
        """
        gains = self.recording.gains
        users, step = gains.length("user"), max(1, BLOCK_GAINS // self._gains_per_user)
        for drop, first in product(range(gains.length("drop")), range(0, users, step)):
            parts = {"drop": slice(drop, drop + 1), "user": slice(first, min(first + step, users))}
            with self.recording.files.reading():
                piece = gains.read(parts)
                is_finite = np.isfinite(piece).all(axis=(0, 1, 2, 3))
                is_sound = is_finite if is_finite.all() else is_finite | gains.users_with_nan(parts)
            if not is_sound.all():
                user = first + int(is_sound.argmin())
                self._refuse([parts | {"user": slice(user, user + 1)}])
            yield piece if is_finite.all() else piece[..., is_finite]

    def _refuse(self, pieces: list[Mapping[str, slice]]) -> NoReturn:
        with advising_on_gaps(self.scenario.channel.values), self.recording.files.reading():
            flaw = next(filter(None, map(self.recording.gains.first_flaw, pieces)), None)
            way_out = "Correct it, or save the file without that drop."
            if str(flaw).startswith("NaN") and self.recording.gains.length("user") > 1:
                way_out += " With channel.draw_users = true, a user that has a NaN is left out."
            raise GapFault(
                f"{self.recording.label} has {flaw or 'values too large to add'}. {way_out}"
            )

    @property
    def _gains_per_user(self) -> int:
        """In one drop of the file."""
        return math.prod(map(self.recording.gains.length, ("subcarrier", "ru", "antenna", "path")))

    def _pieces(self, block: range, ru: int | None) -> list[Mapping[str, slice]]:
        """The slices to read: one for all users, or under channel.draw_users one per drawn user."""
        recording, antennas = self.recording, self.scenario.antennas
        first, last = recording.locate(block[0]), recording.locate(block[-1])
        parts = {} if recording.endless else {"drop": slice(first[0], last[0] + 1)}
        if recording.drops_each > 1:
            parts["subcarrier"] = slice(first[1], last[1] + 1)
        if ru is not None and "ru" in recording.gains.names:
            parts["ru"] = slice(ru, ru + 1)
        elif ru is not None:
            parts["antenna"] = slice(sum(antennas[:ru]), sum(antennas[: ru + 1]))
        if not recording.draws_users:
            return [parts]
        return [parts | {"user": slice(user, user + 1)} for user in self.drawn_users(block[0])]
