"""One RU's part in a frame: its decoded coefficients, and the CU's model of them."""

from dataclasses import replace
from functools import partial

import numpy as np

from common.air.transmission import Transmission
from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.band import Band
from common.compression.input_shape import Inputs
from common.compression.quantizers import Quantizers
from common.compression.subcarrier_ranges import has_subcarrier_ranges, subcarrier_ranges
from common.estimation.estimator import Estimator, open_estimator
from common.grids.legendre import from_terms
from common.protocol.channel_report import ChannelReport
from common.protocol.messages import Frame
from common.randomness import Purpose, frame_key
from common.scenario.model import Scenario
from cu_node.receivers.equalizers import SegmentModel


class Contribution:
    """Raises PeerError at once if the frame does not fit its allocation."""

    def __init__(
        self,
        scenario: Scenario,
        ru: int,
        frame: Frame,
        quantizers: Quantizers,
        report: ChannelReport,
    ) -> None:
        self._scenario, self._codec = scenario, quantizers.codec
        quantizers = quantizers.on_rows_of(report)
        report = quantizers.streams(report)
        self.ru, self.frame, self._report = ru, frame, report
        self._quantizers = quantizers
        self.bands = quantizers.bands(report.powers, frame.scales)
        key = frame_key(scenario.seed, Purpose.DITHER, ru, scenario.address_of(frame.number))
        self.decoded = self._codec.decode(frame.payload, self.bands, key)
        self._estimator: Estimator | None = None

    @property
    def model_key(self) -> object:
        """A cache key, equal for two frames only if their models are equal.

        A model that depends on the payload gets a key that equals no other.
        """
        frame = self.frame
        if frame.drifted or self.decoded.variances is not None:
            return object()
        changes_in_frame = frame.number == frame.report and len(self._report.terms) > 1
        return self.ru, frame.allocation, frame.report, frame.scales, changes_in_frame

    @property
    def first_segment(self) -> int:
        """The segment to model first, since its pilots set the estimator's prior for the others."""
        if not self.frame.drifted:
            return 0
        sent, segments = self._quantizers.sent, self._scenario.grid.segments
        return next((at for at, segment in enumerate(segments) if sent[segment.subband].any()), 0)

    def model(self, number: int, transmission: Transmission) -> SegmentModel:
        """The model of one segment. A drifted channel is estimated from the pilots, if any."""
        grid, report = self._scenario.grid, self._report
        segment, orders = grid.segments[number], transmission.modulations
        sent = self._quantizers.sent[segment.subband]
        polynomial = report.channel_polynomial(self.frame.number, number, sent)
        thermal = np.full(sent.sum(), report.noise[segment.subband])
        terms = report.terms_in(self.frame.number)
        if has_subcarrier_ranges(grid, drifted=self.frame.drifted):
            gain, error = self._subcarrier_errors(number, orders)
        else:
            gain, error = self._step_errors(segment.subband, polynomial, thermal, orders)
        if self.frame.drifted and grid.pilot_res and sent.any():
            tiles = [self.decoded.tiles(prb) / gain.swapaxes(1, 2) for prb in segment.prbs]
            self._estimator = self._estimator or open_estimator(grid)
            noise = 1 + error.mean(axis=(0, 1))
            senders = transmission.occupancy.senders[segment.subband]
            polynomial, uncertainty = self._estimator.estimate(tiles, noise, senders)
            thermal, terms = 1 + uncertainty, len(polynomial)
        mixing = report.mixing_in(self.frame.number, number, sent)
        unsent = partial(report.channel_polynomial, self.frame.number, number, ~sent)
        return SegmentModel(polynomial, unsent, thermal, gain, error, mixing, terms)

    def _step_errors(
        self, subband: int, polynomial: ComplexArray, thermal: FloatArray, orders: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """Where each step has one range: the gains and errors, [step, 1, row]."""
        band, inputs = self.bands[subband], None
        if self.decoded.variances is not None:
            error = self.decoded.variances[subband][:, None]
            return np.ones_like(error), error
        if not self.frame.drifted:
            rows = from_terms(polynomial, len(band.powers)).reshape(-1, len(orders))
            inputs = Inputs(rows, np.tile(thermal, len(band.powers)), orders)
        return self._errors(band, band.powers[:, None], inputs)

    def _subcarrier_errors(self, segment: int, orders: IntArray) -> tuple[FloatArray, FloatArray]:
        """Where each subcarrier has a range: the gains and errors, [interval, subcarrier, row]."""
        subband, number = self._scenario.grid.segments[segment].subband, self.frame.number
        assumed = self._quantizers.orders_in(self._scenario.drop_of(number))
        found = self._codec, self._report, self._quantizers, number, segment, assumed
        ranges = subcarrier_ranges(*found)
        if self.decoded.variances is not None:
            error = self.decoded.variances[subband].mean(axis=0) * ranges.amplitudes**2
            return 1 / ranges.amplitudes, error
        as_assumed = assumed is not None and np.array_equal(assumed, orders)
        inputs = ranges.inputs if as_assumed else replace(ranges.inputs, modulations=orders)
        gain, error = self._errors(self.bands[subband], ranges.powers, inputs)
        return gain / ranges.amplitudes, error

    def _errors(
        self, band: Band, range_powers: FloatArray, inputs: Inputs | None
    ) -> tuple[FloatArray, FloatArray]:
        """The quantizer's gain, and its error variance over gain^2, shaped like `range_powers`.

        If `inputs` is None, they are taken as the Gaussian inputs for which the RU set its ranges.
        """
        shape, powers = range_powers.shape, range_powers.ravel()
        bits, loadings = (np.broadcast_to(one, shape).ravel() for one in (band.bits, band.loadings))
        if inputs is None:
            unit = Inputs.gaussian(np.ones(len(powers)))
            per_variance = self._codec.ranges.range_powers(unit, unit.noise, bits, loadings)
            inputs = Inputs.gaussian(powers / per_variance)
        gain, variance = self._codec.errors(inputs, powers, bits[:, None], loadings[:, None])
        return gain.reshape(shape), (variance / gain**2).reshape(shape)
