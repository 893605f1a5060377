"""All that an RU sends in a tick of the virtual clock, in pieces.

Each piece is a sign of life on a slow network, and a broken transfer goes on from the next one.
"""

import msgpack
from zlib_ng.zlib_ng import crc32

from common.errors import PeerError
from common.protocol.messages import AnswerPiece
from common.protocol.wire import encode

PIECE_BYTES = 2**18


def cut(tick: int, messages: list[bytes]) -> list[bytes]:
    """Encoded messages as encoded pieces, of which there is at least one."""
    whole = msgpack.packb(messages)
    parts = [whole[start : start + PIECE_BYTES] for start in range(0, len(whole), PIECE_BYTES)]
    return [
        encode(AnswerPiece(tick=tick, index=index, last=index == len(parts) - 1, data=data))
        for index, data in enumerate(parts)
    ]


class Assembly:
    """One tick's pieces, as far as they have come without a gap."""

    def __init__(self, tick: int, most_bytes: int) -> None:
        self._tick, self._most_bytes = tick, most_bytes
        self._whole = bytearray()
        self.pieces = 0
        self.complete = False

    @property
    def checksum(self) -> int:
        return crc32(self._whole)

    def add(self, piece: AnswerPiece) -> bool:
        """Whether it was the next piece. Any other is a copy, or will be asked for again."""
        if self.complete or (piece.tick, piece.index) != (self._tick, self.pieces):
            return False
        if not piece.data or len(self._whole) + len(piece.data) > self._most_bytes:
            raise PeerError("piece of the wrong size")
        self._whole += piece.data
        self.pieces, self.complete = self.pieces + 1, piece.last
        return True

    def messages(self) -> list[bytes]:
        try:
            messages = msgpack.unpackb(self._whole, max_map_len=0, max_ext_len=0)
        except (ValueError, msgpack.UnpackException) as error:
            raise PeerError("mistyped") from error
        if not isinstance(messages, list) or not all(isinstance(one, bytes) for one in messages):
            raise PeerError("mistyped")
        return messages
