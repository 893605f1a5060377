"""How an RU fits its quantizers' ranges to one frame.

The allocation gives each row a range for its reported power. On a real carrier every subcarrier is
then scaled by a gain that the CU can work out too. Elsewhere, and after a drift, the RU chooses a
scale for each row and step, and sends the scales with the frame.
"""

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.compression.input_shape import Inputs
from common.compression.quantizers import Quantizers, write_scales
from common.compression.span_rows import SpanRows
from common.compression.subcarrier_ranges import has_subcarrier_ranges, subcarrier_ranges
from common.grids.legendre import intervals_of, row_power
from common.protocol.known_channel import KnownChannel
from common.resources.threads import in_threads
from common.scenario.model import Scenario


class FrameRanges:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._grid = scenario, scenario.grid

    def for_frame(
        self, frame: int, report: KnownChannel, quantizers: Quantizers
    ) -> tuple[list[FloatArray], bytes]:
        """The gains and the scales, where the CU knows the channel. One of them is empty."""
        if has_subcarrier_ranges(self._grid, drifted=False):
            return self.subcarrier_gains(frame, report, quantizers), b""
        return [], self.scales(frame, report, quantizers)

    def subcarrier_gains(
        self, frame: int, report: KnownChannel, quantizers: Quantizers
    ) -> list[FloatArray]:
        """Each span's, [interval, subcarrier, row]. There are none if the codec takes none."""
        if not quantizers.codec.follows_subcarriers:
            return []
        orders = quantizers.orders_in(self._scenario.drop_of(frame))

        def gains(rows: SpanRows) -> FloatArray:
            return 1 / subcarrier_ranges(report, quantizers, frame, rows, orders).amplitudes

        return in_threads(gains, quantizers.rows_in(self._grid.spans))

    def scales(self, frame: int, report: KnownChannel, quantizers: Quantizers) -> bytes:
        """For a frame in which the channel is still as it was reported."""
        orders = quantizers.orders_in(self._scenario.drop_of(frame))
        if orders is not None and not (
            self._scenario.report_lag or self._scenario.describes_frames
        ):
            return b""  # The CU chose the loadings for these very inputs.
        means, _ = self._by_step(report.channel_polynomial(frame))
        rows = means[:, quantizers.sent].reshape(-1, means.shape[-1])
        inputs = Inputs(rows, _noise_of_sent_rows(report, quantizers, len(means)), orders)
        return _scales_for(inputs, len(means), report, quantizers)

    def scales_after_drift(
        self, polynomial: ComplexArray, report: KnownChannel, quantizers: Quantizers
    ) -> bytes:
        """polynomial: the rows' present channel.

        The ranges are for Gaussian inputs. Ranges that were fitted to the data would clip the
        pilots, which the CU needs after a drift.
        """
        means, variance_in_step = self._by_step(polynomial)
        by_tone = (row_power(means) + variance_in_step).swapaxes(0, 1)
        signal = self._grid.subband_means(by_tone).swapaxes(0, 1)[:, quantizers.sent]
        variances = signal.ravel() + _noise_of_sent_rows(report, quantizers, len(means))
        return _scales_for(Inputs.gaussian(variances), len(means), report, quantizers)

    def _by_step(self, polynomial: ComplexArray) -> tuple[ComplexArray, FloatArray]:
        """As `intervals_of`. A channel that stands still has one step."""
        steps = self._grid.steps if len(polynomial) > 1 else 1
        return intervals_of(polynomial, self._grid.moments, steps)


def _noise_of_sent_rows(report: KnownChannel, quantizers: Quantizers, steps: int) -> FloatArray:
    """[step and sent row]."""
    return np.tile(report.noise[quantizers.sent], steps)


def _scales_for(inputs: Inputs, steps: int, report: KnownChannel, quantizers: Quantizers) -> bytes:
    """inputs: [step and sent row]."""
    sent = quantizers.sent
    bits = np.tile(quantizers.bits[sent], steps)
    loadings = np.tile(quantizers.loadings[sent], steps)
    powers = np.tile(report.power_per_variance[sent], steps) * inputs.variances
    wanted = quantizers.codec.ranges.range_powers(inputs, powers, bits, loadings)
    return write_scales(wanted.reshape(steps, -1) / report.powers[sent])
