"""A frame's rows from the frame's own channel estimate, and the description that goes with them."""

from collections import deque
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from msgspec import structs

from common.air.ru_air import Air
from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.compression.quantizers import Quantizers
from common.compression.span_rows import SpanRows
from common.compression.transforms.transform import row_variances
from common.errors import InputError
from common.grids.legendre import combine, from_terms, nodes, row_power
from common.link.offered_rows import OfferedRows
from common.protocol.channel_report import stands_still
from common.protocol.frame_description import (
    describe_powers,
    describe_response,
    describe_sinrs,
    read_shared,
)
from common.protocol.known_channel import ToneChannel, tone_channel
from common.protocol.messages import AnyDescription, SinrDescription
from common.protocol.row_masks import gathered, write_mask
from common.scenario.model import Scenario
from ru_node.projection import SpanWeights
from ru_node.sensing import Observation

_HELD_FRAMES = 2
"""On fast links, the CU reads a frame before the RU describes the next but one."""
_MOST_AMPLIFICATION = 30
"""Where a user has faded so far below its SINR that it would need more, its row sends nothing."""


@dataclass(frozen=True)
class DescribedRows:
    """Each subband's sent rows come first in all of these."""

    description: AnyDescription
    as_known: ToneChannel  # to the RU
    as_read: ToneChannel  # from the description, as the CU will have it
    quantizers: Quantizers
    weights: SpanWeights


@dataclass(frozen=True)
class _SentRows:
    """As the RU knows them, before any rounding."""

    channel: ToneChannel  # its `mixing` is on the whitened antennas
    basis: ComplexArray | None  # in place of mixing: [subband, row, antenna]
    quantizers: Quantizers
    omitted: bytes


class Describer:
    def __init__(self, air: Air) -> None:
        self._scenario, self._ru = air.scenario, air.ru
        self._shared, self._grid = air.shared, air.grid
        self._transform, self._source = air.scenario.transform, air.scenario.channel_from
        self._offered = OfferedRows(air.scenario, air.ru)
        self._lately_read: deque[ToneChannel] = deque(
            maxlen=_HELD_FRAMES if air.grid.is_short else 0
        )
        """While these are held, a CU in this process need not read their descriptions again."""

    def describe(self, frame: int, seen: Observation, given: Quantizers) -> DescribedRows | None:
        """None if the allocation leaves the RU no row to send in this frame."""
        if not given.sent.any():
            return None
        antennas = self._shared.get((Describer, frame, seen), partial(self._antennas, frame, seen))
        rows = self._streams(antennas, given) if given.mixes else self._rows(antennas, seen, given)
        quantizers = rows.quantizers
        if not quantizers.sent.any():
            return None
        description = structs.replace(self._description(rows), omitted=rows.omitted)
        users = antennas.channel.shape[3]
        as_read = read_shared(
            self._shared, description, frame, self._grid, quantizers.sent, users, quantizers.users
        )
        self._lately_read.append(as_read)
        if isinstance(description, SinrDescription):
            rows = replace(rows, channel=_with_told_gains(rows.channel, as_read, quantizers))
        weights = partial(_weights, rows, seen.estimate.whitening)
        return DescribedRows(description, rows.channel, as_read, quantizers, weights)

    def _antennas(self, frame: int, seen: Observation) -> ToneChannel:
        """The channel at the whitened antennas."""
        estimate, channel = seen.estimate, seen.estimate.channel
        if len(channel) > 1 and stands_still(row_power(channel)):
            channel = channel[:1]
        if estimate.whitening is not None:
            channel = estimate.whitening[self._grid.tone_subbands] @ channel
        return tone_channel(frame, self._grid, channel, estimate.uncertainty[:, None])

    def _streams(self, antennas: ToneChannel, given: Quantizers) -> _SentRows:
        """An allocation that was made for other users names some whose streams are empty."""
        grid, streams = self._grid, given.mix(antennas)
        assert streams.mixing is not None
        lengths = grid.subband_means(row_power(streams.mixing).sum(axis=0))
        omitted = np.ones(given.sent.shape, np.bool_)
        omitted[:, : lengths.shape[1]] = lengths == 0
        quantizers = given.without(omitted)
        channel, mixing = (
            gathered(one, quantizers.sent[grid.tone_subbands])
            for one in (streams.channel, streams.mixing)
        )
        sent = tone_channel(
            antennas.frame, grid, channel, antennas.uncertainty, mixing, antennas.time_terms
        )
        return _SentRows(sent, None, quantizers.of_sent_rows(), _mask_for(given, omitted))

    def _rows(self, antennas: ToneChannel, seen: Observation, given: Quantizers) -> _SentRows:
        grid, transform, covariance = self._grid, self._transform, seen.whitened_covariance
        contexts = seen.contexts(self._scenario, self._ru, antennas.frame)
        basis = self._shared.get(
            (Describer, seen, transform.basis_key),
            partial(transform.basis_in_context, covariance, None, contexts),
        )
        omitted = self._offered.omitted(seen.occupancy, basis, row_variances(basis, covariance))
        quantizers = given.without(omitted)
        basis = gathered(basis, quantizers.sent)
        channel = basis[grid.tone_subbands] @ antennas.channel
        mixing = None
        if transform.correlates_noise(basis):
            _check_shared_noise_is_told(self._scenario)
            mixing = basis[None, grid.tone_subbands]
        sent = tone_channel(antennas.frame, grid, channel, antennas.uncertainty, mixing)
        return _SentRows(sent, basis, quantizers.of_sent_rows(), _mask_for(given, omitted))

    def _description(self, rows: _SentRows) -> AnyDescription:
        """Before its first allocation an RU sends its KLT, which no SINRs can describe."""
        channel, quantizers = rows.channel, rows.quantizers
        if self._source != "description" and quantizers.users is not None:
            return describe_sinrs(_sinrs(channel, quantizers.users), quantizers.sent, self._grid)
        if self._source == "pilots":
            return describe_powers(channel.powers, quantizers.sent)
        errors = channel.powers * np.minimum(quantizers.codec.error_ratio(quantizers.bits), 1)
        return describe_response(channel, quantizers.sent, errors)


