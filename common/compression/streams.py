"""A report as it stands after the RU's mixing matrix, which both ends work out alike."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.protocol.channel_report import ChannelReport
from common.trajectory import row_power


@dataclass(frozen=True)
class Streams(ChannelReport):
    """Its `course` and `powers` are the streams'. `terms` remain the coefficients'."""

    source: ChannelReport
    mixing: ComplexArray  # rows of unit length, or of zeros: [tone, stream, coefficient]

    def course(self, frame: int, segment: int | None = None) -> ComplexArray:
        return np.asarray(self.mixing[self._tones(segment)] @ self.source.course(frame, segment))

    def mixed(self, rows: ComplexArray) -> ComplexArray:
        return np.asarray(self.mixing @ rows)

    def projection(self, basis: ComplexArray) -> ComplexArray:
        return self.mixed(basis[self.grid.tone_subbands])

    def coupling(self, segment: int | None = None) -> ComplexArray:
        rows = self.mixing[self._tones(segment)]
        return np.asarray(rows @ rows.conj().swapaxes(1, 2) * (1 - np.eye(rows.shape[1])))

    @cached_property
    def power_per_variance(self) -> FloatArray:
        return np.ones_like(self.powers)

    def _tones(self, segment: int | None) -> slice:
        return slice(None) if segment is None else self.grid.segments[segment].tones


def streams_of(report: ChannelReport, rows: ComplexArray) -> Streams:
    """rows: as a `Mixer` gives them. Rows of zeros fill them up to the RU's antennas.

    Each is turned so that its strongest user's constellation stands upright on every tone.
    """
    grid, lengths = report.grid, np.sqrt(row_power(rows))[..., None]
    rows = rows / np.where(lengths, lengths, 1)
    course = rows @ report.course(report.frame)
    heard = grid.subband_means(np.sum(np.abs(course) ** 2, axis=0))
    strongest = heard.argmax(axis=2)[grid.tone_subbands, :, None]
    rows = rows * np.exp(-1j * np.angle(np.take_along_axis(course[0], strongest, axis=2)))
    tones, streams, antennas = rows.shape
    powers = report.noise.repeat(antennas, 1)
    mixing = np.zeros((tones, antennas, antennas), complex)
    powers[:, :streams] += heard.sum(axis=2)
    mixing[:, :streams] = rows
    return Streams(report.frame, grid, report.terms, powers, report.uncertainty, report, mixing)
