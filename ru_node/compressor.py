"""From a frame's antenna samples to its message: transform, quantize, pack."""

import zlib
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from common.air.ru_air import Air
from common.arrays import BoolArray, ComplexArray, Tile
from common.compression.codecs.codec import open_codec
from common.compression.input_shape import Inputs
from common.grid import Grid
from common.kernels.matmul import multiply
from common.protocol.framing import Quantizers, write_scales
from common.protocol.messages import Frame
from common.randomness import Purpose, raw_stream
from ru_node.reporting import Basis
from ru_node.sensing import Observation


class Compressor:
    def __init__(self, air: Air) -> None:
        self._air, self._codec = air, open_codec(air.scenario.compression)
        self._kept: tuple[ComplexArray, Quantizers, bytes] | None = None

    def compress(
        self, number: int, seen: Observation, basis: Basis, quantizers: Quantizers, held_s: float
    ) -> Frame:
        air, report, sent = self._air, basis.report, quantizers.sent
        noise = np.where(sent, 1 + report.powers * np.exp2(-quantizers.bits), np.inf)
        drifted = number != report.frame and basis.has_drifted(number, seen, noise)
        rows = basis.rows @ seen.channel if drifted else report.rows(number, air.grid.steps)
        if self._kept is None or self._kept[0] is not rows or self._kept[1] is not quantizers:
            # Pilots would be clipped by a range that fits the data, and the CU now needs them.
            fits = quantizers.allocation.drop == air.scenario.drop_of(number) and not drifted
            self._kept = rows, quantizers, self._scales(rows, basis, quantizers, fits=fits)
        scales = self._kept[2]
        payload = self._codec.encode(
            _coefficients(seen.tiles or air.samples(number), basis.rows, sent, air.grid),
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

    def _scales(
        self, rows: ComplexArray, basis: Basis, quantizers: Quantizers, *, fits: bool
    ) -> bytes:
        """What sets the ranges right for `rows`, [step, subband, coefficient, user].

        A range `fits` the users' constellations, or else takes them as Gaussian.
        """
        report, sent, steps = basis.report, quantizers.sent, len(rows)
        noise, bits, loadings = (
            np.tile(np.broadcast_to(values, sent.shape)[sent], steps)
            for values in (report.noise, quantizers.bits, quantizers.loadings)
        )
        orders = np.array(quantizers.allocation.modulations) if fits else None
        inputs = Inputs(rows[:, sent].reshape(-1, rows.shape[-1]), noise, orders)
        powers = report.powers_for(rows)[:, sent].ravel()
        wanted = self._codec.ranges.range_powers(inputs, powers, bits, loadings)
        return write_scales(wanted.reshape(steps, -1) / report.powers[sent])


def _coefficients(
    samples: Iterable[Tile], basis: ComplexArray, sent: BoolArray, grid: Grid
) -> Iterator[Tile]:
    """z = U^H y for the rows that have bits, a PRB at a time."""
    tiles = iter(samples)
    for prbs, rows, has_bits in zip(grid.subband_prbs, basis, sent, strict=True):
        projection = rows[has_bits].astype(np.complex64)
        buffer = np.empty((grid.steps, len(projection), grid.step_res), np.complex64)
        for tile in islice(tiles, prbs):
            yield multiply(projection[None], tile, buffer)
