"""What a frame says of its own rows, so that the CU can read it without any channel report.

Only the rows that are sent are described, and they come first in each subband. So `sent` is
[subband, row], with as many rows as the fullest subband sends.
"""

from typing import TypeAlias

import numpy as np

from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.errors import PeerError
from common.grids.grid import RES_PER_SLOT, SUBCARRIERS, Grid
from common.grids.legendre import combine, from_terms, joined, nodes, row_power
from common.protocol.channel_report import MOST_POWER
from common.protocol.known_channel import ToneChannel, tone_channel
from common.protocol.levels import read_levels, rounded_to_levels, write_levels
from common.protocol.messages import (
    AnyDescription,
    PowerDescription,
    ResponseDescription,
    SinrDescription,
)
from common.protocol.sparse_terms import LARGEST_PART, read_series, write_series
from common.resources.shared_work import SharedWork

TONES_PER_SINR = SUBCARRIERS
"""On a real carrier, each PRB has one SINR. More would cost bits, and add nothing to the GMI."""
_LEAST_ERROR = 0.03
"""A finer quantizer than this, over the noise, does not make its row's description any finer."""
_DEAD_ZONE = 0.15
"""Parts are rounded this much towards zero, since a zero costs the fewest bits."""
_RIDGE = 1e-6
"""Keeps the noise's correlation positive definite where an RU's streams depend on each other."""

_Tuples: TypeAlias = tuple[tuple[int, ...], ...]


def describe_response(
    rows: ToneChannel, sent: BoolArray, errors: FloatArray
) -> ResponseDescription:
    """The rows' channel, with the noise's correlation as the channel of some further users.

    errors: the variance that each row's quantizer adds, [subband, row].

    Rounding adds to a row's error just as the quantizer does. One more bit for a term halves that
    term's rounding error, and one more bit for every RE halves the quantizer's. So the bits are
    best spent if each term's error is the quantizer's, divided by the REs that the term serves.
    """
    grid, users = rows.grid, rows.channel.shape[3]
    columns = rows.channel
    is_mixed = rows.mixing is not None and sent.shape[1] > 1
    if rows.mixing is not None and is_mixed:
        columns = joined([columns, _noise_factor(rows.mixing, sent, grid)], axis=3)
    segment_res = RES_PER_SLOT * grid.slots * np.array(grid.subband_prbs)
    segment_res = segment_res / np.bincount(grid.segment_subbands)
    term_errors = np.maximum(errors, _LEAST_ERROR * rows.noise) / segment_res[:, None]
    squared_steps = rounded_to_levels(
        np.maximum(6 * term_errors, 4 * rows.powers / LARGEST_PART**2)
    )
    steps = np.sqrt(squared_steps)[grid.segment_subbands, :, None]

    terms = grid.to_frequency_terms(columns)
    integers = _rounded(terms, steps)
    rounded, left_out = np.split(terms[..., :users], [integers.shape[1]], axis=1)
    rounding = row_power(rounded - integers[..., :users] * steps).sum(axis=(0, 1))
    rounding += row_power(left_out).sum(axis=(0, 1))
    noise = rows.noise + grid.segment_means(rounding)
    used_terms = 1 + int(np.flatnonzero(integers.any(axis=(1, 2, 3, 4))).max(initial=0))
    return ResponseDescription(
        omitted=b"",
        channel_terms=min(rows.time_terms, used_terms),
        terms=used_terms,
        is_mixed=is_mixed,
        levels=write_levels(np.array([squared_steps[sent], noise[sent]])),
        rows=write_series(integers[:used_terms].swapaxes(0, 1)),
    )


def describe_sinrs(sinr: FloatArray, sent: BoolArray, grid: Grid) -> SinrDescription:
    """sinr: at the `nodes` of the frame's time, [node, tone, row]."""
    count = _tones_per_sinr(grid)
    # The mean of the logarithms keeps the mean rate.
    logs = np.log1p(sinr).reshape(len(sinr), -1, count, sinr.shape[2]).mean(axis=2)
    told = np.expm1(logs[:, sent[grid.tone_subbands[::count]]])
    return SinrDescription(omitted=b"", terms=len(sinr), levels=write_levels(told))


def describe_powers(powers: FloatArray, sent: BoolArray) -> PowerDescription:
    return PowerDescription(omitted=b"", levels=write_levels(powers[sent]))


def read_description(
    description: AnyDescription,
    frame: int,
    grid: Grid,
    sent: BoolArray,
    users: int,
    stream_users: IntArray | None,
) -> ToneChannel:
    """Raises PeerError if it does not fit.

    stream_users: whose estimate each row is, [subband, row], if the allocation says so.
    """
    match description:
        case ResponseDescription():
            rows = _read_response(description, frame, grid, sent, users)
        case SinrDescription():
            if stream_users is None:
                raise PeerError("SINRs of rows that are no users' estimates")
            rows = _read_sinrs(description, frame, grid, sent, np.eye(users)[stream_users])
        case PowerDescription():
            unknown = np.zeros((1, len(grid.tone_subbands), sent.shape[1], users), complex)
            [powers] = _levels_of_rows(description.levels, 1, sent)
            rows = tone_channel(frame, grid, unknown, np.maximum(powers - 1, 0))
    if rows.powers.max() > 2 * MOST_POWER:
        raise PeerError("description with a power out of range")
    return rows


