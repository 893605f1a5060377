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
"""A compact report leaves out a row whose signal is this far below the noise."""


@dataclass(frozen=True)
class ChannelReport:
    """An RU's channel in its own basis, in units of the noise."""

    frame: int
    terms: ComplexArray  # U^H H over the frame: [term, subband, coefficient, user]
    powers: FloatArray  # the coefficients' variances: [subband, coefficient]
    uncertainty: FloatArray  # the power that the rows leave unexplained: [subband]

    def rows(self, steps: int) -> ComplexArray:
        """U^H H at each step of the reported frame, [step, subband, coefficient, user]."""
        return from_terms(self.terms, steps)


def compact_reports(scenario: Scenario) -> bool:
    if scenario.control.reports != "auto":
        return scenario.control.reports == "compact"
    return not _known_and_still(scenario) or Grid.of(scenario).subbands > 1


def exact_reports(scenario: Scenario) -> bool:
    """Whether reports carry the true channel, so that the bound can come from them."""
    return _known_and_still(scenario) and not compact_reports(scenario)


def write_report(
    frame: int, rows: ComplexArray, powers: FloatArray, uncertainty: FloatArray, *, compact: bool
) -> Report:
    """rows: [step, subband, coefficient, user]. The rest are as in ChannelReport."""
    terms = to_terms(rows)
    spacing = 0.0
    if compact:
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


def _known_and_still(scenario: Scenario) -> bool:
    return scenario.channel.csi == "perfect" and not scenario.moving


def _round(terms: ComplexArray) -> tuple[float, ComplexArray, FloatArray]:
    """The spacing, the terms in whole multiples of it, and the error in a row of each subband."""
    signal = np.sum(np.abs(terms) ** 2, axis=(0, 3))
    # An RU that hears everyone below the noise keeps the same relative precision.
    floor = float(np.clip(signal.max() / 10, 1e-12, 1))
    matters = signal > NEGLIGIBLE * floor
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
