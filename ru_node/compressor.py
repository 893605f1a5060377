"""From a frame's antenna samples to its message: transform, quantize, pack."""

import zlib
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from common.air.ru_air import Air
from common.arrays import BoolArray, ComplexArray, Tile
from common.compression.codecs.codec import find_codec
from common.grid import Grid
from common.kernels.matmul import multiply
from common.protocol.framing import Quantizers, write_step_powers
from common.protocol.messages import Frame
from common.randomness import Purpose, raw_stream
from ru_node.reporting import Basis
from ru_node.sensing import Observation


def compress(
    air: Air, number: int, seen: Observation, basis: Basis, allocation: int, quantizers: Quantizers
) -> Frame:
    scenario, sent = air.scenario, quantizers.sent
    step_powers = b""
    if scenario.moving:
        # A weak coefficient's power swings by tens of dB within a frame, so ranges follow it.
        signal = np.sum(np.abs(basis.transform @ seen.channel) ** 2, axis=-1)
        step_powers = write_step_powers((signal + 1 + seen.uncertainty[:, None])[:, sent])
    payload = find_codec(scenario.compression.codec).encode(
        _coefficients(seen.tiles or air.samples(number), basis.transform, sent, air.grid),
        quantizers.bands(basis.report.powers, step_powers),
        raw_stream(scenario.seed, Purpose.DITHER, air.ru, scenario.address_of(number)),
    )
    return Frame(
        number=number,
        allocation=allocation,
        report=basis.report.frame,
        powers=step_powers,
        checksum=zlib.crc32(payload),
        payload=payload,
    )


def _coefficients(
    samples: Iterable[Tile], transform: ComplexArray, sent: BoolArray, grid: Grid
) -> Iterator[Tile]:
    """z = U^H y for the rows that have bits, a PRB at a time."""
    tiles = iter(samples)
    for prbs, rows, has_bits in zip(grid.subband_prbs, transform, sent, strict=True):
        projection = rows[has_bits].astype(np.complex64)
        buffer = np.empty((grid.steps, len(projection), grid.step_res), np.complex64)
        for tile in islice(tiles, prbs):
            yield multiply(projection[None], tile, buffer)
