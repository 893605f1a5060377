"""One RU's part in a frame: its decoded coefficients, and the CU's model of them."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.band import Band, Decoded
from common.compression.codecs.codec import open_codec
from common.compression.input_shape import Inputs
from common.estimation import estimate_rows
from common.protocol.channel_report import ChannelReport
from common.protocol.framing import Quantizers
from common.protocol.messages import Frame
from common.randomness import Purpose, raw_stream
from common.scenario.model import Scenario
from cu_node.receivers.receiver import SubbandModel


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
        self.ru, self.frame, self._report = ru, frame, report
        self._sent = quantizers.sent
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

    def models(self, orders: IntArray) -> Iterator[SubbandModel]:
        """One for each subband. A channel that has drifted is followed by its pilots, if any."""
        grid, report, drifted = self._scenario.grid, self._report, self.frame.drifted
        course = report.rows(self.frame.number, grid.steps)
        course = np.broadcast_to(course, (grid.steps, *course.shape[1:]))
        pilot_tiles = self._decode().tiles if drifted and grid.pilot_res else iter(())
        for subband, (band, sent) in enumerate(zip(self.bands, self._sent, strict=True)):
            rows, thermal = course[:, subband, sent], report.noise[subband]
            if self.decoded.variances is not None:
                error = self.decoded.variances[subband]
                gain = np.ones_like(error)
            else:
                flat = rows.reshape(-1, len(orders))
                known = None if drifted else Inputs(flat, thermal.repeat(len(flat)), orders)
                gain, error = self._errors(band, known)
            tiles = islice(pilot_tiles, band.prbs)
            pilots = [tile[..., : grid.pilot_res] / gain[..., None] for tile in tiles]
            if pilots and sent.any():
                rows, uncertainty = estimate_rows(pilots, 1 + error.mean(axis=0), grid)
                thermal = 1 + uncertainty
            yield SubbandModel(rows, thermal + error, gain, course[:, subband, ~sent])

    def _errors(self, band: Band, inputs: Inputs | None) -> tuple[FloatArray, FloatArray]:
        """The quantizer's gain, and its error's variance over the gain's, each [step, row].

        Unknown `inputs` are taken as the Gaussian ones for which the RU set its ranges.
        """
        powers = band.powers.ravel()
        bits, loadings = (np.tile(each, len(band.powers)) for each in (band.bits, band.loadings))
        if inputs is None:
            unit = Inputs.gaussian(np.ones(len(powers)))
            per_variance = self._codec.ranges.range_powers(unit, unit.noise, bits, loadings)
            inputs = Inputs.gaussian(powers / per_variance)
        gain, variance = self._codec.errors(inputs, powers, bits[:, None], loadings[:, None])
        return gain.reshape(band.powers.shape), (variance / gain**2).reshape(band.powers.shape)

    def _decode(self) -> Decoded:
        address = self._scenario.address_of(self.frame.number)
        dither = raw_stream(self._scenario.seed, Purpose.DITHER, self.ru, address)
        return self._codec.decode(self.frame.payload, self.bands, dither)
