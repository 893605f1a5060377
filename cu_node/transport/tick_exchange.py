"""The virtual clock's ticks with remote RUs: each is run once, whatever the network does.

An RU repeats its last answer on request, so a broken connection loses nothing. It is also
deterministic, so a restarted one is taken through all of its earlier ticks again.
"""

import logging
import os
import secrets
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, TypeAlias

from msgspec import msgpack
from msgspec.structs import replace

from common.errors import PeerError
from common.link.demand import largest_message_bytes
from common.protocol.messages import AnswerPiece, LinkChange, Message, Start, Tick
from common.protocol.pieces import Assembly
from common.protocol.wire import Envelope, decode, encode
from cu_node.central_unit import CentralUnit

log = logging.getLogger(__name__)

LOG_BYTES = 2**28
"""The usual limit on the size of a `TickLog`."""
_LENGTH_BYTES = 8
"""Each record in the log begins with its length, in so many bytes."""
Entry: TypeAlias = tuple[list[bytes], int]
"""One RU's control messages before a tick, and the checksum of its answer."""


class TickLog:
    """A temporary file with each tick's control messages and checksums, for an RU to replay.

    The log is abandoned if it would exceed `most_bytes`, or cannot be written.
    """

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._file: IO[bytes] | None = None
        self.size = 0
        self.failure: str | None = None
        """Why it was given up."""

    def append(self, entries: list[Entry]) -> None:
        """Add a tick, with an entry for each RU."""
        if self.failure:
            return
        record = msgpack.encode(entries)
        self.size += _LENGTH_BYTES + len(record)
        if self.size > self._most_bytes:
            self._give_up(f"the log of the ticks outgrew {self._most_bytes / 2**20:g} MiB")
            return
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            data = len(record).to_bytes(_LENGTH_BYTES) + record
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._give_up(f"the log of the ticks could not be written ({error.strerror})")

    def entries(self, ru: int, offset: int) -> Iterator[Entry]:
        """One RU's entries, starting with the tick that was appended when `size` was `offset`."""
        while self._file is not None and offset < self.size:
            length = int.from_bytes(os.pread(self._file.fileno(), _LENGTH_BYTES, offset))
            record = os.pread(self._file.fileno(), length, offset + _LENGTH_BYTES)
            control, checksum = msgpack.decode(record)[ru]
            yield control, checksum
            offset += _LENGTH_BYTES + length

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None

    def _give_up(self, reason: str) -> None:
        self.failure = reason
        self.close()


@dataclass
class _RemoteRu:
    start: Start
    log_offset: int  # of the tick that it started at
    asked: Tick  # the present tick, or an earlier one in a replay
    answer: Assembly
    replay: Iterator[Entry] = field(default_factory=lambda: iter(()))
    checksum: int | None = None  # that the answer must have, in a replay


class TickExchange:
    """Sends each tick to the RUs and collects their answers.

    `send` takes an RU and a message. It may lose the message, provided that `admit` or `ask` is
    called afterwards. `changes` are the user's changes to the links so far, in a list that grows.
    """

    def __init__(
        self,
        core: CentralUnit,
        tick_log: TickLog,
        send: Callable[[int, Message], None],
        changes: Sequence[LinkChange] = (),
    ) -> None:
        self._changes = changes
        self._core = core
        self._log = tick_log
        self._send = send
        schedule = core.schedule
        most_messages = schedule.queue_frames + 2 * schedule.ticks_in(schedule.deadline_s) + 8
        self._most_bytes = most_messages * largest_message_bytes(core.scenario)  # in an answer
        self._tick = schedule.first_tick
        self._control: list[list[bytes]] = [[] for _ in core.links]
        self._rus: dict[int, _RemoteRu] = {}
        self.awaited = set(range(len(core.links)))

    def admit(self, ru: int, session: int | None) -> None:
        """Take in an RU that is ready, and that may still be running a `session`."""
        remote = self._rus.get(ru)
        if remote is None:
            self._start_afresh(ru)
        elif session == remote.start.session:
            self.ask(ru)
        elif self._log.failure:
            self._start_afresh(ru, self._log.failure)
        else:
            log.info("RU %d replays its frames so far.", ru)
            self._start(ru, remote.start, remote.log_offset)

    def ask(self, ru: int) -> None:
        """Ask for as much of an RU's answer as has not come."""
        if ru in self.awaited and (remote := self._rus.get(ru)):
            self._send(ru, replace(remote.asked, first_piece=remote.answer.pieces))

    def take(self, ru: int, piece: AnswerPiece) -> bool:
        """Add a piece of an RU's answer. Returns whether the piece was new."""
        remote = self._rus.get(ru)
        if remote is None or not remote.answer.add(piece):
            return False
        if not remote.answer.complete:
            return True
        if remote.checksum is None:
            self.awaited.discard(ru)
        elif remote.checksum == remote.answer.checksum:
            self._ask_next(ru, remote.asked.number + 1)
        else:
            self._start_afresh(
                ru, f"its frames differ at tick {piece.tick}, as on another processor"
            )
        return True

    def answers(self) -> Iterator[tuple[int, Envelope]]:
        """The RUs' messages in the present tick, once none is `awaited`."""
        for ru, remote in self._rus.items():
            try:
                messages = remote.answer.messages()
            except PeerError as error:
                self._core.reject(ru, error)
                continue
            for data in messages:
                try:
                    yield ru, decode(data)
                except PeerError as error:
                    self._core.reject(ru, error)

    def advance(self, control: list[tuple[int, bytes]]) -> None:
        """Begin the next tick, with the control messages that precede it."""
        checksums = (self._rus[ru].answer.checksum for ru in range(len(self._control)))
        self._log.append(list(zip(self._control, checksums, strict=True)))
        self._tick += 1
        self._control = [[] for _ in self._control]
        for ru, data in control:
            self._control[ru].append(data)
        for ru in self._rus:
            self._ask_next(ru, self._tick)

    def _start_afresh(self, ru: int, reason: str | None = None) -> None:
        if reason:
            log.warning("RU %d cannot replay the run, since %s. It starts afresh.", ru, reason)
        start = self._core.start(ru, self._tick)
        control = [*start.control, *map(encode, self._changes)]
        self._start(ru, replace(start, control=control), self._log.size)

    def _start(self, ru: int, start: Start, log_offset: int) -> None:
        start = replace(start, session=secrets.randbits(52))
        self._rus[ru] = _RemoteRu(
            start,
            log_offset,
            asked=Tick(number=start.tick),
            answer=Assembly(start.tick, 0),
            replay=self._log.entries(ru, log_offset),
        )
        self._send(ru, start)
        self._ask_next(ru, start.tick)

    def _ask_next(self, ru: int, tick: int) -> None:
        remote = self._rus[ru]
        # Once a replay has run out, the RU has reached the present tick.
        control, remote.checksum = next(remote.replay, (self._control[ru], None))
        remote.asked = Tick(number=tick, control=control)
        remote.answer = Assembly(tick, self._most_bytes)
        self.awaited.add(ru)
        self._send(ru, remote.asked)
