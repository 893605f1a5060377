"""The Karhunen-Loeve transform: the basis that diagonalizes each subband's covariance."""

import numpy as np

from common.arrays import ComplexArray
from common.compression.transforms.transform import Transform
from common.grids.grid import Grid


class Klt(Transform):
    row_name = "KLT coefficient (strongest first)"
    follows_rotation = True

    def basis(self, covariance: ComplexArray, previous: ComplexArray | None) -> ComplexArray:
        """Rows keep the order and phase of `previous`, so that an allocation for it still fits."""
        rows = principal_rows(covariance)
        if previous is None:
            return rows
        return _align(rows, previous)


def signal_covariance(channel: ComplexArray, grid: Grid) -> ComplexArray:
    """The mean of H H^H, [subband, row, row]. channel: [term, tone, row, user]."""
    return grid.subband_means(np.asarray(sum(term @ term.conj().mT for term in channel)))


def principal_rows(covariance: ComplexArray) -> ComplexArray:
    """The conjugate eigenvectors as rows, strongest first. Both: [subband, row, antenna]."""
    return np.ascontiguousarray(np.linalg.eigh(covariance)[1].conj().swapaxes(1, 2)[:, ::-1])


def _align(new: ComplexArray, old: ComplexArray) -> ComplexArray:
    """Pair each old row with the nearest new one, the closest pairs first, and match its phase.

    All three are [subband, row, antenna].
    """
    overlap = old @ new.conj().mT
    closeness, (subbands, rows, _) = np.abs(overlap), new.shape
    partners, each = np.empty((subbands, rows), np.int64), np.arange(subbands)
    for _ in range(rows):
        place, row = np.divmod(closeness.reshape(subbands, -1).argmax(axis=1), rows)
        partners[each, place] = row
        closeness[each, place, :] = closeness[each, :, row] = -1
    phases = np.exp(1j * np.angle(np.take_along_axis(overlap, partners[..., None], axis=2)))
    return np.asarray(np.take_along_axis(new, partners[..., None], axis=1) * phases)
