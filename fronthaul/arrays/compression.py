"""Compresses a recording with a transform and a codec, and restores it from the bytes alone.

Without any keys, the codec in `adaptive/` follows the signal. With keys, a run's stages are used,
with one transform and one range for each row. That payload is a header of side information, and
then the codec's bytes. The header holds the unit of the samples, which rows are sent, each one's
bits, power, range and gain, and the rows themselves unless the transform always has the same.
"""

import math
import warnings
from dataclasses import dataclass, replace
from numbers import Real
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import BoolArray, ComplexArray, FloatArray
from common.compression.band import Band
from common.compression.codecs.codec import Codec
from common.errors import InputError
from common.grids.legendre import row_power
from common.scenario.model import Scenario
from cu_node.allocation.allocators import allocate
from cu_node.allocation.problem import Allocator, Problem, codec_fields, narrowed
from fronthaul.advice import MOST_OVERSPENT
from fronthaul.arrays.adaptive.adaptive_codec import bytes_within, pack_to_size
from fronthaul.arrays.adaptive.plain_bfp import WIDENING
from fronthaul.arrays.arguments import (
    MAY_BE_INTERLEAVED,
    check_antennas_first,
    complex_argument,
    scenario_for,
)
from fronthaul.own_stages import open_stages

STRONGEST_POWER = 1e12
"""The nodes treat any power below 1 as 1, so the strongest antenna is scaled to this."""
TILE_STEP = 24
"""Every codec takes tiles whose length in samples is a multiple of this."""
LONGEST_TILE = 3360
"""In samples."""
MOST_WIDENINGS = 12
"""A recording has bursts and silences, so its best range can be far wider than a Gaussian's."""
DITHER_KEY = 1
HEAD = np.dtype([("unit", "<f8"), ("count", "<u8")])
ROW = np.dtype([("bits", "<f4"), ("power", "<f4"), ("loading", "<f4"), ("gain", "<f4")])
ENTRY = np.dtype("<f2")
"""The type of the real or the imaginary part of a row's entry."""


@dataclass(frozen=True)
class Compressed:
    payload: bytes
    """With all of its side information."""
    restored: ComplexArray
    """From the payload alone: [antenna, sample]."""
    evm: float
    """The RMS of the error over the RMS of the samples."""
    bits: FloatArray
    """What each row was given for a complex sample, on average: [row]."""
    codec: str
    """The codec that ran. The default is "adaptive", or "bfp" where that leaves less error."""


def compress(samples: ArrayLike, budget: float, **compression: object) -> Compressed:
    """Compress samples, [antenna, sample], to `budget` bits for each sample of all antennas.

    The samples are complex, at any scale. By default the transform and the ranges follow the
    signal in time and frequency.
    compression: any keys of that section, to use a run's stages on the whole recording instead.
    Their allocator is reverse waterfilling by default.

    >>> tone = np.exp(0.3j * np.arange(4000)) * np.array([[1], [2j]])
    >>> packed = compress(tone, budget=8)
    >>> len(packed.payload) <= 4000, packed.evm < 0.01
    (True, True)
    """
    values = complex_argument("compress", "samples", samples, ["antenna", "sample"])
    check_antennas_first("compress", values.shape)
    if np.isrealobj(samples):
        warnings.warn(f"compress: {MAY_BE_INTERLEAVED}", stacklevel=2)
    if not isinstance(budget, Real):
        raise InputError(f"compress: The budget is {budget!r}. Give the bits as one number.")
    if compression == {"codec": "adaptive"}:
        compression = {}
    keys = {"deployment": {"rus": 1, "antennas": len(values)}, "fronthaul": {"budget": budget}}
    scenario = scenario_for("compress", keys, {"allocator": "rwf"} | compression)
    allocator = open_stages(scenario)
    if scenario.transform.mixes or scenario.compression.allocator.startswith("rmwf"):
        raise InputError(
            "compress knows of no users, so it takes neither RMWF nor a transform that is made for "
            'users. Use the allocator "rwf", and a transform such as "klt" or "antennas".'
        )
    if not values.any():
        raise InputError("compress: all of the samples are zero, so they have no EVM.")
    peak = np.abs(values).max()
    unit = peak * math.sqrt(_powers(values / peak).max() / STRONGEST_POWER)
    if not compression:
        return _following_the_signal(values, budget, unit)
    scaled, container = values / unit, _Container(scenario)
    payload, bits = _best_payload(container, allocator, scaled, unit)
    if (spent := 8 * len(payload) / values.shape[1]) > (1 + MOST_OVERSPENT) * budget:
        warnings.warn(
            f"compress spent {spent:.4g} bits per sample where the budget is {budget:.4g}, so "
            "compare the result by its payload. A fixed mantissa_bits ignores the budget, and a "
            "codec of your own may spend more than its rows are given.",
            stacklevel=2,
        )
    restored = container.restore(payload)
    evm = _evm(restored, values, unit)
    return Compressed(payload, restored, evm, bits, scenario.compression.codec)


