"""From an allocation and a basis to a frame's bands, by the same steps at both ends."""

import numpy as np

from common.arrays import BoolArray, FloatArray
from common.compression.band import MAX_BITS, Band
from common.errors import PeerError
from common.grid import Grid
from common.protocol.messages import Allocation
from common.protocol.wire import read_array

# Literal, since two processors may round a power of two differently.
_QUARTER_OCTAVES = np.array([1.0, 1.189207115002721, 1.4142135623730951, 1.681792830507429])


class Quantizers:
    """One RU's part of an allocation, each [subband, coefficient], exactly as it was sent."""

    def __init__(self, grid: Grid, bits: FloatArray, loadings: FloatArray) -> None:
        self._grid, self._bits, self._loadings = grid, bits, loadings
        self.sent: BoolArray = bits > 0
        self._kept: tuple[FloatArray, list[Band]] | None = None

    @classmethod
    def read(cls, allocation: Allocation, grid: Grid, antennas: int) -> "Quantizers":
        shape = (grid.subbands, antennas)
        bits = read_array(allocation.bits, "<f4", shape).astype(np.float64)
        loadings = read_array(allocation.loadings, "<f4", shape).astype(np.float64)
        # BFP at its widest spends a share of the exponent's byte on top of 32 bits.
        if bits.min() < 0 or bits.max() > MAX_BITS + 1 or loadings.min() <= 0:
            raise PeerError("allocation out of range")
        return cls(grid, bits, loadings)

    def bands(self, reported_powers: FloatArray, step_powers: bytes) -> list[Band]:
        """The codec's view of a frame.

        Ranges follow `reported_powers`, [subband, coefficient], unless the frame carries its own.
        """
        steps, sent = self._grid.steps, self.sent
        if step_powers:
            if len(step_powers) != steps * sent.sum():
                raise PeerError("powers of the wrong size")
            codes = np.frombuffer(step_powers, np.uint8).reshape(steps, -1)
            powers = np.ones((steps, *sent.shape))
            powers[:, sent] = np.ldexp(_QUARTER_OCTAVES[codes % 4], codes // 4)
            return self._split(powers)
        if self._kept is None or self._kept[0] is not reported_powers:
            self._kept = reported_powers, self._split(np.tile(reported_powers, (steps, 1, 1)))
        return self._kept[1]

    def _split(self, powers: FloatArray) -> list[Band]:
        grid = self._grid
        return [
            Band(
                prbs=prbs,
                step_res=grid.step_res,
                bits=self._bits[subband, rows],
                loadings=self._loadings[subband, rows],
                powers=np.ascontiguousarray(powers[:, subband, rows]),
            )
            for subband, (prbs, rows) in enumerate(zip(grid.subband_prbs, self.sent, strict=True))
        ]


def write_step_powers(powers: FloatArray) -> bytes:
    """Powers over the noise, [step, sent row], as a byte each in quarter octaves."""
    return bytes(np.clip(np.round(4 * np.log2(powers)), 0, 255).astype(np.uint8).tobytes())
