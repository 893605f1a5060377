"""Fixed beams, as a Category B RU forms them: a DFT along each axis of its array."""

import numpy as np

from common.arrays import ComplexArray
from common.compression.transforms.transform import Transform


class DftBeams(Transform):
    row_name = "DFT beam"

    def basis(self, covariance: ComplexArray, previous: ComplexArray | None) -> ComplexArray:
        (subbands, antennas, _), deployment = covariance.shape, self.scenario.deployment
        slants, rows = 2 if deployment.polarization == "cross" else 1, deployment.array_rows
        across, up = (
            np.fft.fft(np.eye(n), norm="ortho") for n in (antennas // slants // rows, rows)
        )
        return np.tile(np.kron(np.kron(across, up), np.eye(slants)), (subbands, 1, 1))
