"""When an RU takes a new basis, which it always announces with a report."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from msgspec.structs import asdict

from common.arrays import ComplexArray, FloatArray
from common.compression.quantizers import Quantizers
from common.compression.span_rows import SpanRows
from common.compression.transforms.transform import row_variances
from common.grids.legendre import row_power
from common.grids.spans import Span
from common.link.offered_rows import OfferedRows
from common.protocol.channel_report import read_report, write_report
from common.protocol.known_channel import KnownChannel
from common.protocol.messages import ReportWithCells, ReportWithFactor
from common.protocol.row_factor import factored, read_factor, write_factor
from common.protocol.wire import Packet, pack
from common.resources.shared_work import SharedWork
from common.scenario.model import Scenario
from ru_node.sensing import Observation

DRIFT = 0.1
"""A row has drifted once its squared change since the report passes this share of its noise."""


@dataclass(frozen=True, eq=False)
class Basis:
    """The rows by which an RU multiplies its samples, and the report that announced them."""

    rows: ComplexArray
    """U^H's reported rows, times any whitening: [subband, coefficient, antenna]. If the transform's
    are not orthonormal, these are the orthonormal ones that the report's factor mixes."""
    transform_rows: ComplexArray  # U^H alone, as the transform gave it
    channel: ComplexArray  # the observed one that it was reported for
    report: KnownChannel  # as the CU will read it
    packet: Packet

    def has_drifted(
        self, frame: int, seen: Observation, quantizers: Quantizers | None = None
    ) -> bool:
        """Whether a fresh estimate would serve the CU better than the report, in a later frame.

        With `quantizers`, the quantization error counts as noise, and unsent rows are ignored.
        """
        # Shared pilots are only for static users, whose first estimate stays as good as any.
        if seen.estimate.channel is self.channel or seen.estimate.whitening is not None:
            return False
        noise = np.ones_like(self.report.powers)
        if quantizers is not None:
            quantization_errors = self.report.powers * np.exp2(-quantizers.bits)
            noise = np.where(quantizers.sent, 1 + quantization_errors, np.inf)
        # Two estimates of one channel differ by twice their error, and at times by more.
        uncertainty = seen.estimate.uncertainty[:, None]
        allowed_change = 3 * uncertainty + (uncertainty + DRIFT) * noise
        # A drift usually shows in the first subband, and then the others need no look.
        grid = self.report.grid
        return any(
            (self._change(frame, seen, span) > allowed_change[span.subbands]).any()
            for span in grid.whole_span.cut(grid.segment_subbands > 0)
        )

    def _change(self, frame: int, seen: Observation, span: Span) -> FloatArray:
        """Each row's squared change since the report, in a span of whole subbands.

        It is [segment, coefficient], and each segment has its subband's mean.
        """
        present = self.polynomial_of(seen, span)
        reported = self.report.channel_polynomial(frame, span)
        # The report stands still in a later frame, so all the higher terms in time are change.
        change = row_power(present)
        change[0] = row_power(present[0] - reported[0])
        grid = self.report.grid
        on_carrier = np.zeros((len(grid.tone_subbands), change.shape[2]))
        on_carrier[span.tones] = change.sum(axis=0)
        return np.asarray(grid.subband_means(on_carrier)[span.subbands])

    def weights(self, frame: int, rows: SpanRows) -> ComplexArray:
        """From the antennas to the sent rows, as `SpanWeights` gives them."""
        bases = self.rows[rows.span.subbands]
        mixing = self.report.mixing_in(frame, rows.span, rows.chosen)
        return bases[None, :, rows.chosen] if mixing is None else mixing @ rows.span.on_tones(bases)

    def polynomial_of(self, seen: Observation, span: Span | None = None) -> ComplexArray:
        """U^H H in a later frame, on one span or everywhere: [term, tone, coefficient, user]."""
        span = span or self.report.grid.whole_span
        rows = span.on_tones(self.rows[span.subbands])
        return self.report.later_rows(rows @ seen.estimate.channel[:, span.tones], span)


