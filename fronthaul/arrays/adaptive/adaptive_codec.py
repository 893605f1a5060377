"""Compresses samples to a size or to an error, and restores them from the bytes alone.

Samples are [stream, sample] or [stream, symbol, subcarrier], at any scale.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.compression.codecs.block_formats import BFP, INT16_BITS
from fronthaul.arrays.adaptive.payload_head import PayloadHead, PayloadKind
from fronthaul.arrays.adaptive.plain_bfp import PlainBfp, decode_bfp
from fronthaul.arrays.adaptive.tiling import BLOCK_SAMPLES, tilings_for
from fronthaul.arrays.adaptive.transform_coder import TransformCoder, decode_transformed, step_for

NO_TRANSFORM_PAYS = 1e12
"""An error variance, for samples whose peak is 1, at which no segment sends an eigenvector."""


@dataclass(frozen=True)
class Packed:
    payload: bytes
    restored: ComplexArray
    row_shares: FloatArray
    """About which share of the payload each row took, [row]."""
    is_bfp: bool


def restore(payload: bytes) -> ComplexArray:
    head, data = PayloadHead.read(payload)
    if head.kind in (PayloadKind.ADAPTIVE, PayloadKind.ADAPTIVE_CENTROIDS):
        return decode_transformed(head, data)
    return decode_bfp(head, data)


def encode_to_error(samples: ComplexArray, error: float) -> bytes:
    """The payload whose complex error variance is `error`, or less where the signal is weaker."""
    unit = _peak(samples)
    _, payload = _shortest(samples / unit, unit, error / unit**2)
    return payload


def bytes_within(bits: float) -> int:
    """The allowance admits a budget that is exactly some payload's, but for rounding."""
    return math.floor(bits / 8 + 1e-6)


def pack_to_size(samples: ComplexArray, most_bytes: int) -> Packed | None:
    """The payload of at most this size that leaves the least error. None if nothing fits.

    BFP is tried too. It wins on samples that were in BFP already, and on a few noiseless symbols.
    """
    unit = _peak(samples)
    tried = [*_adaptive(samples / unit, unit, most_bytes), _widest_bfp(samples, most_bytes)]
    return min(
        filter(None, tried),
        key=lambda packed: float(np.linalg.norm((packed.restored - samples) / unit)),
        default=None,
    )


def _adaptive(scaled: ComplexArray, unit: float, most_bytes: int) -> list[Packed]:
    """The payload for each of its two decoders, or none if it does not fit."""
    # The best transforms depend on the step, and the step on them, so the two are found in turn.
    on_antennas = TransformCoder(scaled, unit, tilings_for(scaled.shape)[0], NO_TRANSFORM_PAYS)
    coder, _ = _shortest(scaled, unit, on_antennas.estimated_step(most_bytes) ** 2 / 6)
    coder = TransformCoder(scaled, unit, coder.tiling, coder.estimated_step(most_bytes) ** 2 / 6)
    for one in (coder, on_antennas):
        if filled := one.fill(most_bytes):
            payload, step = filled
            bits = one.row_bits(step)
            head, data = PayloadHead.read(payload)
            with_centroids = replace(head, kind=PayloadKind.ADAPTIVE_CENTROIDS).to_bytes() + data
            return [
                Packed(either, restore(either), bits / (bits.sum() or 1), is_bfp=False)
                for either in (payload, with_centroids)
            ]
    return []


def _shortest(scaled: ComplexArray, unit: float, error: float) -> tuple[TransformCoder, bytes]:
    """The coder of the tiling that takes the fewest bytes for this error, and its payload."""
    coders = (TransformCoder(scaled, unit, tiling, error) for tiling in tilings_for(scaled.shape))
    tried = ((coder, coder.encode(step_for(error))) for coder in coders)
    return min(tried, key=lambda pair: len(pair[1]))


def _widest_bfp(samples: ComplexArray, most_bytes: int) -> Packed | None:
    rows = samples.reshape(len(samples), -1)
    block_starts = np.arange(0, rows.shape[1], BLOCK_SAMPLES)
    row_blocks = np.logical_or.reduceat(rows != 0, block_starts, axis=1).sum(axis=1)
    blocks, bfp = max(int(row_blocks.sum()), 1), PlainBfp(samples)
    mantissa_bytes = BFP.block_bytes(1) - BFP.parameter_bytes
    for width in range(min(math.floor(most_bytes / blocks / mantissa_bytes), INT16_BITS), 0, -1):
        if len(payload := bfp.encode(width)) <= most_bytes:
            return Packed(payload, restore(payload), row_blocks / blocks, is_bfp=True)
    return None


def _peak(samples: ComplexArray) -> float:
    return float(max(np.abs(samples.real).max(), np.abs(samples.imag).max())) or 1.0
