"""What an RU tells the CU of its channel, in full or at only the precision that matters."""

import math
import zlib
from dataclasses import dataclass

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.errors import PeerError
from common.grid import Grid
from common.protocol.messages import Report
from common.protocol.wire import read_array
from common.scenario.model import Scenario
from common.trajectory import from_terms, to_terms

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
    terms: ComplexArray  # U^H H over the frame: [term, subband, coefficient, user]
    powers: FloatArray  # the coefficients' variances: [subband, coefficient]
    uncertainty: FloatArray  # the power that the rows leave unexplained: [subband]

    def rows(self, frame: int, steps: int) -> ComplexArray:
        """U^H H as the report has it for a frame, [step or 1, subband, coefficient, user].

        For a later frame than its own, that is how the channel stood at the end.
        """
        if len(self.terms) == 1:
            return self.terms
        return from_terms(self.terms, steps)[0 if frame == self.frame else -1 :]

    @property
    def noise(self) -> FloatArray:
        """The thermal noise with the uncertainty, [subband, 1]."""
        return 1 + self.uncertainty[:, None]

    @property
    def in_range(self) -> bool:
        received = _power(self.terms).sum(axis=(0, 2))
        return bool(max(received.max(), self.powers.max(), self.uncertainty.max()) <= MOST_POWER)

    def powers_for(self, rows: ComplexArray) -> FloatArray:
        """`powers`, changed in step with `rows`, [..., subband, coefficient, user]."""
        reported = _power(self.terms).sum(axis=0) + self.noise
        return np.asarray(self.powers * ((_power(rows) + self.noise) / reported))


def report_form(scenario: Scenario) -> str:
    """`control.reports`. Only one subband of a known channel can be worth a full one by auto."""
    known_and_narrow = scenario.channel.csi == "perfect" and scenario.grid.subbands == 1
    form = scenario.control.reports
    return "compact" if form == "auto" and not known_and_narrow else form


def write_report(
    frame: int, rows: ComplexArray, powers: FloatArray, uncertainty: FloatArray, form: str
) -> Report:
    """rows: [step, subband, coefficient, user]. The rest are as in ChannelReport.

    A channel that changes negligibly within the frame is sent as one that stands. Under the
    `form` auto, only such a channel is sent in full.
    """
    terms, spacing = to_terms(rows), 0.0
    stands = _power(terms[1:]).sum(axis=0).max() <= NEGLIGIBLE * _noise_floor(terms)
    terms = terms[:1] if stands else terms
    if form == "compact" or (form == "auto" and not stands):
        spacing, integers, rounding = _round(terms)
        uncertainty = uncertainty + rounding
        count, data = len(integers), _squeeze(integers)
    else:
        count, data = len(terms), terms.astype("<c8").tobytes()
    return Report(
        frame=frame,
        powers=powers.astype("<f4").tobytes(),
        uncertainty=uncertainty.astype("<f4").tobytes(),
        spacing=spacing,
        terms=count,
        rows=data,
    )


def read_report(report: Report, grid: Grid, antennas: int, users: int) -> ChannelReport:
    if not 1 <= report.terms <= grid.steps:
        raise PeerError("report with the wrong number of terms")
    shape = (report.terms, grid.subbands, antennas, users)
    if report.spacing:
        terms = _expand(report.rows, shape) * report.spacing
    else:
        terms = read_array(report.rows, "<c8", shape).astype(np.complex128)
    powers = read_array(report.powers, "<f4", shape[1:3]).astype(np.float64)
    uncertainty = read_array(report.uncertainty, "<f4", shape[1:2]).astype(np.float64)
    if powers.min() <= 0 or uncertainty.min() < 0:
        raise PeerError("report with a negative power")
    return ChannelReport(report.frame, terms, powers, uncertainty)


def _power(rows: ComplexArray) -> FloatArray:
    return np.asarray(np.sum(np.abs(rows) ** 2, axis=-1))


def _noise_floor(terms: ComplexArray) -> float:
    """1, or less for an RU that hears everyone below the noise, to keep its relative precision."""
    return float(np.clip(_power(terms).sum(axis=0).max() / 10, 1e-12, 1))


def _round(terms: ComplexArray) -> tuple[float, ComplexArray, FloatArray]:
    """The spacing, the terms in whole multiples of it, and the error in a row of each subband."""
    floor = _noise_floor(terms)
    matters = _power(terms).sum(axis=0) > NEGLIGIBLE * floor
    rounded_values = terms.shape[-1] * min(len(terms), 3)
    spacing = math.sqrt(6 * TOLERANCE * floor / rounded_values)
    spacing = max(spacing, float(np.abs(terms).max()) / 2**30)
    integers = np.round(terms * matters[..., None] / spacing)
    errors = np.sum(np.abs(terms - integers * spacing) ** 2, axis=(0, 3)) * matters
    used = np.flatnonzero(integers.any(axis=(1, 2, 3))).max(initial=0) + 1
    return spacing, integers[:used], errors.sum(axis=1) / np.maximum(matters.sum(axis=1), 1)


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
