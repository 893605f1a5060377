"""The RU's KLT, followed by a small matrix that the CU designs for each subband.

The matrix crosses the wire in bytes. It acts on coefficients scaled to unit power, so that its
rounding matters no more to a weak coefficient than to a strong one.
"""

import numpy as np

from common.arrays import ComplexArray
from common.compression.transforms.klt import Klt
from common.compression.transforms.transform import Mixer
from common.errors import PeerError
from common.protocol.channel_report import ChannelReport
from common.protocol.wire import read_array


class Designed(Klt):
    row_name = "designed stream"
    chooser = "cu_node.allocation.row_design:design"
    mixes = True
    only_allocator = "rmwf"

    def mixer(self, weights: bytes, antennas: int) -> Mixer:
        grid = self.sizes.grid
        streams = len(weights) // (2 * antennas * grid.subbands)
        if streams > antennas:
            raise PeerError("weights for too many streams")
        parts = read_array(weights, "i1", (grid.subbands, streams, 2 * antennas))
        matrix = parts.astype(np.float64).view(np.complex128)

        def mix(report: ChannelReport) -> ComplexArray:
            return np.asarray((matrix / np.sqrt(report.powers)[:, None])[grid.tone_subbands])

        return mix


def write_matrix(matrix: ComplexArray) -> bytes:
    """matrix: on coefficients of unit power, [subband, stream, coefficient]. Scale is not kept."""
    parts = np.ascontiguousarray(matrix).view(np.float64)
    peaks = np.abs(parts).max(axis=2, keepdims=True)
    return bytes(np.round(127 * parts / np.where(peaks, peaks, 1)).astype(np.int8).tobytes())
