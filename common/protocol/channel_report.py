"""What an RU tells the CU of its channel, in full or at only the precision that matters."""

import math
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import BoolArray, ComplexArray, FloatArray
from common.errors import PeerError
from common.grid import Grid
from common.protocol.messages import Report
from common.protocol.wire import read_array
from common.scenario.model import Scenario
from common.trajectory import from_terms, joined, row_power, to_terms

TOLERANCE = 0.01
"""The power that a compact report's rounding may add to a row, over the noise."""
NEGLIGIBLE = 0.05
"""A report may leave out a row's signal, or its change in a frame, this far below the noise."""
MOST_POWER = 1e15
"""Over the noise, in all of an RU's rows. Beyond it, double precision loses the noise."""


@dataclass(frozen=True)
class ChannelReport:
    """An RU's channel in its own basis, in units of the noise."""

    frame: int
    grid: Grid
    terms: ComplexArray  # of U^H H: [term in time, term in frequency, segment, coefficient, user]
    powers: FloatArray  # the coefficients' variances: [subband, coefficient]
    uncertainty: FloatArray  # the power that the rows leave unexplained: [subband]

    def course(self, frame: int, segment: int | None = None) -> ComplexArray:
        """U^H H as the report has it for a frame, [term, tone, coefficient, user].

        For a later frame than its own, that is how the channel stood at the end.
        """
        grid, terms = self.grid, self.terms
        if segment is None and grid.per_re:
            return joined([self.course(frame, at) for at in range(len(grid.segments))], axis=1)
        terms = terms if segment is None else terms[:, :, segment, None]
        if frame != self.frame and len(terms) > 1:
            terms = from_terms(terms, grid.moments, np.array([-1]))
        if segment is None or not grid.per_re:
            return terms[:, 0]
        tones = int(grid.segment_tones[segment])
        return from_terms(terms[:, :tones, 0].swapaxes(0, 1), tones).swapaxes(0, 1)

    def mixed(self, rows: ComplexArray) -> ComplexArray:
        """From the RU's basis, [..., tone, coefficient, any], to the rows that it quantizes."""
        return rows

    def projection(self, basis: ComplexArray) -> ComplexArray:
        """From antennas to the rows that the RU quantizes, for each subband or else each tone."""
        return basis

    def coupling(self, segment: int | None = None) -> ComplexArray | None:
        """The correlation of different rows' noise, [tone, row, row]. A basis has none."""
        return None

    @property
    def noise(self) -> FloatArray:
        """The thermal noise with the uncertainty, [subband, 1]."""
        return 1 + self.uncertainty[:, None]

    @property
    def in_range(self) -> bool:
        received = row_power(self.terms).sum(axis=(0, 1, 3))
        return bool(max(received.max(), self.powers.max(), self.uncertainty.max()) <= MOST_POWER)

    @cached_property
    def power_per_variance(self) -> FloatArray:
        """`powers` over the rows' own mean variances, [subband, coefficient].

        Times a row's variance at some RE, it gives the power that follows the row there.
        """
        signal = _subband_means(row_power(self.terms).sum(axis=(0, 1)), self.grid)
        return np.asarray(self.powers / (signal + self.noise))


def report_form(scenario: Scenario) -> str:
    """`control.reports`. Only one tone of a known channel can be worth a full one by auto."""
    known_and_narrow = scenario.channel.csi == "perfect" and len(scenario.grid.tone_shares) == 1
    form = scenario.control.reports
    return "compact" if form == "auto" and not known_and_narrow else form


def write_report(
    frame: int,
    course: ComplexArray,
    powers: FloatArray,
    uncertainty: FloatArray,
    form: str,
    grid: Grid,
) -> Report:
    """course: [term, tone, coefficient, user]. The rest are as in ChannelReport.

    A channel that changes negligibly within the frame is sent as one that stands. Under the
    `form` auto, only such a channel is sent in full.
    """
    terms, spacing = course[:, None], 0.0
    if grid.per_re:
        segments = (to_terms(course[:, one.tones].swapaxes(0, 1)) for one in grid.segments)
        terms = joined([each[:, :, None] for each in segments], axis=2).swapaxes(0, 1)
    signal = row_power(terms).sum(axis=1)
    # An RU that hears everyone below the noise keeps the same relative precision.
    floor = float(np.clip(signal.sum(axis=0).max() / 10, 1e-12, 1))
    stands = signal[1:].sum(axis=0).max() <= NEGLIGIBLE * floor
    terms = terms[:1] if stands else terms
    if form == "compact" or (form == "auto" and not stands):
        spacing, terms, rounding = _round(terms, floor)
        uncertainty, data = uncertainty + _subband_means(rounding, grid), _squeeze(terms)
    else:
        data = terms.astype("<c8").tobytes()
    return Report(
        frame=frame,
        powers=powers.astype("<f4").tobytes(),
        uncertainty=uncertainty.astype("<f4").tobytes(),
        spacing=spacing,
        terms=len(terms),
        frequency_terms=terms.shape[1],
        rows=data,
    )


