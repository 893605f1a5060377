"""The CU's model of one RU's rows: their channel, their noise and their quantizers' errors."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from common.air.senders_estimator import SendersEstimator
from common.air.transmission import Occupancy, Transmission
from common.arrays import ComplexArray, FloatArray, IntArray, Tiles
from common.compression.band import Band
from common.compression.input_shape import Inputs
from common.compression.subcarrier_ranges import as_tile, has_subcarrier_ranges, subcarrier_ranges
from common.grids.grid import SUBCARRIERS, Grid, Segment
from common.grids.legendre import from_terms, row_power
from common.protocol.messages import SinrDescription
from common.scenario.model import Scenario
from cu_node.receivers.contribution import Contribution
from cu_node.receivers.equalizers import SegmentModel

_LEAST_UNEXPLAINED = 0.5
"""At least this share of a stream's disturbance is taken as noise, whatever the pilots show."""


@dataclass(frozen=True)
class _Pilots:
    """What the CU estimates the rows' channel from, and with."""

    tiles: Tiles
    estimator: SendersEstimator

    def estimate(
        self, segment: Segment, grid: Grid, gain: FloatArray, error: FloatArray
    ) -> tuple[ComplexArray, FloatArray]:
        """The polynomial, and the power that its error adds, [row]. The rest: as in the model."""
        tiles = []
        for place, prb in enumerate(segment.prbs):
            if gain.shape[1] == 1:
                tiles.append(self.tiles(prb) / gain.swapaxes(1, 2))
            else:
                on_prb = gain[:, SUBCARRIERS * place : SUBCARRIERS * (place + 1)]
                tiles.append(self.tiles(prb) / as_tile(on_prb, grid))
        noise = 1 + error.mean(axis=(0, 1))
        return self.estimator.estimate(segment.subband, tiles, noise)


def _beside_sinrs(told: ComplexArray, found: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """The channel and the noise of streams with known SINRs, whose pilots show the other users.

    told: each stream's gain on its own user. Its noise and the other users then add up to 1.
    """
    others = found * ~told.any(axis=(0, 1))
    polynomial = np.zeros((max(len(told), len(found)), *told.shape[1:]), complex)
    polynomial[: len(told)] = told
    polynomial[: len(found)] += others
    explained = row_power(others).sum(axis=0).mean(axis=0)
    return polynomial, np.maximum(1 - explained, _LEAST_UNEXPLAINED)


class RuModel:
    """Made for one frame, and used for the RU's later frames while it `holds_for` them.

    The constructor takes from the frame all that the model reads. If it is to take more,
    `holds_for` must compare that too.
    """

    def __init__(self, scenario: Scenario, part: Contribution, occupancy: Occupancy) -> None:
        frame = part.frame
        self._scenario = scenario
        self._ru = part.ru
        self._frame_number = frame.number
        self._is_for_one_frame = part.needs_new_model
        self._allocation_number, self._quantizers = frame.allocation, part.quantizers
        self._report_frame, self._report = frame.report, part.report
        self._scales, self._bands = frame.scales, part.bands
        self._drifted, self._description = frame.drifted, frame.description
        self._variances = part.decoded.variances
        self._pilots: _Pilots | None = None
        if part.has_pilots_to_use:
            self._pilots = _Pilots(part.decoded.tiles, SendersEstimator(occupancy))

    def holds_for(self, part: Contribution) -> bool:
        """Whether another frame would have the same model."""
        if self._is_for_one_frame or part.needs_new_model:
            return False
        frame = part.frame
        return (
            part.ru == self._ru
            and frame.allocation == self._allocation_number
            and frame.report == self._report_frame
            and frame.scales == self._scales
            and frame.description == self._description
        )

    @property
    def first_segment(self) -> int:
        """The segment to model first, since its pilots set the estimator's prior for the others."""
        if self._pilots:
            for number, segment in enumerate(self._scenario.grid.segments):
                if self._quantizers.sent[segment.subband].any():
                    return number
        return 0

    def of_segment(self, number: int, transmission: Transmission) -> SegmentModel:
        """The model of one segment. A drifted channel is estimated from the pilots, if any."""
        grid, report, frame = self._scenario.grid, self._report, self._frame_number
        segment, orders = grid.segments[number], transmission.modulations
        sent = self._quantizers.sent[segment.subband]
        polynomial = report.channel_polynomial(frame, number, sent)
        thermal = report.noise[segment.subband, sent]
        terms = report.terms_in(frame)
        if has_subcarrier_ranges(grid, drifted=self._drifted):
            gain, error = self._subcarrier_errors(number, orders)
        else:
            gain, error = self._step_errors(segment.subband, polynomial, thermal, orders)
        if self._pilots and sent.any():
            found, uncertainty = self._pilots.estimate(segment, grid, gain, error)
            if isinstance(self._description, SinrDescription):
                polynomial, thermal = _beside_sinrs(polynomial, found)
            else:
                polynomial, thermal = found, 1 + uncertainty
            terms = len(polynomial)
        mixing = report.mixing_in(frame, number, sent)
        unsent = partial(report.channel_polynomial, frame, number, ~sent)
        return SegmentModel(polynomial, unsent, thermal, gain, error, mixing, terms)

    def _step_errors(
        self, subband: int, polynomial: ComplexArray, thermal: FloatArray, orders: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """Where each step has one range: the gains and errors, [step, 1, row]."""
        if self._variances is not None:
            error = self._variances[subband][:, None]
            return np.ones_like(error), error
        band, inputs = self._bands[subband], None
        if not self._drifted:
            rows = from_terms(polynomial, len(band.powers)).reshape(-1, len(orders))
            inputs = Inputs(rows, np.tile(thermal, len(band.powers)), orders)
        return self._errors(band, band.powers[:, None], inputs)

    def _subcarrier_errors(self, segment: int, orders: IntArray) -> tuple[FloatArray, FloatArray]:
        """Where each subcarrier has a range: the gains and errors, [interval, subcarrier, row]."""
        quantizers, frame = self._quantizers, self._frame_number
        subband = self._scenario.grid.segments[segment].subband
        assumed_orders = quantizers.orders_in(self._scenario.drop_of(frame))
        ranges = subcarrier_ranges(
            quantizers.codec, self._report, quantizers, frame, segment, assumed_orders
        )
        if self._variances is not None:
            error = self._variances[subband].mean(axis=0) * ranges.amplitudes**2
            return 1 / ranges.amplitudes, error
        inputs = ranges.inputs
        if assumed_orders is None or not np.array_equal(assumed_orders, orders):
            inputs = replace(inputs, modulations=orders)
        gain, error = self._errors(self._bands[subband], ranges.powers, inputs)
        return gain / ranges.amplitudes, error

    def _errors(
        self, band: Band, range_powers: FloatArray, inputs: Inputs | None
    ) -> tuple[FloatArray, FloatArray]:
        """The quantizer's gain, and its error variance over gain^2, shaped like `range_powers`.

        If `inputs` is None, they are taken as the Gaussian inputs for which the RU set its ranges.
        """
        codec = self._quantizers.codec
        shape, powers = range_powers.shape, range_powers.ravel()
        bits, loadings = (np.broadcast_to(one, shape).ravel() for one in (band.bits, band.loadings))
        if inputs is None:
            unit = Inputs.gaussian(np.ones(len(powers)))
            per_variance = codec.ranges.range_powers(unit, unit.noise, bits, loadings)
            inputs = Inputs.gaussian(powers / per_variance)
        gain, variance = codec.errors(inputs, powers, bits[:, None], loadings[:, None])
        return gain.reshape(shape), (variance / gain**2).reshape(shape)
