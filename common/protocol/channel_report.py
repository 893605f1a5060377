"""What an RU tells the CU of its channel, in full or at only the precision that matters."""

import math
import zlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.errors import PeerError
from common.grids.grid import Grid
from common.grids.legendre import from_terms, nodes, row_power
from common.mmse.forms import filters_of_few_rows, user_gains
from common.protocol.messages import Report
from common.protocol.wire import read_array

TOLERANCE = 0.01
"""The power that a compact report's rounding may add to a row, over the noise."""
NEGLIGIBLE = 0.05
"""A report may omit a row's signal, or its change in a frame, below this share of the noise."""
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
    omitted: BoolArray | None = field(default=None, kw_only=True)
    """The rows that the RU cannot send, if there are any: [subband, coefficient]. Their channel
    reads as 0 and their power as 1."""

    def channel_polynomial(
        self, frame: int, segment: int | None = None, rows: BoolArray | None = None
    ) -> ComplexArray:
        """U^H H during a frame, [term, tone, coefficient, user], on one segment or on all.

        rows: which coefficients to give, if not all of them.
        For a later frame than the report's own, this is the channel as the report's frame ended.
        """
        segments = slice(None) if segment is None else slice(segment, segment + 1)
        terms = self.terms[:, :, segments]
        if rows is not None:
            terms = terms[:, :, :, rows]
        if frame != self.frame and len(terms) > 1:
            terms = from_terms(terms, self.grid.moments, np.array([-1]))
        return self.grid.from_frequency_terms(terms, segments)

    def terms_in(self, frame: int) -> int:
        """How many terms in time the RU's channel has during a frame."""
        return len(self.terms) if frame == self.frame else 1

    def mixing_in(
        self, frame: int, segment: int | None = None, rows: BoolArray | None = None
    ) -> ComplexArray | None:
        """From the RU's basis to the rows that it quantizes, [term, tone, row, coefficient].

        It is None where the RU quantizes the basis's own rows.
        """
        return None

    def later_rows(self, polynomial: ComplexArray) -> ComplexArray:
        """The quantized rows' channel after the report's frame, given the basis's own."""
        return polynomial

    @cached_property
    def local_mmse(self) -> ComplexArray:
        """The RU's own MMSE filters, h^H R^-1, at each of `mixing_nodes`.

        They are [node, tone, user, coefficient], and in single precision like the RU's samples.
        """
        polynomial, grid = self.channel_polynomial(self.frame), self.grid
        noise = self.noise[grid.tone_subbands, :, None] * np.eye(polynomial.shape[2])
        filters = []
        for moment in self.mixing_nodes[0][:, None]:
            [channel] = from_terms(polynomial, grid.moments, moment)
            filters.append(filters_of_few_rows(channel, noise).astype(np.complex64))
        return np.array(filters)

    @cached_property
    def local_powers(self) -> FloatArray:
        """The power of each filter's output, which is SINR / (1 + SINR): [tone, user].

        It is the mean over the frame in the logarithm of 1 + SINR.
        """
        moments, terms_of = self.mixing_nodes
        channel = from_terms(self.channel_polynomial(self.frame), self.grid.moments, moments)
        explained = user_gains(self.local_mmse, channel)
        log_errors = np.tensordot(terms_of[0], np.log1p(-explained.clip(0, 1 - 1e-7)), 1)
        return np.asarray(-np.expm1(np.minimum(log_errors, 0)))

    @property
    def mixing_nodes(self) -> tuple[IntArray, FloatArray]:
        """The moments between which moving weights are interpolated, and their `nodes` matrix.

        With this many, the mixed channel has as many terms as the CU's receiver has nodes.
        """
        return nodes(self.grid.moments, min(2 * len(self.terms) - 1, self.grid.moments))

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

        Multiplied by a row's variance at an RE, it gives the power that sets the range at that RE.
        """
        signal = _subband_means(row_power(self.terms).sum(axis=(0, 1)), self.grid)
        return np.asarray(self.powers / (signal + self.noise))


def write_report(
    frame: int,
    polynomial: ComplexArray,
    powers: FloatArray,
    uncertainty: FloatArray,
    form: str,
    grid: Grid,
    omitted: BoolArray | None = None,
) -> Report:
    """polynomial: [term, tone, coefficient, user]. The rest are as in ChannelReport.

    A channel that changes negligibly within the frame is sent as a static one. Under the
    `form` auto, only such a channel is sent in full.
    """
    reported = b""
    if omitted is not None and omitted.any():
        reported, powers = np.packbits(~omitted).tobytes(), powers[~omitted]
        polynomial = _gathered(polynomial, ~omitted[grid.tone_subbands])
    terms, spacing = grid.to_frequency_terms(polynomial), 0.0
    term_powers = row_power(terms)
    signal = term_powers.sum(axis=1)
    # An RU that hears everyone below the noise keeps the same relative precision.
    floor = float(np.clip(signal.sum(axis=0).max() / 10, 1e-12, 1))
    is_static = signal[1:].sum(axis=0).max() <= NEGLIGIBLE * floor
    terms = terms[:1] if is_static else terms
    if form == "compact" or (form == "auto" and not is_static):
        spacing, terms, rounding = _round(terms, term_powers[: len(terms)], floor)
        uncertainty, data = uncertainty + _subband_means(rounding, grid), _deflate(terms)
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
        reported=reported,
    )


def read_report(report: Report, grid: Grid, antennas: int, users: int) -> ChannelReport:
    """The channel in an RU's message. Raises PeerError if the message does not fit the sizes."""
    most_tones = grid.segment_tones.max()
    if not (1 <= report.terms <= grid.moments and 1 <= report.frequency_terms <= most_tones):
        raise PeerError("report with the wrong number of terms")
    reported = _reported_rows(report, (grid.subbands, antennas))
    shape = (report.terms, report.frequency_terms, len(grid.segments), _width(reported), users)
    if report.spacing:
        terms = _inflate(report.rows, shape) * report.spacing
    else:
        terms = read_array(report.rows, "<c8", shape).astype(np.complex128)
    powers = np.ones(reported.shape)
    powers[reported] = read_array(report.powers, "<f4", (int(reported.sum()),))
    uncertainty = read_array(report.uncertainty, "<f4", (grid.subbands,)).astype(np.float64)
    if powers.min() <= 0 or uncertainty.min() < 0:
        raise PeerError("report with a negative power")
    if reported.all():
        return ChannelReport(report.frame, grid, terms, powers, uncertainty)
    terms = _scattered(terms, reported[[segment.subband for segment in grid.segments]])
    return ChannelReport(report.frame, grid, terms, powers, uncertainty, omitted=~reported)


