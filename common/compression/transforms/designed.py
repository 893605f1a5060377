"""The RU's KLT, followed by a small matrix that the CU designs for each subband.

The matrix mixes the KLT's coefficients, or else the RU's local MMSE estimates of all users, which
follow a moving channel. Either kind of input is first scaled to unit power, so that the matrix's
rounding to bytes matters no more to a weak input than to a strong one.
"""

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.compression.transforms.klt import Klt
from common.compression.transforms.transform import Mixer
from common.errors import PeerError
from common.protocol.known_channel import KnownChannel
from common.protocol.wire import read_array

_LEAST_POWER = 1e-12


class Designed(Klt):
    row_name = "designed stream"
    chooser = "cu_node.allocation.row_design:design"
    mixes = True
    follows_channel = True
    is_designed = True
    only_allocator = "rmwf"

    def mixer(self, weights: bytes, antennas: int) -> Mixer:
        grid, on_estimates = self.sizes.grid, bool(weights[0])
        inputs = self.sizes.users if on_estimates else antennas
        streams = (len(weights) - 1) // (2 * inputs * grid.subbands)
        if not 0 < streams <= antennas:
            raise PeerError("weights for the wrong number of streams")
        parts = read_array(weights[1:], "i1", (grid.subbands, streams, 2 * inputs))
        matrix = parts.astype(np.float64).view(np.complex128)

        def mix(report: KnownChannel) -> ComplexArray:
            subbands = report.grid.tone_subbands
            if on_estimates:
                rows = (matrix * estimate_scales(report)[:, None]).astype(np.complex64)
                return np.asarray(rows[subbands] @ report.local_mmse)
            return np.asarray((matrix / np.sqrt(report.powers)[:, None])[None, subbands])

        return mix


def estimate_scales(report: KnownChannel) -> FloatArray:
    """What brings each user's local MMSE estimate to about unit power, [subband, user]."""
    return np.asarray(
        np.maximum(report.grid.subband_means(report.local_powers), _LEAST_POWER) ** -0.5
    )


def write_matrix(matrix: ComplexArray, *, on_estimates: bool) -> bytes:
    """matrix: on inputs of unit power, [subband, stream, input]. Its scale is not kept."""
    parts = np.ascontiguousarray(matrix, np.complex128).view(np.float64)
    peaks = np.abs(parts).max(axis=2, keepdims=True)
    rounded = np.round(127 * parts / np.where(peaks, peaks, 1)).astype(np.int8)
    return bytes([on_estimates]) + rounded.tobytes()
