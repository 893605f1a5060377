"""The CU's model of one RU's rows: their channel, their noise and their quantizers' errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from common.air.senders_estimator import SendersEstimator
from common.air.transmission import Occupancy, Transmission
from common.arrays import ComplexArray, FloatArray, IntArray, Tiles, stacked
from common.compression.input_shape import Inputs
from common.compression.span_rows import SpanRows
from common.compression.subcarrier_ranges import as_stack, has_subcarrier_ranges, subcarrier_ranges
from common.grids.grid import Grid
from common.grids.legendre import from_terms, row_power
from common.grids.spans import Span
from common.protocol.messages import SinrDescription
from common.scenario.model import Scenario
from cu_node.receivers.contribution import Contribution
from cu_node.receivers.equalizers import SpanModel

_LEAST_UNEXPLAINED = 0.5
"""At least this share of a stream's disturbance is taken as noise, whatever the pilots show."""


@dataclass(frozen=True)
class _Pilots:
    """What the CU estimates the rows' channel from, and with."""

    tiles: Tiles
    estimator: SendersEstimator

    def estimate(
        self, span: Span, grid: Grid, gain: FloatArray, error: FloatArray
    ) -> tuple[ComplexArray, FloatArray]:
        """The polynomial, and the power that its error adds, [segment, row].

        The same rows must be sent throughout the span. gain and error: as in the model.
        """
        tiles = stacked([self.tiles(prb) for prb in span.prbs])
        factors = gain.swapaxes(1, 2) if gain.shape[1] == 1 else as_stack(gain, grid)
        noise = 1 + span.means(error.mean(axis=0))
        return self.estimator.estimate(span, np.divide(tiles, factors, dtype=np.complex64), noise)


def _beside_sinrs(
    told: ComplexArray, found: ComplexArray, span: Span
) -> tuple[ComplexArray, FloatArray]:
    """The channel and the noise of streams with known SINRs, whose pilots show the other users.

    told: each stream's gain on its own user. Its noise and the other users then add up to 1.
    """
    is_own_user = span.means(np.abs(told).sum(axis=0)) > 0
    others = found * ~span.on_tones(is_own_user)
    polynomial = np.zeros((max(len(told), len(found)), *told.shape[1:]), complex)
    polynomial[: len(told)] = told
    polynomial[: len(found)] += others
    explained = span.means(row_power(others).sum(axis=0))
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
        self._scales = frame.scales
        self._range_powers = self._on_all_rows([band.powers for band in part.bands])
        self._drifted, self._description = frame.drifted, frame.description
        variances = part.decoded.variances
        self._variances = None if variances is None else self._on_all_rows(variances)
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

    def first_of(self, spans: Sequence[Span]) -> int:
        """The span to model first, since its pilots set the estimator's prior for the others."""
        if self._pilots:
            for number, span in enumerate(spans):
                if self._quantizers.sent[span.subbands].any():
                    return number
        return 0

    def of_span(self, span: Span, transmission: Transmission) -> SpanModel:
        """The model of one span. A drifted channel is estimated from the pilots, if any."""
        grid, report, frame = self._scenario.grid, self._report, self._frame_number
        rows, orders = SpanRows(span, self._quantizers.sent), transmission.modulations
        polynomial = rows.without_gaps(report.channel_polynomial(frame, span, rows.chosen))
        thermal = rows.in_segments(report.noise)
        terms = report.terms_in(frame)
        if has_subcarrier_ranges(grid, drifted=self._drifted):
            gain, error = self._subcarrier_errors(rows, orders)
        else:
            gain, error = self._step_errors(rows, polynomial, thermal, orders)
        if self._pilots and rows.chosen.any():
            found, uncertainty = self._pilots.estimate(span, grid, gain, error)
            if isinstance(self._description, SinrDescription):
                polynomial, thermal = _beside_sinrs(polynomial, found, span)
            else:
                polynomial, thermal = found, 1 + uncertainty
            terms = len(polynomial)
        mixing = report.mixing_in(frame, span, rows.chosen)
        return SpanModel(
            polynomial=polynomial,
            unsent=partial(self._unsent, span),
            thermal=span.on_tones(thermal),
            gain=gain,
            error=error,
            mixing=None if mixing is None else rows.without_gaps(mixing),
            terms=terms,
            is_sent=rows.is_sent,
        )

    def _unsent(self, span: Span) -> ComplexArray:
        rows = SpanRows(span, ~self._quantizers.sent)
        polynomial = self._report.channel_polynomial(self._frame_number, span, rows.chosen)
        return rows.without_gaps(polynomial)

    def _on_all_rows(self, by_band: Sequence[FloatArray]) -> FloatArray:
        """Each band's values, [step, sent row], as [step, subband, row]."""
        sent = self._quantizers.sent
        values = np.ones((len(by_band[0]), *sent.shape))
        values[:, sent] = np.concatenate(by_band, axis=1)
        return values

    def _step_errors(
        self, rows: SpanRows, polynomial: ComplexArray, thermal: FloatArray, orders: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """Where each step of a subband has one range: the gains and errors, as in the model."""
        if self._variances is not None:
            error = rows.on_tones(self._variances)
            return np.ones_like(error), error
        powers, inputs = rows.in_segments(self._range_powers), None
        if not self._drifted:
            channel = from_terms(polynomial, len(powers)).reshape(-1, len(orders))
            inputs = Inputs(channel, np.tile(thermal.ravel(), len(powers)), orders)
        gain, error = self._errors(rows.in_segments, powers, inputs)
        return rows.span.on_tones(gain, axis=1), rows.span.on_tones(error, axis=1)

    def _subcarrier_errors(self, rows: SpanRows, orders: IntArray) -> tuple[FloatArray, FloatArray]:
        """Where each subcarrier has a range: the gains and errors, [interval, subcarrier, row]."""
        quantizers, frame = self._quantizers, self._frame_number
        assumed_orders = quantizers.orders_in(self._scenario.drop_of(frame))
        ranges = subcarrier_ranges(self._report, quantizers, frame, rows, assumed_orders)
        if self._variances is not None:
            error = rows.on_tones(self._variances).mean(axis=0) * ranges.amplitudes**2
            return 1 / ranges.amplitudes, error
        inputs = ranges.inputs
        if assumed_orders is None or not np.array_equal(assumed_orders, orders):
            inputs = replace(inputs, modulations=orders)
        gain, error = self._errors(rows.on_tones, ranges.powers, inputs)
        return gain / ranges.amplitudes, error

    def _errors(
        self,
        in_place: Callable[[FloatArray], FloatArray],
        range_powers: FloatArray,
        inputs: Inputs | None,
    ) -> tuple[FloatArray, FloatArray]:
        """The quantizer's gain, and its error variance over gain^2, shaped like `range_powers`.

        in_place: takes an array [subband, row] to the last two axes of `range_powers`.
        If `inputs` is None, they are taken as the Gaussian inputs for which the RU set its ranges.
        """
        quantizers, codec = self._quantizers, self._quantizers.codec
        shape, powers = range_powers.shape, range_powers.ravel()
        bits, loadings = (
            np.broadcast_to(in_place(one), shape).ravel()
            for one in (quantizers.bits, quantizers.loadings)
        )
        if inputs is None:
            unit = Inputs.gaussian(np.ones(len(powers)))
            per_variance = codec.ranges.range_powers(unit, unit.noise, bits, loadings)
            inputs = Inputs.gaussian(powers / per_variance)
        gain, variance = codec.errors(inputs, powers, bits[:, None], loadings[:, None])
        return gain.reshape(shape), (variance / gain**2).reshape(shape)
