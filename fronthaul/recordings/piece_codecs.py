"""Runs BFP and our codecs on one piece of a recording, through their bytes and back."""

import warnings

import numpy as np

from common.compression.codecs.block_formats import BFP, INT16_BITS
from common.errors import InputError
from fronthaul.arrays.adaptive.adaptive_codec import encode_to_error, pack_to_size, restore
from fronthaul.arrays.adaptive.plain_bfp import PlainBfp
from fronthaul.arrays.compression import compress
from fronthaul.recordings.distortion import DecodedPiece, Original
from fronthaul.recordings.iq_source import Piece


def bfp_bytes(piece: Piece, width: int) -> int:
    """Only O-RAN's own bytes. BFP's scale, which is chosen for each piece, is free."""
    return piece.sent_blocks * BFP.block_bytes(width)


def through_bfp(piece: Piece, width: int) -> DecodedPiece:
    restored = restore(PlainBfp(piece.samples).encode(width))
    return DecodedPiece(bfp_bytes(piece, width), restored, f"BFP{width}")


def narrowest_bfp(original: Original, error: float, width: int) -> tuple[int, DecodedPiece]:
    """The narrowest width whose mean error variance is at most `error`, or else the widest.

    width: where the search begins.
    """

    def meets(decoded: DecodedPiece) -> bool:
        return bool(original.errors(decoded.samples).sum() <= error * original.live_samples)

    best = through_bfp(original.piece, width)
    if meets(best):
        while width > 1 and meets(narrower := through_bfp(original.piece, width - 1)):
            width, best = width - 1, narrower
        return width, best
    while width < INT16_BITS:
        width += 1
        if meets(best := through_bfp(original.piece, width)):
            break
    return width, best


def adaptive_at_error(piece: Piece, error: float) -> DecodedPiece:
    payload = encode_to_error(piece.samples, error)
    return DecodedPiece(len(payload), restore(payload), "adaptive")


def adaptive_in_size(piece: Piece, most_bytes: int) -> DecodedPiece | None:
    """None if its side information does not fit."""
    packed = pack_to_size(piece.samples, most_bytes)
    if packed is None:
        return None
    return DecodedPiece(
        len(packed.payload), packed.restored, "BFP" if packed.is_bfp else "adaptive"
    )


def stages_in_size(piece: Piece, most_bytes: int, codec: str) -> DecodedPiece | None:
    """A run's KLT and codec, on the samples that any stream sent. None if they cannot run."""
    is_sent = piece.is_sent.any(axis=0)
    values = piece.samples[:, is_sent]
    try:
        # The bytes that it really spends are counted, so its warnings of that add nothing.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            packed = compress(values, 8 * most_bytes / values.shape[1], codec=codec)
    except InputError:
        return None
    restored = np.zeros_like(piece.samples)
    restored[:, is_sent] = packed.restored
    return DecodedPiece(len(packed.payload), restored, codec)
