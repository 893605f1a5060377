"""How a payload begins: its method, its samples' shape and unit, and its deflated tables."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum

_FIELDS = struct.Struct("<BHIIHd")
_RAW_DEFLATE = -15


class PayloadKind(IntEnum):
    ADAPTIVE = 0
    BFP_MIDDLES = 1
    """BFP, in which a mantissa stands for the middle of its cell."""
    BFP_SHIFTED = 2
    """BFP as mantissa * 2^exponent, which is exact for samples that were in BFP before."""
    ADAPTIVE_CENTROIDS = 3
    """The adaptive codec, with each index moved to the mean of its cell under its Gaussian."""


@dataclass(frozen=True)
class PayloadHead:
    kind: PayloadKind
    shape: tuple[int, ...]
    """[stream, sample] or [stream, symbol, subcarrier]."""
    parameter: int
    """The FFT's length, or BFP's width."""
    unit: float
    """The amplitude that the integer 1 stands for."""
    tables: bytes

    def to_bytes(self) -> bytes:
        symbols = self.shape[1] if len(self.shape) == 3 else 0
        fields = self.kind, self.shape[0], symbols, self.shape[-1], self.parameter, self.unit
        # The tables have runs and few values, but no longer patterns for deflate to look for.
        deflate = zlib.compressobj(wbits=_RAW_DEFLATE, strategy=zlib.Z_RLE)
        return _FIELDS.pack(*fields) + deflate.compress(self.tables) + deflate.flush()

    @classmethod
    def read(cls, payload: bytes) -> tuple["PayloadHead", bytes]:
        """The head, and the rest of the payload."""
        kind, streams, symbols, length, parameter, unit = _FIELDS.unpack_from(payload)
        inflate = zlib.decompressobj(_RAW_DEFLATE)
        tables = inflate.decompress(payload[_FIELDS.size :])
        shape = (streams, symbols, length) if symbols else (streams, length)
        return cls(PayloadKind(kind), shape, parameter, unit, tables), inflate.unused_data