def _reported_rows(report: Report, shape: tuple[int, int]) -> BoolArray:
    if not report.reported:
        return np.ones(shape, np.bool_)
    count = math.prod(shape)
    packed = read_array(report.reported, "u1", (math.ceil(count / 8),)).astype(np.uint8)
    return np.unpackbits(packed, count=count).astype(np.bool_).reshape(shape)


def _width(reported: BoolArray) -> int:
    """How many rows a report holds for each subband: as many as any has, and at least one."""
    return max(int(reported.sum(axis=1).max()), 1)


def _leading(reported: BoolArray) -> BoolArray:
    """Where the reported rows stand once they are moved to the front of a report's rows."""
    return np.asarray(np.arange(_width(reported)) < reported.sum(axis=1, keepdims=True))


def _gathered(values: ComplexArray, reported: BoolArray) -> ComplexArray:
    """[..., place, coefficient, user] with only the rows `reported`, [place, coefficient]."""
    leading = _leading(reported)
    gathered = np.zeros((*values.shape[:-3], *leading.shape, values.shape[-1]), complex)
    gathered[..., leading, :] = values[..., reported, :]
    return gathered


def _scattered(values: ComplexArray, reported: BoolArray) -> ComplexArray:
    """The reverse of `_gathered`, with zeros for the other rows."""
    scattered = np.zeros((*values.shape[:-3], *reported.shape, values.shape[-1]), complex)
    scattered[..., reported, :] = values[..., _leading(reported), :]
    return scattered


def _subband_means(values: FloatArray, grid: Grid) -> FloatArray:
    """[segment, ...] to [subband, ...]."""
    return grid.subband_means(values.repeat(grid.segment_tones, axis=0))


def _round(
    terms: ComplexArray, powers: FloatArray, floor: float
) -> tuple[float, ComplexArray, FloatArray]:
    """The spacing, the terms in whole multiples of it, and the error in a row of each segment.

    powers: of the terms, summed over the users.
    """
    matters = powers.sum(axis=(0, 1)) > NEGLIGIBLE * floor
    rounded_values = terms.shape[-1] * min(len(terms), 3) * min(terms.shape[1], 2)
    spacing = math.sqrt(6 * TOLERANCE * floor / rounded_values)
    spacing = max(spacing, finest := math.sqrt(powers.max()) / 2**30)
    integers, errors = _multiples(terms, powers, spacing, matters)
    excess = errors.sum() / max(matters.sum(), 1) / (3 * TOLERANCE * floor)
    if excess > 1 and terms.shape[1] > 1:
        # Speed with a long delay spread fills many more terms than were expected.
        spacing = max(spacing / math.sqrt(excess), finest)
        integers, errors = _multiples(terms, powers, spacing, matters)
    in_time, in_frequency = (np.nonzero(integers.any(axis=(2, 3, 4)))[axis] for axis in (0, 1))
    used = integers[: in_time.max(initial=0) + 1, : in_frequency.max(initial=0) + 1]
    return spacing, used, errors.sum(axis=1) / np.maximum(matters.sum(axis=1), 1)


def _multiples(
    terms: ComplexArray, powers: FloatArray, spacing: float, matters: BoolArray
) -> tuple[ComplexArray, FloatArray]:
    """The terms in whole multiples of `spacing`, and the rounding error, [segment, coefficient].

    Most terms in frequency are so weak that they round to zero, so those are left out at once.
    """
    count = 1 + np.flatnonzero(powers.max(axis=(0, 2, 3)) >= spacing**2 / 4).max(initial=0)
    integers = np.round(terms[:, :count] * (matters[..., None] / spacing))
    errors = row_power(terms[:, :count] - integers * spacing).sum(axis=(0, 1))
    return integers, (errors + powers[:, count:].sum(axis=(0, 1))) * matters


def _deflate(integers: ComplexArray) -> bytes:
    """Zigzag the signs away and deflate byte plane by byte plane: most planes are nearly empty."""
    signed = np.stack([integers.real, integers.imag], axis=-1).astype(np.int32).ravel()
    zigzag = ((signed << 1) ^ (signed >> 31)).astype("<i4")
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflate.compress(zigzag.view(np.uint8).reshape(-1, 4).T.tobytes()) + deflate.flush()


def _inflate(data: bytes, shape: tuple[int, ...]) -> ComplexArray:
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
