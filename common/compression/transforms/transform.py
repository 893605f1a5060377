"""What every transform offers."""

from abc import ABC, abstractmethod

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.compression.codecs.codec import open_codec
from common.scenario.sections import Compression
from common.stages import TRANSFORMS, load_stage


class Transform(ABC):
    """Chooses an RU's basis in each subband: a unitary U^H, [subband, row, antenna]."""

    row_name = "coefficient"
    """What figures call a row."""

    @abstractmethod
    def basis(self, covariance: ComplexArray, previous: ComplexArray | None) -> ComplexArray:
        """covariance: [subband, antenna, antenna]. previous: the last basis in the same drop."""

    def wasted_bits(self, basis: ComplexArray, covariance: ComplexArray) -> FloatArray:
        """The bits per RE that a new basis would save at high resolution, [subband]."""
        old, new = (row_powers(rows, covariance) for rows in (basis, self.basis(covariance, None)))
        return np.asarray(np.log2(old / new).sum(axis=1))


def open_transform(settings: Compression) -> Transform:
    name = settings.transform or open_codec(settings).usual_transform
    transform: Transform = load_stage(TRANSFORMS, name)()
    return transform


def row_powers(basis: ComplexArray, covariance: ComplexArray) -> FloatArray:
    """Each row's variance, [subband, row]. None is taken to be below the thermal noise."""
    powers = np.sum((basis @ covariance) * basis.conj(), axis=-1).real
    return np.asarray(np.maximum(powers, 1))
