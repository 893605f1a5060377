"""Rows that are not orthonormal, as a triangular factor times rows that are.

An RU reports its channel in the orthonormal rows, whose noise is white, and adds the factor to the
report. Both ends then mix those rows by the factor as it was rounded.
"""

import numpy as np

from common.arrays import BoolArray, ComplexArray
from common.errors import PeerError
from common.grids.legendre import unit_rows
from common.protocol.wire import read_array

TOLERANCE = 1e-4
"""Of orthonormal rows' inner products, which admits single precision."""
_FULL_SCALE = 32767
"""Each real number of a factor takes two bytes."""


def are_orthonormal(rows: ComplexArray) -> bool:
    """rows: [..., row, antenna]. Rows of zeros are passed over."""
    wanted = np.any(rows, axis=-1, keepdims=True) * np.eye(rows.shape[-2])
    return bool(np.abs(rows @ rows.conj().mT - wanted).max(initial=0) <= TOLERANCE)


def factored(rows: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """A lower triangular factor, [subband, row, row], and the orthonormal rows that it mixes.

    rows: independent or zeros, [subband, row, antenna]. A row of zeros stays one.
    """
    exists = np.any(rows, axis=2, keepdims=True)
    # Each missing row gets an antenna of its own, so that it takes no direction from the others.
    filled = np.concatenate([rows, ~exists * np.eye(rows.shape[1])], axis=2)
    columns, upper = np.linalg.qr(filled.mT)
    return upper.mT, columns.mT[..., : rows.shape[2]] * exists


def write_factor(factor: ComplexArray, reported: BoolArray) -> bytes:
    """factor: whose rows have a length of 1. reported: [subband, row]."""
    parts = factor[_entries(reported)].view(np.float64)
    return bytes(np.round(_FULL_SCALE * parts).clip(-_FULL_SCALE, _FULL_SCALE).astype("<i2").data)


def read_factor(data: bytes, reported: BoolArray) -> ComplexArray:
    """Raises PeerError if it does not fit. A row that is not reported is zeros."""
    entries = _entries(reported)
    parts = read_array(data, "<i2", (2 * int(entries.sum()),))
    factor = np.zeros(entries.shape, complex)
    factor[entries] = parts.astype(np.float64).view(np.complex128)
    if (factor.any(axis=2) != reported).any():
        raise PeerError("factor with a row of zeros")
    return unit_rows(factor)


def _entries(reported: BoolArray) -> BoolArray:
    """Those that are sent, [subband, row, row]."""
    return np.tril(reported[:, :, None] & reported[:, None, :])
