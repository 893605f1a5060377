"""From a frame's antenna samples to its message: transform, quantize, pack."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

from zlib_ng.zlib_ng import crc32

from common.air.ru_air import Air
from common.arrays import FloatArray, Tile, Tiles
from common.compression.band import Band
from common.compression.quantizers import Quantizers
from common.grids.grid import Grid
from common.link.framing import framing_of
from common.protocol.known_channel import KnownChannel
from common.protocol.messages import AnyDescription, Frame, PowerDescription
from common.randomness import Purpose, frame_key
from common.resources.threads import in_threads
from common.scenario.contexts import codec_contexts
from ru_node.describer import Describer
from ru_node.frame_ranges import FrameRanges
from ru_node.projection import Projection, SpanWeights
from ru_node.reporting import Basis
from ru_node.sensing import Observation


@dataclass(frozen=True)
class _Encoding:
    """How samples become a payload, under one allocation and for one channel."""

    quantizers: Quantizers  # as the allocation gave them
    as_sent: Quantizers  # without the rows that the RU lacks
    source: KnownChannel | Observation  # the report or the observation that it was made for
    projections: list[Projection]  # [span]
    scales: bytes  # on the reported powers, where each step has its own range
    bands: list[Band]
    drifted: bool
    description: AnyDescription | None = None

    def is_for(self, quantizers: Quantizers, source: KnownChannel | Observation) -> bool:
        return self.quantizers is quantizers and self.source is source

    def payload(self, air: Air, frame: int) -> bytes:
        scenario = air.scenario
        key = frame_key(scenario.seed, Purpose.DITHER, air.ru, scenario.address_of(frame))
        orders = air.scheduler.transmission(frame).modulations
        contexts = codec_contexts(scenario, frame, orders, air.ru, self.as_sent)
        return self.quantizers.codec.in_context(contexts).encode(
            self._coefficients(air, frame), self.bands, key
        )

    def _coefficients(self, air: Air, frame: int) -> Tiles:
        """A short frame's are made at once, and a long frame's as the codec asks for them."""
        samples, grid = air.samples(frame), air.grid

        def of_batch(prbs: range) -> list[Tile]:
            return self.projections[grid.prb_spans[prbs.start]].apply(prbs, samples(prbs))

        if not grid.is_short:
            return lambda prb: of_batch(range(prb, prb + 1))[0]
        batches = in_threads(of_batch, grid.batches(range(grid.prbs)))
        return list(chain.from_iterable(batches)).__getitem__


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
            as_sent=quantizers,
            source=report,
            projections=_projections(grid, quantizers, partial(basis.weights, number), gains),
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
            as_sent=rows.quantizers,
            source=seen,
            projections=_projections(self._air.grid, rows.quantizers, rows.weights, gains),
            scales=scales,
            bands=rows.quantizers.bands(rows.as_read.powers, scales),
            drifted=from_pilots,
            description=rows.description,
        )
        return self._steady


def _projections(
    grid: Grid, quantizers: Quantizers, weights: SpanWeights, gains: list[FloatArray]
) -> list[Projection]:
    """gains: each span's, if there are any."""
    return [
        Projection(grid, rows, weights(rows), gains[number] if gains else None)
        for number, rows in enumerate(quantizers.rows_in(grid.spans))
    ]