class Reporter:
    def __init__(self, scenario: Scenario, ru: int, shared: SharedWork | None = None) -> None:
        self._scenario, self._ru = scenario, ru
        self._grid = scenario.grid
        self._transform = scenario.transform
        self._shared = shared or SharedWork()
        self._offered = OfferedRows(scenario, ru)
        # Two runs that agree in these take the same basis for the same observation.
        self._settings = (
            self._offered.settings,
            self._transform.basis_key,
            self._transform.follows_channel,
            scenario.describes_frames,
            scenario.report_form,
            scenario.control.report_period,
        )

    def basis_for(self, frame: int, seen: Observation, previous: Basis | None) -> Basis:
        """The basis for a frame: `previous`, of the same drop, for as long as it serves."""
        key = frame, seen, previous, self._settings
        return self._shared.get(key, partial(self._choose, frame, seen, previous))

    def _choose(self, frame: int, seen: Observation, previous: Basis | None) -> Basis:
        if previous is not None and not self._outdated(previous, frame, seen):
            return previous
        return self._new_basis(frame, seen, previous)

    def _new_basis(self, frame: int, seen: Observation, previous: Basis | None) -> Basis:
        estimate, covariance = seen.estimate, seen.whitened_covariance
        # A described frame takes a basis of its own, whose rows follow no earlier order.
        keeps_order = previous is not None and not self._scenario.describes_frames
        previous_rows = previous.transform_rows if previous and keeps_order else None
        contexts = seen.contexts(self._scenario, self._ru, frame)
        transform_rows = self._transform.basis_in_context(covariance, previous_rows, contexts)
        powers = row_variances(transform_rows, covariance)
        omitted = self._offered.omitted(seen.occupancy, transform_rows, powers)
        rows = np.where(omitted[..., None], 0, transform_rows)
        factor = b""
        if self._transform.correlates_noise(rows):
            exact, rows = factored(rows)
            factor = write_factor(exact, ~omitted)
            powers = row_variances(read_factor(factor, ~omitted) @ rows, covariance)
        if estimate.whitening is not None:
            rows = rows @ estimate.whitening
        polynomial = rows[self._grid.tone_subbands] @ estimate.channel
        form = self._scenario.report_form
        report = write_report(
            frame, polynomial, powers, estimate.uncertainty, form, self._grid, omitted
        )
        if seen.occupancy.cells is not None:
            report = ReportWithCells(**asdict(report), cells=tuple(seen.occupancy.cells.tolist()))
        if factor:
            report = ReportWithFactor(**asdict(report), factor=factor)
        antennas, users = estimate.channel.shape[2:]
        # A CU in this process reads the same bytes, and needs the same filters from them.
        as_read = self._shared.while_in_use(read_report, report, self._grid, antennas, users)
        return Basis(rows, transform_rows, estimate.channel, as_read, pack(report))

    def _outdated(self, basis: Basis, frame: int, seen: Observation) -> bool:
        scenario, grid = self._scenario, self._grid
        if scenario.control.report_period != "auto":
            return frame - basis.report.frame >= scenario.control.report_period
        if not seen.occupancy.scheduled.any():
            return False  # The basis is for the same senders, so it has no rows to outdate.
        drifted = basis.has_drifted(frame, seen)
        # Without pilots the CU cannot track the channel, so it needs a report.
        if drifted and (self._transform.follows_channel or not grid.pilot_res):
            return True
        # What follows holds only for orthonormal rows that come from the covariance alone.
        if self._transform.reads_context or self._transform.correlates_noise(basis.transform_rows):
            return drifted
        if not drifted and scenario.compression.covariance != "samples":
            return False
        # The CU knows the channel well enough, so report only if that saves more than it costs.
        wasted_bits = self._transform.wasted_bits(basis.transform_rows, seen.whitened_covariance)
        wasted_in_frame = grid.subband_shares @ wasted_bits * grid.frame_res
        return bool(wasted_in_frame > 8 * basis.packet.size)
