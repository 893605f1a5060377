"""What an RU tells the CU of its channel, in full or at only the precision that matters."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from zlib_ng import zlib_ng as zlib

from common.arrays import BoolArray, ComplexArray, FloatArray
from common.errors import PeerError
from common.grids.grid import Grid
from common.grids.legendre import row_power
from common.grids.spans import Span
from common.protocol.known_channel import KnownChannel
from common.protocol.messages import Report, ReportWithFactor
from common.protocol.row_factor import read_factor
from common.protocol.row_masks import gathered, leading, read_mask, scattered, write_mask
from common.protocol.wire import read_array
from common.resources.constant_tables import read_only

TOLERANCE = 0.01
"""The power that a compact report's rounding may add to a row, over the noise."""
NEGLIGIBLE = 0.05
"""A report may omit a row's signal, or its change in a frame, below this share of the noise."""
MOST_POWER = 1e15
"""Over the noise, in all of an RU's rows. Beyond it, double precision loses the noise."""
_PLANE_SHIFTS = np.array([[0], [8], [16], [24]], np.int32)


@dataclass(frozen=True)
class ChannelReport(KnownChannel):
    """An RU's channel in its own basis, as a report gives it."""

    terms: ComplexArray  # of U^H H: [term in time, term in frequency, segment, coefficient, user]

    @property
    def time_terms(self) -> int:
        return len(self.terms)

    def channel_polynomial(
        self, frame: int, span: Span | None = None, rows: BoolArray | None = None
    ) -> ComplexArray:
        span, chosen = span or self.grid.whole_span, slice(None) if rows is None else rows
        if self.grid.is_short:
            return self._in_frame(self._on_tones[:, span.tones, chosen], frame)
        terms = self.terms[:, :, span.numbers, chosen]
        return self.grid.from_frequency_terms(self._in_frame(terms, frame), span)

    @cached_property
    def _on_tones(self) -> ComplexArray:
        """Only a short frame's is kept, since a long one has many more terms."""
        return read_only(self.grid.from_frequency_terms(self.terms, self.grid.whole_span))

    @property
    def in_range(self) -> bool:
        received = row_power(self.terms).sum(axis=(0, 1, 3))
        return bool(max(received.max(), self.powers.max(), self.uncertainty.max()) <= MOST_POWER)

    @cached_property
    def power_per_variance(self) -> FloatArray:
        signal = self.grid.segment_means(row_power(self.terms).sum(axis=(0, 1)))
        return np.asarray(self.powers / (signal + self.noise))


@dataclass(frozen=True)
class FactoredReport(ChannelReport):
    """Of rows that are not orthonormal. Its `terms` are theirs, and their noise is correlated."""

    factor: ComplexArray  # from the orthonormal rows to these: [subband, row, row]
    orthonormal: ChannelReport

    def mixing_in(
        self, frame: int, span: Span | None = None, rows: BoolArray | None = None
    ) -> ComplexArray:
        subbands = self.grid.tone_subbands[(span or self.grid.whole_span).tones]
        return (self.factor if rows is None else self.factor[:, rows])[None, subbands]

    @cached_property
    def user_powers(self) -> FloatArray:
        return self.orthonormal.user_powers


def precision_floor(signal: FloatArray) -> float:
    """The power against which errors are judged. signal: some rows' powers, in any shape.

    It is the noise, unless an RU hears everyone so weakly that it needs a relative precision.
    """
    return float(np.clip(signal.max() / 10, 1e-12, 1))


def stands_still(signal: FloatArray) -> bool:
    """Whether rows change negligibly in a frame. signal: their power, [term in time, ...]."""
    return bool(signal[1:].sum(axis=0).max() <= NEGLIGIBLE * precision_floor(signal.sum(axis=0)))


