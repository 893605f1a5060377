"""The Karhunen-Loeve transform of each subband. A transform is U^H: [subband, row, antenna]."""

import numpy as np

from common.arrays import ComplexArray, FloatArray


def klt(covariance: ComplexArray, previous: ComplexArray | None = None) -> ComplexArray:
    """The transform that diagonalizes `covariance`, [subband, antenna, antenna].

    Its rows come strongest first, or in the order and phase nearest to `previous`, so that an
    allocation made for that still fits.
    """
    transform = np.linalg.eigh(covariance)[1].conj().swapaxes(1, 2)[:, ::-1]
    if previous is None:
        return np.ascontiguousarray(transform)
    return np.stack([_align(new, old) for new, old in zip(transform, previous, strict=True)])


def coefficient_powers(transform: ComplexArray, covariance: ComplexArray) -> FloatArray:
    """Each row's variance, [subband, row]. None is taken to be below the thermal noise."""
    powers = np.sum((transform @ covariance) * transform.conj(), axis=-1).real
    return np.asarray(np.maximum(powers, 1))


def wasted_bits(transform: ComplexArray, covariance: ComplexArray) -> FloatArray:
    """The bits per RE that `transform` needs beyond the KLT at high resolution, [subband]."""
    ideal = np.maximum(np.linalg.eigvalsh(covariance), 1)
    actual = coefficient_powers(transform, covariance)
    return np.asarray(np.log2(actual).sum(axis=1) - np.log2(ideal).sum(axis=1))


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
