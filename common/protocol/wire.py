"""Messages to bytes and back, with every arrival checked."""

import struct
from functools import reduce
from operator import or_

import numpy as np
from msgspec import MsgspecError, Struct, msgpack, structs
from numpy.typing import NDArray
from zlib_ng.zlib_ng import crc32

from common.errors import PeerError
from common.protocol.messages import KINDS, Frame, Message

VERSION = 8
MAGIC = b"FH"
TRANSPORT_BYTES = 42
"""The most that ZeroMQ adds to a message: 9 bytes of framing and 33 of CURVE. A link that carries
whole messages is always charged this, so results do not depend on the engine or on encryption."""
LATEST_STAMP_S = 1e10

# The prefix must never change, so that nodes of any two versions can report their mismatch.
_PREFIX = struct.Struct(">2sBdI")  # magic, version, stamp in seconds, header length
_CHECKSUM = struct.Struct(">I")  # CRC-32 of the prefix and the header
_HEADER_START = _PREFIX.size + _CHECKSUM.size
_ENCODER = msgpack.Encoder(enc_hook=np.generic.item)
_DECODER = msgpack.Decoder(reduce(or_, KINDS))


class VersionError(PeerError):
    """An intact message of another protocol version."""

    def __init__(self, version: int) -> None:
        super().__init__(f"protocol version {version}")
        self.version = version


class Packet:
    """An encoded message that waits for its time stamp."""

    __slots__ = ("header", "kind", "payload", "size", "uplane_bytes")

    def __init__(
        self, kind: type[Message], header: bytes, payload: bytes, uplane_bytes: int = 0
    ) -> None:
        self.kind, self.header, self.payload = kind, header, payload
        self.uplane_bytes = uplane_bytes
        self.size = _HEADER_START + len(header) + len(payload) + TRANSPORT_BYTES
        """The bytes that a link is charged. A link with other framing sets this in a copy."""

    def stamped(self, stamp_s: float) -> bytes:
        prefix = _PREFIX.pack(MAGIC, VERSION, stamp_s, len(self.header))
        checksum = _CHECKSUM.pack(crc32(self.header, crc32(prefix)))
        return b"".join((prefix, checksum, self.header, self.payload))


class Envelope(Struct, frozen=True):
    """A checked message. Its stamp is when the link delivers it, or when the CU sent it."""

    message: Message
    stamp_s: float
    size: int


def pack(message: Message) -> Packet:
    if isinstance(message, Frame):
        header = _ENCODER.encode(structs.replace(message, payload=b""))
        return Packet(Frame, header, message.payload, message.uplane_bytes)
    return Packet(type(message), _ENCODER.encode(message), b"")


def unpack(packet: Packet) -> Message:
    return _read(packet.header, packet.payload)


def encode(message: Message, stamp_s: float = 0.0) -> bytes:
    return pack(message).stamped(stamp_s)


def decode(data: bytes) -> Envelope:
    """Check and read a message. A frame's payload is left for its own checksum."""
    if len(data) < _HEADER_START:
        raise PeerError("truncated")
    magic, version, stamp_s, length = _PREFIX.unpack_from(data)
    header = data[_HEADER_START : _HEADER_START + length]
    if magic != MAGIC:
        raise PeerError("not a fronthaul message")
    if len(header) < length:
        raise PeerError("truncated")
    (checksum,) = _CHECKSUM.unpack_from(data, _PREFIX.size)
    if checksum != crc32(header, crc32(data[: _PREFIX.size])):
        raise PeerError("damaged header")
    if version != VERSION:
        raise VersionError(version)
    if not abs(stamp_s) <= LATEST_STAMP_S:
        raise PeerError("stamp out of range")
    message = _read(header, payload=data[_HEADER_START + length :])
    return Envelope(message, stamp_s, len(data) + TRANSPORT_BYTES)


def read_array(data: bytes, dtype: str, shape: tuple[int, ...]) -> NDArray[np.inexact]:
    """A message's array, which must have this shape and be finite."""
    try:
        array = np.frombuffer(data, dtype).reshape(shape)
    except ValueError as error:
        raise PeerError("array of the wrong size") from error
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise PeerError("array that is not finite")
    return array


def _read(header: bytes, payload: bytes) -> Message:
    try:
        message: Message = _DECODER.decode(header)
    except (MsgspecError, ValueError) as error:
        raise PeerError("mistyped") from error
    if isinstance(message, Frame):
        return structs.replace(message, payload=payload)
    if payload:
        raise PeerError("mistyped")
    return message
