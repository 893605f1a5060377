import zlib

import pytest

from common.errors import PeerError
from common.protocol import pieces
from common.protocol.messages import AnswerPiece
from common.protocol.pieces import Assembly, cut
from common.protocol.wire import decode

MESSAGES = [b"status", b"a frame"]
PACKED = b"\x92\xc4\x06status\xc4\x07a frame"


@pytest.fixture
def three(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 7)
    return [decode(data).message for data in cut(4, MESSAGES)]


def test_only_the_next_piece_of_the_tick_is_taken_until_the_last_has_come(three):
    assembly, (first, second, last) = Assembly(4, len(PACKED)), three
    of_another_tick, beyond = AnswerPiece(3, 1, False, b"x"), AnswerPiece(4, 3, True, b"x")
    arriving = [second, first, first, of_another_tick, second, last, beyond]
    assert [assembly.add(one) for one in arriving] == [False, True, False, False, True, True, False]
    assert assembly.complete
    assert (assembly.messages(), assembly.checksum) == (MESSAGES, zlib.crc32(PACKED))


def test_the_piece_that_passes_the_limit_is_refused(three):
    assembly = Assembly(4, len(PACKED) - 1)
    assert all(map(assembly.add, three[:2]))
    with pytest.raises(PeerError, match="wrong size"):
        assembly.add(three[2])


def test_an_empty_piece_is_refused():
    with pytest.raises(PeerError, match="wrong size"):
        Assembly(4, 100).add(AnswerPiece(4, 0, False, b""))