def _following_the_signal(values: ComplexArray, budget: float, unit: float) -> Compressed:
    count = values.shape[1]
    packed = pack_to_size(values, bytes_within(budget * count))
    if packed is None:
        raise InputError(
            f"compress: {count} samples at {budget} bits leave no room for the side information. "
            "Give more."
        )
    return Compressed(
        packed.payload,
        packed.restored,
        _evm(packed.restored, values, unit),
        packed.row_shares * 8 * len(packed.payload) / count,
        "bfp" if packed.is_bfp else "adaptive",
    )


def _evm(restored: ComplexArray, values: ComplexArray, unit: float) -> float:
    return float(np.linalg.norm((restored - values) / unit) / np.linalg.norm(values / unit))


class _Container:
    """The payload's format, which depends on the settings and on no sample."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.antennas = scenario, scenario.antennas[0]
        self.codec: Codec = scenario.codec
        self.fixed_rows = None
        if scenario.transform.is_fixed:
            [self.fixed_rows] = scenario.transform.basis(np.eye(self.antennas)[None] + 0j, None)

    def header_bytes(self, rows: int) -> int:
        entries = 2 * self.antennas if self.fixed_rows is None else 0
        mask = math.ceil(self.antennas / 8)
        return HEAD.itemsize + mask + rows * (ROW.itemsize + entries * ENTRY.itemsize)

    def rows_for(self, samples: ComplexArray) -> ComplexArray:
        """The transform's rows as the header holds them, [row, antenna]. Some may be zeros."""
        if self.fixed_rows is not None:
            return np.asarray(self.fixed_rows)
        covariance = samples @ samples.conj().T / samples.shape[1]
        [rows] = self.scenario.transform.basis(covariance[None], None)
        return _from_entries(_to_entries(rows), self.antennas)

    def header(
        self, head: tuple[float, int], sent: BoolArray, table: FloatArray, rows: ComplexArray
    ) -> bytes:
        """table: the fields of `ROW` for each sent row."""
        entries = _to_entries(rows[sent]) if self.fixed_rows is None else b""
        parts = np.array(head, HEAD), np.packbits(sent), np.ascontiguousarray(table, "<f4")
        return b"".join(part.tobytes() for part in parts) + entries

    def restore(self, payload: bytes) -> ComplexArray:
        [(unit, count)] = np.frombuffer(payload, HEAD, 1).tolist()
        mask = np.frombuffer(payload[HEAD.itemsize : self.header_bytes(0)], np.uint8)
        sent = np.unpackbits(mask, count=self.antennas).astype(bool)
        if not sent.any():
            return np.zeros((self.antennas, count), complex)
        table = np.frombuffer(payload, ROW, int(sent.sum()), self.header_bytes(0))
        start, end = self.header_bytes(0) + table.nbytes, self.header_bytes(len(table))
        fixed = self.fixed_rows
        rows = _from_entries(payload[start:end], self.antennas) if fixed is None else fixed[sent]
        band = _band(count, table["bits"], table["power"], table["loading"])
        decoded = self.decode(payload[end:], band, count) * table["gain"][:, None]
        return np.asarray(unit * (np.linalg.pinv(rows) @ decoded))

    def encode(self, coefficients: ComplexArray, band: Band) -> bytes:
        """The last tile is filled up with the first samples."""
        padded = coefficients.take(range(band.prbs * band.step_res), axis=1, mode="wrap")
        tiles = np.split(padded.astype(np.complex64)[None], band.prbs, axis=2)
        return self.codec.encode(tiles.__getitem__, [band], DITHER_KEY)

    def decode(self, data: bytes, band: Band, count: int) -> ComplexArray:
        tiles = self.codec.decode(data, [band], DITHER_KEY).tiles
        return np.hstack([tiles(prb)[0] for prb in range(band.prbs)])[:, :count].astype(complex)


