"""From a frame's antenna samples to its message: transform, quantize, pack."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from common.air.ru_air import Air
from common.arrays import BoolArray, FloatArray, Tile
from common.compression.codecs.codec import open_codec
from common.compression.input_shape import Inputs
from common.compression.subcarrier_ranges import as_tiles, subcarrier_ranges
from common.grid import SUBCARRIERS, Grid
from common.kernels.matmul import multiply
from common.kernels.per_re import by_subcarrier, into_tile
from common.protocol.channel_report import ChannelReport
from common.protocol.framing import Quantizers, write_scales
from common.protocol.messages import Frame
from common.randomness import Purpose, raw_stream
from common.trajectory import intervals_of, row_power
from ru_node.reporting import Basis
from ru_node.sensing import Observation


class Compressor:
    def __init__(self, air: Air) -> None:
        self._air, self._grid = air, air.grid
        self._codec = open_codec(air.scenario.compression)
        self._kept: tuple[object, ChannelReport, bytes, list[FloatArray]] | None = None

    def compress(
        self, number: int, seen: Observation, basis: Basis, quantizers: Quantizers, held_s: float
    ) -> Frame:
        air, grid, sent = self._air, self._grid, quantizers.sent
        basis = replace(basis, report=(report := quantizers.streams(basis.report)))
        noise = np.where(sent, 1 + report.powers * np.exp2(-quantizers.bits), np.inf)
        drifted = number != report.frame and basis.has_drifted(number, seen, noise)
        own_course = drifted or (number == report.frame and len(report.terms) > 1)
        key = quantizers, own_course and (number,)
        if self._kept is None or self._kept[0] != key or self._kept[1] is not report:
            self._kept = (
                key,
                report,
                *self._ranges(number, seen, basis, quantizers, drifted=drifted),
            )
        *_, scales, gains = self._kept
        tiles = _coefficients(seen.tiles or air.samples(number), basis, sent, grid)
        if gains:
            tiles = map(np.multiply, tiles, chain(*(as_tiles(each, grid) for each in gains)))
        payload = self._codec.encode(
            tiles,
            quantizers.bands(report.powers, scales),
            raw_stream(air.scenario.seed, Purpose.DITHER, air.ru, air.scenario.address_of(number)),
        )
        return Frame(
            number=number,
            allocation=quantizers.allocation.number,
            report=report.frame,
            scales=scales,
            drifted=drifted,
            held_us=round(1e6 * held_s),
            checksum=zlib.crc32(payload),
            payload=payload,
        )

    def _ranges(
        self, number: int, seen: Observation, basis: Basis, quantizers: Quantizers, *, drifted: bool
    ) -> tuple[bytes, list[FloatArray]]:
        """The frame's scales, or on a real grid each segment's gains before the quantizer."""
        grid, report, sent = self._grid, basis.report, quantizers.sent
        orders = quantizers.orders_in(self._air.scenario.drop_of(number))
        if grid.per_re and not drifted:
            segments = range(len(grid.segments) * self._codec.follows_subcarriers)
            found = (self._codec, report, quantizers, number)
            return b"", [1 / subcarrier_ranges(*found, at, orders).amplitudes for at in segments]
        course = basis.course_of(seen) if drifted else report.course(number)
        rows, straying = intervals_of(course, grid.moments, grid.steps if len(course) > 1 else 1)
        noise = np.broadcast_to(report.noise, (len(rows), *sent.shape))[:, sent].ravel()
        if drifted:
            # Pilots would be clipped by a range that fits the data, and the CU now needs them.
            signal = grid.subband_means((row_power(rows) + straying).swapaxes(0, 1)).swapaxes(0, 1)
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


def _coefficients(
    samples: Iterable[Tile], basis: Basis, sent: BoolArray, grid: Grid
) -> Iterator[Tile]:
    """z = T y for the rows that have bits, a PRB at a time."""
    tiles, rows = iter(samples), basis.report.projection(basis.rows)
    by_tone = len(rows) > grid.subbands
    parts = np.split(rows, np.cumsum(grid.subband_tones)[:-1]) if by_tone else rows[:, None]
    for prbs, part, has_bits in zip(grid.subband_prbs, parts, sent, strict=True):
        projection = part[:, has_bits].astype(np.complex64)
        buffer = np.empty((grid.steps, projection.shape[1], grid.step_res), np.complex64)
        for prb, tile in enumerate(islice(tiles, prbs)):
            if by_tone:
                own = projection[SUBCARRIERS * prb : SUBCARRIERS * (prb + 1)]
                yield into_tile(own @ by_subcarrier(tile), buffer)
            else:
                yield multiply(projection, tile, buffer)
