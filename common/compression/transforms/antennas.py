"""No transform: each row is one antenna, as in O-RAN's Category A."""

import numpy as np

from common.arrays import ComplexArray
from common.compression.transforms.transform import Transform


class AntennaTransform(Transform):
    row_name = "antenna"

    def basis(self, covariance: ComplexArray, previous: ComplexArray | None) -> ComplexArray:
        subbands, antennas, _ = covariance.shape
        return np.tile(np.eye(antennas, dtype=complex), (subbands, 1, 1))