def write_report(
    frame: int,
    polynomial: ComplexArray,
    powers: FloatArray,
    uncertainty: FloatArray,
    form: str,
    grid: Grid,
    omitted: BoolArray | None = None,
) -> Report:
    """polynomial: [term, tone, coefficient, user]. uncertainty: [subband]. The rest: as when read.

    A channel that changes negligibly within the frame is sent as a static one. Under the
    `form` auto, only such a channel is sent in full.
    """
    reported = np.ones(powers.shape, np.bool_) if omitted is None else ~omitted
    if not reported.all():
        polynomial = gathered(polynomial, reported[grid.tone_subbands])
    terms, spacing = grid.to_frequency_terms(polynomial), 0.0
    term_powers = row_power(terms)
    signal = term_powers.sum(axis=1)
    floor, is_static = precision_floor(signal.sum(axis=0)), stands_still(signal)
    terms = terms[:1] if is_static else terms
    if form == "compact" or (form == "auto" and not is_static):
        spacing, terms, rounding = _round(terms, term_powers[: len(terms)], floor)
        uncertainty, data = uncertainty + grid.segment_means(rounding), _deflate(terms)
    else:
        data = terms[:, :, leading(reported)[grid.segment_subbands]].astype("<c8").tobytes()
    return Report(
        frame=frame,
        powers=powers[reported].astype("<f4").tobytes(),
        uncertainty=uncertainty.astype("<f4").tobytes(),
        spacing=spacing,
        terms=len(terms),
        frequency_terms=terms.shape[1],
        rows=data,
        reported=b"" if reported.all() else write_mask(reported),
    )


def read_report(report: Report, grid: Grid, antennas: int, users: int) -> ChannelReport:
    """The channel in an RU's message. Raises PeerError if the message does not fit the sizes."""
    most_tones = grid.segment_tones.max()
    if not (1 <= report.terms <= grid.moments and 1 <= report.frequency_terms <= most_tones):
        raise PeerError("report with the wrong number of terms")
    reported = np.ones((grid.subbands, antennas), np.bool_)
    if report.reported:
        reported = read_mask(report.reported, reported.shape)
    held = leading(reported)[grid.segment_subbands]
    shape = (report.terms, report.frequency_terms, *held.shape, users)
    if report.spacing:
        terms = _inflate(report.rows, shape) * report.spacing
    else:
        terms = np.zeros(shape, np.complex128)
        terms[:, :, held] = read_array(report.rows, "<c8", (*shape[:2], int(held.sum()), users))
    powers = np.ones(reported.shape)
    powers[reported] = read_array(report.powers, "<f4", (int(reported.sum()),))
    uncertainty = read_array(report.uncertainty, "<f4", (grid.subbands, 1)).astype(np.float64)
    if powers.min() <= 0 or uncertainty.min() < 0:
        raise PeerError("report with a negative power")
    known = ChannelReport(report.frame, grid, powers, uncertainty, terms)
    if not reported.all():
        terms = scattered(terms, reported[grid.segment_subbands])
        known = replace(known, terms=terms, omitted=~reported)
    if not isinstance(report, ReportWithFactor):
        return known
    factor = read_factor(report.factor, reported)
    mixed = factor[grid.segment_subbands] @ terms
    return FactoredReport(
        report.frame, grid, powers, uncertainty, mixed, factor, known, omitted=known.omitted
    )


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
    signed = np.ascontiguousarray(integers, np.complex128).view(np.float64).astype(np.int32).ravel()
    zigzag = (signed << 1) ^ (signed >> 31)
    planes = (zigzag >> _PLANE_SHIFTS).astype(np.uint8)
    deflate = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflate.compress(planes.tobytes()) + deflate.flush()


def _inflate(data: bytes, shape: tuple[int, ...]) -> ComplexArray:
    size = 8 * math.prod(shape)
    try:
        planes = zlib.decompressobj().decompress(data, size + 1)
    except zlib.error as error:  # type: ignore[misc]  # Its stubs do not call it a class.
        raise PeerError("report that does not inflate") from error
    if len(planes) != size:
        raise PeerError("array of the wrong size")
    fields = np.frombuffer(planes, np.uint8).reshape(4, -1).astype(np.int32) << _PLANE_SHIFTS
    zigzag = np.bitwise_or.reduce(fields)
    signed = (zigzag.view(np.uint32) >> 1).view(np.int32) ^ -(zigzag & 1)
    return np.asarray(signed.astype(np.float64).view(np.complex128).reshape(shape))