def _best_payload(
    container: _Container, allocator: Allocator, samples: ComplexArray, unit: float
) -> tuple[bytes, FloatArray]:
    """The payload whose quantizer ranges leave the least error, and each row's bits."""
    rows, count = container.rows_for(samples), samples.shape[1]
    coefficients = rows @ samples
    powers = np.maximum(_powers(coefficients), 1)
    bits, loadings = _allocation(container, allocator, powers, row_power(rows) > 0, count)
    sent, best, least_error = bits > 0, b"", np.inf
    if not sent.any():
        return container.header((unit, count), sent, np.zeros(0), rows), bits
    coefficients = coefficients[sent]
    for widening in range(MOST_WIDENINGS if container.codec.may_widen_ranges else 1):
        table = np.array([bits, powers * WIDENING**widening, loadings], np.float32)[:, sent]
        band = _band(count, *table)
        data = container.encode(coefficients, band)
        decoded = container.decode(data, band, count)
        # The gain that leaves the least error shrinks a row in which the error is large.
        gains = np.vecdot(decoded, coefficients).real / np.maximum(row_power(decoded), 1e-300)
        if (error := row_power(gains[:, None] * decoded - coefficients).sum()) >= least_error:
            break
        header = container.header((unit, count), sent, np.vstack([table, gains]).T, rows)
        best, least_error = header + data, error
    return best, bits


def _allocation(
    container: _Container, allocator: Allocator, powers: FloatArray, exists: BoolArray, count: int
) -> tuple[FloatArray, FloatArray]:
    """Each row's bits and loading, within what the header leaves of the budget.

    exists: which of the rows the transform has returned.
    """
    bits, loadings = np.zeros((2, len(powers)))
    if not exists.any():
        return bits, loadings
    scenario = container.scenario
    budget = float(np.sum(cast(FloatArray, scenario.fixed_budgets)))
    tiles, tile_samples = _tiling(count)
    one_ru = np.zeros(len(powers), np.int64)
    problem = Problem(
        rows=np.zeros((1, len(powers), 1), complex),
        powers=powers[None],
        noise=powers[None],
        owners=one_ru,
        groups=one_ru,
        budgets=np.array([budget]),
        subband_shares=np.ones(1),
        modulations=np.array([4]),
        weights=np.ones(1),
        **codec_fields(scenario),
    )
    strongest = np.argsort(-powers * exists, kind="stable")
    places = np.sort(strongest[: min(exists.sum(), *scenario.transform.most_streams)])
    # Only the rows that get bits need side information, so first find them without counting any.
    has_bits = allocate(allocator, narrowed(problem, places[None])).bits[0] > 0
    places = places[has_bits] if has_bits.any() else places[:1]
    if not scenario.codec.row_bits.fixed:
        header_bytes = container.header_bytes(len(places))
        left = (budget * count - 8 * header_bytes) / (tiles * tile_samples)
        if left < 0:
            raise InputError(
                f"compress: {count} samples at {budget:g} bits leave no room for the "
                f"{header_bytes} bytes of side information. Give more."
            )
        problem = replace(problem, budgets=np.array([left]))
    solution = allocate(allocator, narrowed(problem, places[None]))
    bits[places], loadings[places] = solution.bits[0], solution.loadings[0]
    return bits, loadings


def _tiling(count: int) -> tuple[int, int]:
    """How many tiles hold so many samples, and the length of each."""
    tiles = math.ceil(count / LONGEST_TILE)
    return tiles, TILE_STEP * math.ceil(count / tiles / TILE_STEP)


def _band(count: int, bits: FloatArray, powers: FloatArray, loadings: FloatArray) -> Band:
    return Band(
        *_tiling(count), bits.astype(float), loadings.astype(float), powers[None].astype(float)
    )


def _powers(samples: ComplexArray) -> FloatArray:
    return np.asarray(row_power(samples) / samples.shape[1])


def _to_entries(rows: ComplexArray) -> bytes:
    return np.ascontiguousarray(rows, np.complex128).view(np.float64).astype(ENTRY).tobytes()


def _from_entries(data: bytes, antennas: int) -> ComplexArray:
    return np.frombuffer(data, ENTRY).astype(np.float64).view(np.complex128).reshape(-1, antennas)
