"""From a frame's antenna samples to its message: transform, quantize, pack."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
from zlib_ng.zlib_ng import crc32

from common.air.ru_air import Air
from common.arrays import BoolArray, FloatArray, Tile
from common.compression.input_shape import Inputs
from common.compression.quantizers import Quantizers, write_scales
from common.compression.subcarrier_ranges import as_tile, has_subcarrier_ranges, subcarrier_ranges
from common.grid import SUBCARRIERS, Grid
from common.kernels.matmul import multiply
from common.legendre import from_terms, intervals_of, legendre_basis, row_power
from common.link.schedule import Schedule
from common.protocol.channel_report import ChannelReport
from common.protocol.messages import Frame
from common.randomness import Purpose, frame_key
from common.re_grid import multiply_per_re
from common.threads import in_threads
from ru_node.reporting import Basis
from ru_node.sensing import Observation

Ranges: TypeAlias = tuple[bytes, list[FloatArray]]
"""A frame's scales, or on a `ReGrid` each segment's gains before the quantizer."""


class Compressor:
    def __init__(self, air: Air) -> None:
        self._air, self._grid = air, air.grid
        self._codec = air.scenario.codec
        self._channel_is_static = not Schedule(air.scenario).report_lag
        self._kept: tuple[object, ChannelReport, Ranges, list[Tile]] | None = None

    def compress(
        self, number: int, seen: Observation, basis: Basis, quantizers: Quantizers, held_s: float
    ) -> Frame:
        quantizers = quantizers.on_rows_of(basis.report)
        air, grid, sent = self._air, self._grid, quantizers.sent
        if (report := quantizers.streams(basis.report)) is not basis.report:
            basis = replace(basis, report=report)
        drifted = number != report.frame and basis.has_drifted(number, seen, quantizers)
        changes_in_frame = drifted or (number == report.frame and len(report.terms) > 1)
        name = quantizers, changes_in_frame and (number,)
        if self._kept is None or self._kept[0] != name or self._kept[1] is not report:
            ranges = self._ranges(number, seen, basis, quantizers, drifted=drifted)
            self._kept = name, report, ranges, _projection(basis, number, sent, grid)
        _, _, (scales, gains), projection = self._kept
        samples = air.samples(number)
        key = frame_key(air.scenario.seed, Purpose.DITHER, air.ru, air.scenario.address_of(number))
        payload = self._codec.encode(
            lambda prb: _coefficients(prb, samples(prb), projection, gains, grid),
            quantizers.bands(report.powers, scales),
            key,
        )
        return Frame(
            number=number,
            allocation=quantizers.allocation.number,
            report=report.frame,
            scales=scales,
            drifted=drifted,
            held_us=round(1e6 * held_s),
            checksum=crc32(payload),
            payload=payload,
        )

    def _ranges(
        self, number: int, seen: Observation, basis: Basis, quantizers: Quantizers, *, drifted: bool
    ) -> Ranges:
        grid, report, sent = self._grid, basis.report, quantizers.sent
        orders = quantizers.orders_in(self._air.scenario.drop_of(number))
        if has_subcarrier_ranges(grid, drifted=drifted):
            segments = range(len(grid.segments) * self._codec.follows_subcarriers)
            found = (self._codec, report, quantizers, number)
            ranges = in_threads(
                lambda at: subcarrier_ranges(*found, at, orders).amplitudes, segments
            )
            return b"", [1 / amplitudes for amplitudes in ranges]
        if orders is not None and self._channel_is_static:
            return b"", []  # The CU chose the loadings for these very inputs.
        polynomial = basis.polynomial_of(seen) if drifted else report.channel_polynomial(number)
        rows, variance_in_interval = intervals_of(
            polynomial, grid.moments, grid.steps if len(polynomial) > 1 else 1
        )
        noise = np.broadcast_to(report.noise, (len(rows), *sent.shape))[:, sent].ravel()
        if drifted:
            # A range fitted to the data would clip the pilots, which the CU needs after a drift.
            signal = grid.subband_means(
                (row_power(rows) + variance_in_interval).swapaxes(0, 1)
            ).swapaxes(0, 1)
            inputs = Inputs.gaussian(signal[:, sent].ravel() + noise)
        else:
            inputs = Inputs(rows[:, sent].reshape(-1, rows.shape[-1]), noise, orders)
        per_variance, bits, loadings = (
            np.tile(values[sent], len(rows))
            for values in (report.power_per_variance, quantizers.bits, quantizers.loadings)
        )
        following = per_variance * inputs.variances
        wanted = self._codec.ranges.range_powers(inputs, following, bits, loadings)
        return write_scales(wanted.reshape(len(rows), -1) / report.powers[sent]), []


def _projection(basis: Basis, frame: int, sent: BoolArray, grid: Grid) -> list[Tile]:
    """T of each segment, for the rows that have bits: [term, tone or 1, row, antenna]."""
    parts = []
    for at, segment in enumerate(grid.segments):
        rows, own = basis.rows[segment.subband], sent[segment.subband]
        mixing = basis.report.mixing_in(frame, at, own)
        part = rows[None, None, own] if mixing is None else mixing @ rows
        parts.append(np.ascontiguousarray(part, np.complex64))
    return parts


def _coefficients(
    prb: int, samples: Tile, projection: list[Tile], gains: list[FloatArray], grid: Grid
) -> Tile:
    """z = T y in one PRB, times any gains."""
    segment, place = grid.prb_segments[prb]
    rows, own = projection[segment], slice(SUBCARRIERS * place, SUBCARRIERS * (place + 1))
    if rows.shape[1] > 1:
        tile = multiply_per_re(rows[:, own], legendre_basis(grid.moments, len(rows)), samples)
    elif len(rows) > 1:
        tile = multiply(from_terms(rows[:, 0], grid.steps).astype(np.complex64), samples)
    else:
        tile = multiply(rows[0], samples)
    if gains:
        tile *= as_tile(gains[segment][:, own], grid)
    return tile