def read_report(report: Report, grid: Grid, antennas: int, users: int) -> ChannelReport:
    most_tones = grid.segment_tones.max()
    if not (1 <= report.terms <= grid.moments and 1 <= report.frequency_terms <= most_tones):
        raise PeerError("report with the wrong number of terms")
    shape = (report.terms, report.frequency_terms, len(grid.segments), antennas, users)
    if report.spacing:
        terms = _expand(report.rows, shape) * report.spacing
    else:
        terms = read_array(report.rows, "<c8", shape).astype(np.complex128)
    powers = read_array(report.powers, "<f4", (grid.subbands, antennas)).astype(np.float64)
    uncertainty = read_array(report.uncertainty, "<f4", (grid.subbands,)).astype(np.float64)
    if powers.min() <= 0 or uncertainty.min() < 0:
        raise PeerError("report with a negative power")
    return ChannelReport(report.frame, grid, terms, powers, uncertainty)


def _subband_means(values: FloatArray, grid: Grid) -> FloatArray:
    """[segment, ...] to [subband, ...]."""
    return grid.subband_means(values.repeat(grid.segment_tones, axis=0))


def _round(terms: ComplexArray, floor: float) -> tuple[float, ComplexArray, FloatArray]:
    """The spacing, the terms in whole multiples of it, and the error in a row of each segment."""
    matters = row_power(terms).sum(axis=(0, 1)) > NEGLIGIBLE * floor
    rounded_values = terms.shape[-1] * min(len(terms), 3) * min(terms.shape[1], 2)
    spacing = math.sqrt(6 * TOLERANCE * floor / rounded_values)
    spacing = max(spacing, finest := float(np.abs(terms).max()) / 2**30)
    integers, errors = _multiples(terms, spacing, matters)
    excess = errors.sum() / max(matters.sum(), 1) / (3 * TOLERANCE * floor)
    if excess > 1 and terms.shape[1] > 1:
        # Speed with a long delay spread fills many more terms than were expected.
        spacing = max(spacing / math.sqrt(excess), finest)
        integers, errors = _multiples(terms, spacing, matters)
    in_time, in_frequency = (np.nonzero(integers.any(axis=(2, 3, 4)))[axis] for axis in (0, 1))
    used = integers[: in_time.max(initial=0) + 1, : in_frequency.max(initial=0) + 1]
    return spacing, used, errors.sum(axis=1) / np.maximum(matters.sum(axis=1), 1)


def _multiples(
    terms: ComplexArray, spacing: float, matters: BoolArray
) -> tuple[ComplexArray, FloatArray]:
    """In place and term by term, since a wide carrier's terms take 60 MB."""
    integers = terms * (matters[..., None] / spacing)
    np.round(integers, out=integers)
    errors = [row_power(term - its * spacing) for term, its in zip(terms, integers, strict=True)]
    return integers, np.sum(errors, axis=(0, 1)) * matters


def _squeeze(integers: ComplexArray) -> bytes:
    """Zigzag the signs away and deflate byte plane by byte plane: most planes are nearly empty."""
    signed = np.stack([integers.real, integers.imag], axis=-1).astype(np.int32).ravel()
    zigzag = ((signed << 1) ^ (signed >> 31)).astype("<i4")
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflate.compress(zigzag.view(np.uint8).reshape(-1, 4).T.tobytes()) + deflate.flush()


def _expand(data: bytes, shape: tuple[int, ...]) -> ComplexArray:
    size = 8 * math.prod(shape)
    try:
        planes = zlib.decompressobj().decompress(data, size + 1)
    except zlib.error as error:
        raise PeerError("report that does not inflate") from error
    if len(planes) != size:
        raise PeerError("array of the wrong size")
    zigzag = np.frombuffer(planes, np.uint8).reshape(4, -1).T.copy().view("<u4").astype(np.int64)
    signed = (zigzag >> 1) ^ -(zigzag & 1)
    return signed.astype(np.float64).ravel().view(np.complex128).reshape(shape)