def _check_shared_noise_is_told(scenario: Scenario) -> None:
    fault = f"transform {scenario.transform_name} returned rows that are not orthonormal, and"
    if scenario.channel_from == "pilots":
        raise InputError(
            f'{fault} under control.channel_from = "pilots" the CU is not told of the noise that '
            "they share. Return orthonormal rows, or remove that key."
        )
    if scenario.ahead and scenario.compression.covariance == "ensemble":
        raise InputError(
            f"{fault} a sounding in a long-term basis does not tell the CU of the noise that they "
            "share. Return orthonormal rows, or remove compression.covariance."
        )


def _weights(sent: _SentRows, whitening: ComplexArray | None, rows: SpanRows) -> ComplexArray:
    span = rows.span
    if sent.basis is not None:
        weights = sent.basis[span.subbands][None, :, rows.chosen]
    else:
        assert sent.channel.mixing is not None
        weights = sent.channel.mixing[:, span.tones, rows.chosen]
    # Only a flat grid has whitening, and there a segment is a tone.
    return weights if whitening is None else weights @ whitening[span.subbands]


def _mask_for(given: Quantizers, omitted: BoolArray) -> bytes:
    """The CU needs the omitted rows only if the allocation has given bits to any of them."""
    return write_mask(omitted) if (given.sent & omitted).any() else b""


def _own_gains(rows: ToneChannel, users: IntArray, moments: IntArray) -> ComplexArray:
    """Each row's gain on its own user, [moment, tone, row]. users: [subband, row]."""
    owners = users[None, rows.grid.tone_subbands, :, None]
    polynomial = np.take_along_axis(rows.channel, owners, axis=3)[..., 0]
    return from_terms(polynomial, rows.grid.moments, moments)


def _sinrs(rows: ToneChannel, users: IntArray) -> FloatArray:
    """Of each row's own user, at the `nodes` of the channel's terms in time: [node, tone, row]."""
    grid = rows.grid
    moments, _ = nodes(grid.moments, rows.time_terms)
    signal = np.abs(_own_gains(rows, users, moments)) ** 2
    interference = row_power(from_terms(rows.channel, grid.moments, moments)) - signal
    return np.asarray(signal / (np.maximum(interference, 0) + rows.noise[grid.tone_subbands]))


def _with_told_gains(rows: ToneChannel, told: ToneChannel, quantizers: Quantizers) -> ToneChannel:
    """The same weights, scaled so that each row's gain on its user is what its SINR implies."""
    assert rows.mixing is not None
    assert quantizers.users is not None
    moments, terms_of = rows.mixing_nodes
    wanted, gains = (_own_gains(one, quantizers.users, moments) for one in (told, rows))
    is_audible = np.abs(gains) * _MOST_AMPLIFICATION > np.abs(wanted)
    factors = np.divide(wanted, gains, out=np.zeros_like(gains), where=is_audible)
    weights = from_terms(rows.mixing, rows.grid.moments, moments) * factors[..., None]
    return replace(rows, mixing=combine(terms_of, weights))
