"""One RU's part in a frame: its decoded coefficients, and the CU's model of them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.band import Band, Decoded
from common.compression.codecs.codec import open_codec
from common.compression.input_shape import Inputs
from common.compression.subcarrier_ranges import subcarrier_ranges
from common.estimation.estimator import Estimator
from common.protocol.channel_report import ChannelReport
from common.protocol.framing import Quantizers
from common.protocol.messages import Frame
from common.randomness import Purpose, raw_stream
from common.scenario.model import Scenario
from common.trajectory import from_terms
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
        self._scenario, self._codec = scenario, open_codec(scenario.compression)
        report = quantizers.streams(report)
        self.ru, self.frame, self._report = ru, frame, report
        self._quantizers = quantizers
        self.bands = quantizers.bands(report.powers, frame.scales)
        self.decoded = self._decode()

    @property
    def model_key(self) -> object:
        """Equal for two frames only if `models` are. Some depend on the payload."""
        frame = self.frame
        if frame.drifted or self.decoded.variances is not None:
            return object()
        own_course = frame.number == frame.report and len(self._report.terms) > 1
        return self.ru, frame.allocation, frame.report, frame.scales, own_course

    def models(self, orders: IntArray) -> Iterator[SegmentModel]:
        """One for each segment. A channel that has drifted is followed by its pilots, if any."""
        grid, report, drifted = self._scenario.grid, self._report, self.frame.drifted
        pilot_tiles = self._decode().tiles if drifted and grid.pilot_res else iter(())
        estimator = Estimator(grid)
        for number, segment in enumerate(grid.segments):
            subband, whole = segment.subband, report.course(self.frame.number, number)
            sent = self._quantizers.sent[subband]
            course, thermal = whole[:, :, sent], np.full(sent.sum(), report.noise[subband])
            if grid.per_re and not drifted:
                gain, error = self._subcarrier_errors(number, orders)
            else:
                gain, error = self._step_errors(subband, course, thermal, orders)
            tiles = [tile / gain.swapaxes(1, 2) for tile in islice(pilot_tiles, segment.prbs)]
            if tiles and sent.any():
                course, uncertainty = estimator.estimate(tiles, 1 + error.mean(axis=(0, 1)))
                thermal = 1 + uncertainty
            coupling = report.coupling(number)
            coupling = None if coupling is None else coupling[:, sent][:, :, sent]
            yield SegmentModel(course, whole[:, :, ~sent], thermal, gain, error, coupling)

    def _step_errors(
        self, subband: int, course: ComplexArray, thermal: FloatArray, orders: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """Where each step has one range: the gains and errors, [step, 1, row]."""
        band, inputs = self.bands[subband], None
        if self.decoded.variances is not None:
            error = self.decoded.variances[subband][:, None]
            return np.ones_like(error), error
        if not self.frame.drifted:
            rows = from_terms(course, len(band.powers)).reshape(-1, len(orders))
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
        """The quantizer's gain, and its error's variance over the gain's, like `range_powers`.

        Unknown `inputs` are taken as the Gaussian ones for which the RU set its ranges.
        """
        shape, powers = range_powers.shape, range_powers.ravel()
        bits, loadings = (np.broadcast_to(one, shape).ravel() for one in (band.bits, band.loadings))
        if inputs is None:
            unit = Inputs.gaussian(np.ones(len(powers)))
            per_variance = self._codec.ranges.range_powers(unit, unit.noise, bits, loadings)
            inputs = Inputs.gaussian(powers / per_variance)
        gain, variance = self._codec.errors(inputs, powers, bits[:, None], loadings[:, None])
        return gain.reshape(shape), (variance / gain**2).reshape(shape)

    def _decode(self) -> Decoded:
        address = self._scenario.address_of(self.frame.number)
        dither = raw_stream(self._scenario.seed, Purpose.DITHER, self.ru, address)
        return self._codec.decode(self.frame.payload, self.bands, dither)
