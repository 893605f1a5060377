"""One RU's part in a frame: its decoded coefficients, and the receiver's model of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.band import Band, Decoded
from common.compression.codecs.codec import find_codec
from common.compression.ranges import quantizer_error
from common.estimation import estimate_rows
from common.grid import Grid
from common.protocol.channel_report import ChannelReport
from common.protocol.framing import Quantizers
from common.protocol.messages import Frame
from common.randomness import Purpose, raw_stream
from common.scenario.model import Scenario


@dataclass(frozen=True)
class Rows:
    """In one subband, coefficient / gain = channel x + a disturbance of variance `noise`."""

    channel: ComplexArray  # [step, row, user]
    noise: FloatArray  # [step, row]
    gain: FloatArray  # [row]


class Contribution:
    """Raises PeerError at once if the frame does not fit its allocation."""

    def __init__(
        self,
        scenario: Scenario,
        grid: Grid,
        ru: int,
        frame: Frame,
        quantizers: Quantizers,
        report: ChannelReport,
    ) -> None:
        self._scenario, self._grid = scenario, grid
        self.ru, self.frame, self.report = ru, frame, report
        self._sent = quantizers.sent
        self.bands = quantizers.bands(report.powers, frame.powers)
        self.decoded = self._decode()

    def model(self, orders: IntArray) -> Iterator[tuple[Rows, Rows]]:
        """For each subband: the rows that were sent, and any silent ones that are kept."""
        scenario, grid, report = self._scenario, self._grid, self.report
        channel = report.rows(grid.steps)
        outdated = scenario.moving and report.frame != self.frame.number
        if outdated:
            channel = np.broadcast_to(channel[-1], channel.shape)
        pilot_tiles = self._decode().tiles if outdated and grid.pilot_res else iter(())
        stacked = scenario.compression.receiver == "stacked"

        for subband, (band, sent) in enumerate(zip(self.bands, self._sent, strict=True)):
            rows = channel[:, subband, sent]
            thermal = np.full(len(band.bits), 1 + report.uncertainty[subband])
            gain, error = self._error(subband, band, rows[0], thermal, orders)
            tiles = islice(pilot_tiles, band.prbs)
            pilots = [tile[..., : grid.pilot_res] / gain[:, None] for tile in tiles]
            if pilots and sent.any():
                rows, uncertainty = estimate_rows(pilots, 1 + error.mean(axis=0), grid)
                thermal = 1 + uncertainty
            # A silent row reads zero, so its error is the whole of its signal and noise.
            silent = channel[:, subband, ~sent & stacked]
            silent_noise = np.sum(np.abs(silent) ** 2, axis=-1) + 2
            yield Rows(rows, thermal + error, gain), Rows(silent, silent_noise, np.empty(0))

    def _error(
        self, subband: int, band: Band, rows: ComplexArray, thermal: FloatArray, orders: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """The quantizer's gain, [row], and its error's variance over the gain's, [step, row]."""
        ones = np.ones(len(band.bits))
        if self.decoded.variances is not None:
            return ones, self.decoded.variances[subband]
        if not len(ones):
            return ones, band.powers
        fitted = self._scenario.compression.loading == "best"
        if self._scenario.moving:
            # Ranges follow each step's power, so one Gaussian of unit power stands for all steps.
            gain, ratio = quantizer_error(
                0 * rows, ones, ones, orders, band.bits, band.loadings, fitted, moving=True
            )
            return gain, ratio / gain**2 * band.powers
        gain, variance = quantizer_error(
            rows, thermal, band.powers[0], orders, band.bits, band.loadings, fitted, moving=False
        )
        return gain, (variance / gain**2)[None]

    def _decode(self) -> Decoded:
        scenario = self._scenario
        address = scenario.address_of(self.frame.number)
        dither = raw_stream(scenario.seed, Purpose.DITHER, self.ru, address)
        return find_codec(scenario.compression.codec).decode(self.frame.payload, self.bands, dither)
