"""Indices to and from constriction's ANS coder, one row of one PRB at a time."""

from typing import TypeAlias

import numpy as np
from constriction import stream

from common.arrays import FloatArray, IntArray
from common.compression.codecs.entropy.probabilities import Table
from common.compression.codecs.entropy.quantizer import ESCAPE_BITS

AnsCoder: TypeAlias = stream.stack.AnsCoder

_PIECE_BITS = 16
_PIECE = stream.model.Uniform(1 << _PIECE_BITS)
_PIECE_SHIFTS = np.arange(0, ESCAPE_BITS, _PIECE_BITS)
_ESCAPE_BIAS = 1 << (ESCAPE_BITS - 1)


class RowCoder:
    """Codes the symbols class by class, then the escaped ones in full, then the low bits.

    The coder is a stack, so `push` does all of that backwards.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        self._models = [stream.model.Categorical(row, perfect=False) for row in table.probabilities]

    def push(self, coder: AnsCoder, indices: IntArray, dither: IntArray) -> None:
        table = self._table
        if table.shift:
            lows = indices & ((1 << table.shift) - 1)
            coder.encode_reverse(lows.astype(np.int32), stream.model.Uniform(1 << table.shift))
        highs = indices >> table.shift
        escaped = np.abs(highs) > table.reach
        if escaped.any():
            pieces = (highs[escaped, None] + _ESCAPE_BIAS) >> _PIECE_SHIFTS
            coder.encode_reverse((pieces % (1 << _PIECE_BITS)).astype(np.int32).ravel(), _PIECE)
        order, counts = self._sort_by_class(dither)
        symbols = np.where(escaped, table.escape, highs + table.reach).astype(np.int32)[order]
        end = len(symbols)
        for model, count in zip(reversed(self._models), reversed(counts), strict=True):
            coder.encode_reverse(symbols[end - count : end], model)
            end -= count

    def pop(self, coder: AnsCoder, dither: IntArray) -> FloatArray:
        """The indices, as floats so that no payload can overflow them."""
        table = self._table
        order, counts = self._sort_by_class(dither)
        symbols = np.empty(len(dither), np.int32)
        symbols[order] = np.concatenate(list(map(coder.decode, self._models, counts)))
        indices = symbols - float(table.reach)
        if (escaped := np.flatnonzero(symbols == table.escape)).size:
            pieces = coder.decode(_PIECE, escaped.size * len(_PIECE_SHIFTS))
            pieces = pieces.reshape(escaped.size, -1) << _PIECE_SHIFTS
            indices[escaped] = pieces.sum(axis=1) - _ESCAPE_BIAS
        if table.shift:
            indices *= 1 << table.shift
            indices += coder.decode(stream.model.Uniform(1 << table.shift), len(indices))
        return indices

    def _sort_by_class(self, dither: IntArray) -> tuple[IntArray, list[int]]:
        classes = (dither >> self._table.class_shift).astype(np.uint8)
        counts = np.bincount(classes, minlength=len(self._models))
        return np.argsort(classes, kind="stable"), counts.tolist()


def coder_to_bytes(coder: AnsCoder) -> bytes:
    """Little-endian words, without the zeros that the last one starts with."""
    data: bytes = coder.get_compressed().astype("<u4").tobytes()
    return data.rstrip(b"\0")


def coder_from_bytes(data: bytes) -> AnsCoder:
    """Any bytes make a coder, and it decodes something however much it is asked for."""
    data = data.rstrip(b"\0")
    return AnsCoder(np.frombuffer(data + bytes(-len(data) % 4), "<u4").astype(np.uint32))
