"""O-RAN's BFP on the antennas at its best: the baseline, and what the default falls back on.

It gets the best of several int16 scales, none of which clips, the better of two decoders, and the
gain after the decoder that leaves the least error.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import ByteArray, ComplexArray, FloatArray
from common.compression.codecs.bfp import FULL_SCALE_SIGMAS
from common.compression.codecs.block_formats import BFP, BLOCK_VALUES
from fronthaul.arrays.adaptive.payload_head import PayloadHead, PayloadKind
from fronthaul.arrays.adaptive.tiling import BLOCK_SAMPLES, padded_to

INT16_RANGE = 2**15
WIDENING = 1.6
"""The factor between the powers for which two successive ranges are tried."""
TRIED_HEADROOMS = 4
MOST_TRIED_BLOCKS = 2048
"""The scale is chosen on so many blocks, evenly spaced."""
EMPTY_BLOCK = 16
"""In place of an exponent, this marks a block of zeros, which has no mantissas."""


@dataclass(frozen=True)
class PlainBfp:
    samples: ComplexArray
    """[stream, sample] or [stream, symbol, subcarrier]."""

    def encode(self, width: int) -> bytes:
        """With its exponents deflated, so that the head fits into plain BFP's own bytes."""
        is_sent = self._blocks.any(axis=1)
        values = self._blocks[is_sent]
        tried = values[:: 1 + len(values) // MOST_TRIED_BLOCKS]
        kind, unit = self._best_scale(tried, width)
        blocks = _compress(values, unit, width)
        exponents = np.full(len(self._blocks), EMPTY_BLOCK, np.uint8)
        exponents[is_sent] = blocks[:, 0]
        gain = _best_gain(_expand(blocks, kind, width), values / unit)
        head = PayloadHead(kind, self.samples.shape, width, gain * unit, exponents.tobytes())
        return head.to_bytes() + blocks[:, 1:].tobytes()

    @cached_property
    def _blocks(self) -> FloatArray:
        """[stream * block, value]."""
        rows = self.samples.reshape(len(self.samples), -1)
        padded = padded_to(rows, BLOCK_SAMPLES * math.ceil(rows.shape[1] / BLOCK_SAMPLES))
        parts = np.ascontiguousarray(padded, np.complex128).view(np.float64)
        return parts.reshape(-1, BLOCK_VALUES)

    @cached_property
    def _peak(self) -> float:
        return float(max(self._blocks.max(), -self._blocks.min())) or 1.0

    def _best_scale(self, values: FloatArray, width: int) -> tuple[PayloadKind, float]:
        peak = self._peak
        by_stream = self._blocks.reshape(len(self.samples), -1) / peak
        sigma = peak * math.sqrt(np.vecdot(by_stream, by_stream).max() / by_stream.shape[1])
        usual = max(peak, FULL_SCALE_SIGMAS * sigma)
        full_scales = [peak, *(usual * WIDENING ** (n / 2) for n in range(TRIED_HEADROOMS))]
        choices = [(PayloadKind.BFP_MIDDLES, scale / INT16_RANGE) for scale in full_scales]
        # A power of two keeps samples exact that were integers or in BFP before. Two's complement
        # reaches one step further below zero.
        reach = max(self._blocks.max(), np.nextafter(peak, 0))
        binary_unit = 2.0 ** math.frexp(reach)[1] / INT16_RANGE
        choices += [(PayloadKind.BFP_SHIFTED, binary_unit), (PayloadKind.BFP_MIDDLES, binary_unit)]

        def error(choice: tuple[PayloadKind, float]) -> float:
            kind, unit = choice
            levels = _expand(_compress(values, unit, width), kind, width)
            restored = _best_gain(levels, values / unit) * unit * levels
            return float(np.linalg.norm((restored - values) / peak))

        return min(choices, key=error)


def decode_bfp(head: PayloadHead, data: bytes) -> ComplexArray:
    exponents, width = np.frombuffer(head.tables, np.uint8), head.parameter
    is_sent = exponents != EMPTY_BLOCK
    mantissas = np.frombuffer(data, np.uint8).reshape(-1, 3 * width)
    values = np.zeros((len(exponents), BLOCK_VALUES))
    values[is_sent] = _expand(np.hstack([exponents[is_sent, None], mantissas]), head.kind, width)
    rows = head.unit * values.view(np.complex128).reshape(head.shape[0], -1)
    return rows[:, : math.prod(head.shape[1:])].reshape(head.shape)


def _best_gain(levels: FloatArray, wanted: FloatArray) -> float:
    energy = float(np.vdot(levels, levels))
    return float(np.vdot(levels, wanted)) / energy if energy else 1.0


def _compress(values: FloatArray, unit: float, width: int) -> ByteArray:
    levels = np.rint(values / unit).clip(-INT16_RANGE, INT16_RANGE - 1)
    return BFP.compress(levels.astype(np.int16), width)


def _expand(blocks: ByteArray, kind: PayloadKind, width: int) -> FloatArray:
    expand = BFP.shift_back if kind is PayloadKind.BFP_SHIFTED else BFP.expand
    return expand(blocks, width).astype(np.float64)