def read_shared(
    shared: SharedWork,
    description: AnyDescription,
    frame: int,
    grid: Grid,
    sent: BoolArray,
    users: int,
    stream_users: IntArray | None,
) -> ToneChannel:
    """`read_description`, which an RU and a CU in one process both do for the same bytes."""
    owners = None if stream_users is None else _as_tuples(stream_users)
    return shared.while_in_use(
        _read_hashable, description, frame, grid, _as_tuples(sent), users, owners
    )


def _as_tuples(values: BoolArray | IntArray) -> _Tuples:
    return tuple(map(tuple, values.tolist()))


def _read_hashable(
    description: AnyDescription,
    frame: int,
    grid: Grid,
    sent: _Tuples,
    users: int,
    stream_users: _Tuples | None,
) -> ToneChannel:
    owners = None if stream_users is None else np.array(stream_users, int)
    return read_description(description, frame, grid, np.array(sent, np.bool_), users, owners)


def array_bytes(description: AnyDescription) -> int:
    """Its size without the fields of fixed size."""
    rows = description.rows if isinstance(description, ResponseDescription) else b""
    return len(description.omitted) + len(description.levels) + len(rows)


def _rounded(terms: ComplexArray, steps: FloatArray) -> ComplexArray:
    """The terms in whole steps, without the later terms in frequency if those all round to zero.

    terms: [term in time, term in frequency, segment, row, column]. steps: [segment, row, 1].
    """
    parts = np.ascontiguousarray(terms, np.complex128).view(np.float64) / steps
    largest = np.abs(parts).max(axis=(0, 2, 3, 4))
    parts = parts[:, : 1 + np.flatnonzero(largest >= 0.5).max(initial=0)]
    return np.asarray(np.trunc(parts + np.copysign(0.5 - _DEAD_ZONE, parts))).view(np.complex128)


def _noise_factor(mixing: ComplexArray, sent: BoolArray, grid: Grid) -> ComplexArray:
    """L - I, [term, tone, row, row], where L L^H is the correlation of the rows' noise.

    However L is rounded, that product is still a covariance.
    """
    moments, terms_of = nodes(grid.moments, len(mixing))
    weights, identity = from_terms(mixing, grid.moments, moments), np.eye(sent.shape[1])
    lower = np.linalg.cholesky(weights @ weights.conj().mT + _RIDGE * identity)
    return combine(terms_of, (lower - identity) * sent[grid.tone_subbands, :, None])


def _read_response(
    description: ResponseDescription, frame: int, grid: Grid, sent: BoolArray, users: int
) -> ToneChannel:
    if not 1 <= description.channel_terms <= description.terms <= grid.moments:
        raise PeerError("description with the wrong number of terms")
    squared_steps, noise = _levels_of_rows(description.levels, 2, sent)
    width = sent.shape[1]
    columns = users + width if description.is_mixed else users
    shape = int(grid.segment_tones.max()), description.terms, len(grid.segments), width, columns
    integers = read_series(description.rows, shape).swapaxes(0, 1)
    terms = integers * np.sqrt(squared_steps * sent)[grid.segment_subbands, :, None]
    polynomial, mixing = grid.from_frequency_terms(terms, grid.whole_span), None
    if description.is_mixed:
        mixing = polynomial[..., users:].copy()
        mixing[0] += np.eye(width)
    channel, uncertainty = np.ascontiguousarray(polynomial[..., :users]), np.maximum(noise - 1, 0)
    return tone_channel(frame, grid, channel, uncertainty, mixing, description.channel_terms)


def _read_sinrs(
    description: SinrDescription, frame: int, grid: Grid, sent: BoolArray, owners: FloatArray
) -> ToneChannel:
    """Each row is its user's symbol and a noise of 1. owners: 1 for it, [subband, row, user]."""
    if not 1 <= description.terms <= grid.moments:
        raise PeerError("description with the wrong number of terms")
    count = _tones_per_sinr(grid)
    told = sent[grid.tone_subbands[::count]]
    sinr = np.zeros((description.terms, *told.shape))
    sinr[:, told] = read_levels(description.levels, (description.terms, int(told.sum())))
    gains = np.sqrt(sinr).repeat(count, axis=1)[..., None] * owners[grid.tone_subbands]
    channel = combine(nodes(grid.moments, description.terms)[1], gains.astype(complex))
    return tone_channel(frame, grid, channel, np.zeros((grid.subbands, 1)))


def _levels_of_rows(data: bytes, count: int, sent: BoolArray) -> FloatArray:
    """[count, subband, row], with 1 for a row that is not sent."""
    levels = np.ones((count, *sent.shape))
    levels[:, sent] = read_levels(data, (count, int(sent.sum())))
    return levels


def _tones_per_sinr(grid: Grid) -> int:
    return 1 if grid.is_flat else TONES_PER_SINR
