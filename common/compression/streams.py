"""The streams that an RU mixes from its basis, as both ends work them out from its report.

Weights that follow a moving channel are a polynomial in time, through their values at a few
moments. The RU applies that polynomial, so the streams' channel is exactly a polynomial too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import BoolArray, ComplexArray, FloatArray
from common.grids.legendre import combine, from_terms, nodes, row_power, unit_rows
from common.protocol.channel_report import ChannelReport


@dataclass(frozen=True)
class Streams(ChannelReport):
    """A channel report after the RU's mixing. Only `terms` remains unmixed.

    Rows of zeros fill the streams up to the RU's antennas. After the report's own frame, the
    weights stay as that frame left them.
    """

    source: ChannelReport
    mixing: ComplexArray  # rows of unit length, or of zeros: [term, tone, stream, coefficient]
    channel: ComplexArray  # in the report's own frame: [term, tone, stream, user]

    def channel_polynomial(
        self, frame: int, segment: int | None = None, rows: BoolArray | None = None
    ) -> ComplexArray:
        return self._filled(self._in_frame(self.channel, frame, segment), rows)

    def mixing_in(
        self, frame: int, segment: int | None = None, rows: BoolArray | None = None
    ) -> ComplexArray:
        return self._filled(self._in_frame(self.mixing, frame, segment), rows)

    def later_rows(self, polynomial: ComplexArray) -> ComplexArray:
        return self._filled(self._in_frame(self.mixing, self.frame + 1, None) @ polynomial)

    @cached_property
    def power_per_variance(self) -> FloatArray:
        return np.ones_like(self.powers)

    def _in_frame(self, polynomial: ComplexArray, frame: int, segment: int | None) -> ComplexArray:
        if segment is not None:
            polynomial = polynomial[:, self.grid.segments[segment].tones]
        if frame == self.frame or len(polynomial) == 1:
            return polynomial
        return from_terms(polynomial, self.grid.moments, np.array([-1]))

    def _filled(self, polynomial: ComplexArray, rows: BoolArray | None = None) -> ComplexArray:
        """Those `rows` of the streams' polynomial, once zeros have filled it up to the antennas."""
        terms, tones, streams, columns = polynomial.shape
        rows = np.ones(self.powers.shape[1], np.bool_) if rows is None else rows
        filled = np.zeros((terms, tones, rows.sum(), columns), complex)
        filled[:, :, : rows[:streams].sum()] = polynomial[:, :, rows[:streams]]
        return filled


def streams_of(report: ChannelReport, rows: ComplexArray) -> Streams:
    """rows: as a `Mixer` gives them.

    Each stream's phase aligns its strongest user's constellation with the I and Q axes.
    """
    grid, source = report.grid, report.channel_polynomial(report.frame)
    rows = unit_rows(rows.astype(np.complex128))
    moments, terms_of = report.mixing_nodes
    gains = rows @ (source if len(rows) == 1 else from_terms(source, grid.moments, moments))
    strongest = grid.subband_means(np.sum(np.abs(gains) ** 2, axis=0)).argmax(axis=2)
    strongest_gains = np.take_along_axis(
        gains[: len(rows)], strongest[None, grid.tone_subbands, :, None], 3
    )
    phases = np.exp(-1j * np.angle(strongest_gains))
    if len(rows) == 1:
        mixing, channel = rows * phases, gains * phases
    else:
        mixing = combine(terms_of, rows * phases)
        moments, terms_of = nodes(grid.moments, min(len(mixing) + len(source) - 1, grid.moments))
        weights, unmixed = (from_terms(each, grid.moments, moments) for each in (mixing, source))
        channel = combine(terms_of, weights @ unmixed)
    powers = report.noise.repeat(source.shape[2], 1)
    powers[:, : channel.shape[2]] += grid.subband_means(row_power(channel).sum(axis=0))
    return Streams(
        report.frame, grid, report.terms, powers, report.uncertainty, report, mixing, channel
    )
