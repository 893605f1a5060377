"""From a frame's antenna samples to its message: transform, quantize, pack."""

from dataclasses import dataclass, replace

import numpy as np
from zlib_ng.zlib_ng import crc32

from common.air.ru_air import Air
from common.arrays import BoolArray, FloatArray, Tile
from common.compression.band import Band
from common.compression.quantizers import Quantizers
from common.compression.subcarrier_ranges import as_tile
from common.grids.grid import SUBCARRIERS, Grid
from common.grids.legendre import from_terms, legendre_basis
from common.grids.re_grid import multiply_per_re
from common.kernels.matmul import multiply
from common.link.framing import framing_of
from common.protocol.known_channel import KnownChannel
from common.protocol.messages import AnyDescription, Frame, PowerDescription
from common.randomness import Purpose, frame_key
from ru_node.describer import Describer
from ru_node.frame_ranges import FrameRanges
from ru_node.reporting import Basis
from ru_node.sensing import Observation


@dataclass(frozen=True)
class _Encoding:
    """How samples become a payload, under one allocation and for one channel."""

    quantizers: Quantizers  # as the allocation gave them
    source: KnownChannel | Observation  # the report or the observation that it was made for
    projections: list[Tile]  # T of each segment's sent rows: [term, tone or 1, row, antenna]
    gains: list[FloatArray]  # before the quantizer, where each subcarrier has its own range
    scales: bytes  # on the reported powers, where each step has its own range
    bands: list[Band]
    drifted: bool
    description: AnyDescription | None = None

    def is_for(self, quantizers: Quantizers, source: KnownChannel | Observation) -> bool:
        return self.quantizers is quantizers and self.source is source

    def payload(self, air: Air, frame: int) -> bytes:
        samples, scenario = air.samples(frame), air.scenario
        key = frame_key(scenario.seed, Purpose.DITHER, air.ru, scenario.address_of(frame))
        return self.quantizers.codec.encode(
            lambda prb: self._coefficients(prb, samples(prb), air.grid), self.bands, key
        )

    def _coefficients(self, prb: int, samples: Tile, grid: Grid) -> Tile:
        """z = T y in one PRB, times any gains."""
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
        self._describer = Describer(air)
        self._framing = framing_of(air.scenario)
        self._steady: _Encoding | None = None
        """The last encoding, if it was for a channel that stands still. Later frames can use it."""

    def compress(
        self,
        number: int,
        seen: Observation,
        basis: Basis | None,
        quantizers: Quantizers,
        held_s: float,
    ) -> Frame:
        """basis: as the RU has reported it, or None if the frame is to describe its own rows."""
        air, encoding, payload = self._air, None, b""
        if seen.occupancy.scheduled.any() and basis is not None:
            encoding = self._as_reported(number, seen, basis, quantizers)
        elif seen.occupancy.scheduled.any():
            encoding = self._as_described(number, seen, quantizers)
        if encoding is not None:
            payload = encoding.payload(air, number)
        # A frame without a payload still tells the CU that the RU is there.
        return Frame(
            number=number,
            allocation=quantizers.allocation.number,
            report=basis.report.frame if basis else 0,
            scales=encoding.scales if encoding else b"",
            drifted=encoding.drifted if encoding else False,
            held_us=round(1e6 * held_s),
            checksum=crc32(payload),
            description=encoding.description if encoding else None,
            uplane_bytes=self._framing.frame_uplane_bytes(encoding.bands) if encoding else 0,
            payload=payload,
        )

    def _as_reported(
        self, number: int, seen: Observation, basis: Basis, given: Quantizers
    ) -> _Encoding:
        quantizers, grid = given.without(basis.report.omitted), self._air.grid
        report = quantizers.streams(basis.report)
        basis = replace(basis, report=report)
        drifted = number != report.frame and basis.has_drifted(number, seen, quantizers)
        stands_still = not drifted and report.terms_in(number) == 1
        if stands_still and self._steady and self._steady.is_for(given, report):
            return self._steady
        gains: list[FloatArray] = []
        if drifted:
            scales = self._ranges.scales_after_drift(basis.polynomial_of(seen), report, quantizers)
        else:
            gains, scales = self._ranges.for_frame(number, report, quantizers)
        encoding = _Encoding(
            quantizers=given,
            source=report,
            projections=_projections(basis, number, quantizers.sent, grid),
            gains=gains,
            scales=scales,
            bands=quantizers.bands(report.powers, scales),
            drifted=drifted,
        )
        self._steady = encoding if stands_still else None
        return encoding

    def _as_described(self, number: int, seen: Observation, given: Quantizers) -> _Encoding | None:
        if self._steady and self._steady.is_for(given, seen):
            return self._steady
        rows = self._describer.describe(number, seen, given)
        if rows is None:
            return None
        from_pilots = isinstance(rows.description, PowerDescription)
        gains: list[FloatArray] = []
        if from_pilots:
            known = replace(rows.as_known, powers=rows.as_read.powers)
            scales = self._ranges.scales_after_drift(known.channel, known, rows.quantizers)
        else:
            gains, scales = self._ranges.for_frame(number, rows.as_read, rows.quantizers)
        self._steady = _Encoding(
            quantizers=given,
            source=seen,
            projections=[np.ascontiguousarray(one, np.complex64) for one in rows.weights],
            gains=gains,
            scales=scales,
            bands=rows.quantizers.bands(rows.as_read.powers, scales),
            drifted=from_pilots,
            description=rows.description,
        )
        return self._steady


def _projections(basis: Basis, frame: int, sent: BoolArray, grid: Grid) -> list[Tile]:
    projections = []
    for number, segment in enumerate(grid.segments):
        rows, has_bits = basis.rows[segment.subband], sent[segment.subband]
        mixing = basis.report.mixing_in(frame, number, has_bits)
        projection = rows[None, None, has_bits] if mixing is None else mixing @ rows
        projections.append(np.ascontiguousarray(projection, np.complex64))
    return projections
