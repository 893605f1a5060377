"""All that an RU sends in a tick of the virtual clock, in pieces.

Each piece is a sign of life on a slow network, and a broken transfer goes on from the next one.
"""

from typing import cast

from msgspec import MsgspecError, msgpack
from zlib_ng.zlib_ng import crc32

from common.errors import PeerError
from common.protocol.messages import AnswerPiece
from common.protocol.wire import encode

PIECE_BYTES = 2**18


def cut(tick: int, messages: list[bytes]) -> list[bytes]:
    """Encoded messages as encoded pieces, of which there is at least one."""
    whole = cast(bytes, memoryview(msgpack.encode(messages)))  # so that a slice copies nothing
    parts = [whole[start : start + PIECE_BYTES] for start in range(0, len(whole), PIECE_BYTES)]
    return [
        encode(AnswerPiece(tick=tick, index=index, last=index == len(parts) - 1, data=data))
        for index, data in enumerate(parts)
    ]


class Assembly:
    """One tick's pieces, as far as they have come without a gap."""

    def __init__(self, tick: int, most_bytes: int) -> None:
        self._tick, self._most_bytes = tick, most_bytes
        self._parts: list[bytes] = []
        self._size = self.checksum = 0
        self.complete = False

    @property
    def pieces(self) -> int:
        return len(self._parts)

    def add(self, piece: AnswerPiece) -> bool:
        """Whether it was the next piece. Any other is a copy, or will be asked for again."""
        if self.complete or (piece.tick, piece.index) != (self._tick, self.pieces):
            return False
        if not piece.data or self._size + len(piece.data) > self._most_bytes:
            raise PeerError("piece of the wrong size")
        self._parts.append(piece.data)
        self._size, self.checksum = self._size + len(piece.data), crc32(piece.data, self.checksum)
        self.complete = piece.last
        return True

    def messages(self) -> list[bytes]:
        try:
            return msgpack.decode(b"".join(self._parts), type=list[bytes])
        except (MsgspecError, ValueError) as error:
            raise PeerError("mistyped") from error
