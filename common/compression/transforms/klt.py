"""The Karhunen-Loeve transform: the basis that diagonalizes each subband's covariance."""

import numpy as np

from common.arrays import ComplexArray
from common.compression.transforms.transform import Transform


class Klt(Transform):
    row_name = "KLT coefficient (strongest first)"
    follows_rotation = True

    def basis(self, covariance: ComplexArray, previous: ComplexArray | None) -> ComplexArray:
        """Rows keep the order and phase of `previous`, so that an allocation for it still fits."""
        rows = principal_rows(covariance)
        if previous is None:
            return rows
        return np.stack([_align(new, old) for new, old in zip(rows, previous, strict=True)])


def principal_rows(covariance: ComplexArray) -> ComplexArray:
    """The conjugate eigenvectors as rows, strongest first. Both: [subband, row, antenna]."""
    return np.ascontiguousarray(np.linalg.eigh(covariance)[1].conj().swapaxes(1, 2)[:, ::-1])


def _align(new: ComplexArray, old: ComplexArray) -> ComplexArray:
    """Pair each old row with the nearest new one, the closest pairs first, and match its phase."""
    overlap = old @ new.conj().T
    closeness = np.abs(overlap)
    aligned = np.empty_like(new)
    for _ in range(len(new)):
        place, row = np.unravel_index(closeness.argmax(), closeness.shape)
        aligned[place] = new[row] * np.exp(1j * np.angle(overlap[place, row]))
        closeness[place, :] = closeness[:, row] = -1
    return aligned
