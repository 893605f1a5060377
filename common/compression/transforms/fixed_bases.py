"""The transforms that ignore the channel: the antennas themselves, and a grid of DFT beams."""

import numpy as np

from common.arrays import ComplexArray
from common.compression.transforms.transform import Transform


class AntennaTransform(Transform):
    row_name = "antenna"
    is_fixed = True

    def basis(self, covariance: ComplexArray, previous: ComplexArray | None) -> ComplexArray:
        subbands, antennas, _ = covariance.shape
        return np.tile(np.eye(antennas, dtype=complex), (subbands, 1, 1))


class DftBeams(Transform):
    row_name = "DFT beam"
    is_fixed = True

    def basis(self, covariance: ComplexArray, previous: ComplexArray | None) -> ComplexArray:
        subbands, antennas, _ = covariance.shape
        slants, rows = self.sizes.polarizations, self.sizes.array_rows
        across, up = (
            np.fft.fft(np.eye(n), norm="ortho") for n in (antennas // slants // rows, rows)
        )
        return np.tile(np.kron(np.kron(across, up), np.eye(slants)), (subbands, 1, 1))
