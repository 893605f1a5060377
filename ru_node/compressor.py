"""From a frame's antenna samples to its message: transform, quantize, pack."""

from dataclasses import dataclass, replace

import numpy as np
from zlib_ng.zlib_ng import crc32

from common.air.ru_air import Air
from common.arrays import BoolArray, FloatArray, Tile
from common.compression.band import Band
from common.compression.quantizers import Quantizers
from common.compression.subcarrier_ranges import as_tile, has_subcarrier_ranges
from common.grids.grid import SUBCARRIERS, Grid
from common.grids.legendre import from_terms, legendre_basis
from common.grids.re_grid import multiply_per_re
from common.kernels.matmul import multiply
from common.protocol.channel_report import ChannelReport
from common.protocol.messages import Frame
from common.randomness import Purpose, frame_key
from ru_node.frame_ranges import FrameRanges
from ru_node.reporting import Basis
from ru_node.sensing import Observation


@dataclass(frozen=True)
class _Encoding:
    """How samples become the codec's input, under one allocation and one channel report."""

    quantizers: Quantizers
    report: ChannelReport
    projections: list[Tile]  # T of each segment's sent rows: [term, tone or 1, row, antenna]
    gains: list[FloatArray]  # before the quantizer, where each subcarrier has its own range
    scales: bytes  # on the reported powers, where each step has its own range
    bands: list[Band]

    def coefficients(self, prb: int, samples: Tile) -> Tile:
        """z = T y in one PRB, times any gains."""
        grid = self.report.grid
        segment, place = grid.prb_segments[prb]
        rows = self.projections[segment]
        terms, tones = rows.shape[:2]
        subcarriers = slice(SUBCARRIERS * place, SUBCARRIERS * (place + 1))
        if tones > 1:
            in_time = legendre_basis(grid.moments, terms)
            tile = multiply_per_re(rows[:, subcarriers], in_time, samples)
        elif terms > 1:
            by_step = from_terms(rows[:, 0], grid.steps).astype(np.complex64)
            tile = multiply(by_step, samples)
        else:
            tile = multiply(rows[0], samples)
        if self.gains:
            tile *= as_tile(self.gains[segment][:, subcarriers], grid)
        return tile


class Compressor:
    def __init__(self, air: Air) -> None:
        self._air = air
        self._ranges = FrameRanges(air.scenario)
        self._steady: _Encoding | None = None
        """The last encoding, if it was for a channel that stands still. Later frames can use it."""

    def compress(
        self, number: int, seen: Observation, basis: Basis, quantizers: Quantizers, held_s: float
    ) -> Frame:
        air = self._air
        if not seen.occupancy.scheduled.any():
            return _empty_frame(number, basis, quantizers, held_s)
        quantizers = quantizers.on_rows_of(basis.report)
        report = quantizers.streams(basis.report)
        basis = replace(basis, report=report)
        drifted = number != report.frame and basis.has_drifted(number, seen, quantizers)
        encoding = self._encoding(number, seen, basis, quantizers, drifted=drifted)
        samples = air.samples(number)
        key = frame_key(air.scenario.seed, Purpose.DITHER, air.ru, air.scenario.address_of(number))
        payload = quantizers.codec.encode(
            lambda prb: encoding.coefficients(prb, samples(prb)), encoding.bands, key
        )
        return Frame(
            number=number,
            allocation=quantizers.allocation.number,
            report=report.frame,
            scales=encoding.scales,
            drifted=drifted,
            held_us=round(1e6 * held_s),
            checksum=crc32(payload),
            payload=payload,
        )

    def _encoding(
        self, number: int, seen: Observation, basis: Basis, quantizers: Quantizers, *, drifted: bool
    ) -> _Encoding:
        report, steady, grid = basis.report, self._steady, self._air.grid
        stands_still = not drifted and report.terms_in(number) == 1
        if stands_still and steady and steady.quantizers is quantizers and steady.report is report:
            return steady
        gains: list[FloatArray] = []
        scales = b""
        if has_subcarrier_ranges(grid, drifted=drifted):
            gains = self._ranges.subcarrier_gains(number, report, quantizers)
        elif drifted:
            scales = self._ranges.scales_after_drift(basis.polynomial_of(seen), report, quantizers)
        else:
            scales = self._ranges.scales(number, report, quantizers)
        projections = _projections(basis, number, quantizers.sent, grid)
        bands = quantizers.bands(report.powers, scales)
        encoding = _Encoding(quantizers, report, projections, gains, scales, bands)
        self._steady = encoding if stands_still else None
        return encoding


def _empty_frame(number: int, basis: Basis, quantizers: Quantizers, held_s: float) -> Frame:
    """It tells the CU that the RU is there, in a frame in which nobody sends."""
    return Frame(
        number=number,
        allocation=quantizers.allocation.number,
        report=basis.report.frame,
        scales=b"",
        drifted=False,
        held_us=round(1e6 * held_s),
        checksum=crc32(b""),
    )


def _projections(basis: Basis, frame: int, sent: BoolArray, grid: Grid) -> list[Tile]:
    projections = []
    for number, segment in enumerate(grid.segments):
        rows, has_bits = basis.rows[segment.subband], sent[segment.subband]
        mixing = basis.report.mixing_in(frame, number, has_bits)
        projection = rows[None, None, has_bits] if mixing is None else mixing @ rows
        projections.append(np.ascontiguousarray(projection, np.complex64))
    return projections
