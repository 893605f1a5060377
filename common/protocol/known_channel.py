"""What a node knows of the channel of one RU's rows, wherever that knowledge came from."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.grids.grid import Grid
from common.grids.legendre import from_terms, nodes, row_power
from common.grids.spans import Span
from common.mmse.forms import (
    errors_of_few_rows,
    filters_and_errors,
    filters_of_few_rows,
    user_gains,
)

_LEAST_LOCAL_ERROR = 1e-7
"""An RU's filters are in single precision, which cannot leave a smaller mean squared error."""


@dataclass(frozen=True)
class KnownChannel(ABC):
    """In units of the noise, from an RU's own estimate, a report, a sounding or a description."""

    frame: int  # that it describes
    grid: Grid
    powers: FloatArray  # the rows' variances: [subband, row]
    uncertainty: FloatArray  # the power that it leaves unexplained: [subband, row or 1]
    omitted: BoolArray | None = field(default=None, kw_only=True)
    """The rows that the RU cannot send, if there are any: [subband, row]. Their channel reads as 0
    and their power as 1."""

    @property
    @abstractmethod
    def time_terms(self) -> int:
        """How many terms in time the RU's channel has in its own frame, before any mixing."""

    @abstractmethod
    def channel_polynomial(
        self, frame: int, span: Span | None = None, rows: BoolArray | None = None
    ) -> ComplexArray:
        """The rows' channel during a frame, [term, tone, row, user], on one span or everywhere.

        rows: which to give, if not all of them.
        For a later frame than its own, this is the channel as its own frame ended.
        """

    @property
    @abstractmethod
    def power_per_variance(self) -> FloatArray:
        """`powers` over the rows' own mean variances, [subband, row].

        Multiplied by a row's variance at an RE, it gives the power that sets the range at that RE.
        """

    def terms_in(self, frame: int) -> int:
        """How many terms in time the RU's channel has during a frame."""
        return self.time_terms if frame == self.frame else 1

    def mixing_in(
        self, frame: int, span: Span | None = None, rows: BoolArray | None = None
    ) -> ComplexArray | None:
        """From inputs with white noise to the rows, [term, tone, row, input].

        It is None where the rows' own noise is white.
        """
        return None

    def later_rows(self, polynomial: ComplexArray, span: Span | None = None) -> ComplexArray:
        """The rows' channel after its own frame, given that of the RU's basis."""
        mixing = self.mixing_in(self.frame + 1, span)
        return polynomial if mixing is None else mixing @ polynomial

    def on_tones(self, tones: IntArray) -> ComplexArray:
        """`channel_polynomial` in its own frame on some tones alone, [term, tone, row, user]."""
        return self.channel_polynomial(self.frame)[:, tones]

    def mixing_on_tones(self, tones: IntArray) -> ComplexArray | None:
        """`mixing_in` its own frame on some tones alone. Any rows that it lacks are zeros."""
        mixing = self.mixing_in(self.frame)
        return None if mixing is None else mixing[:, tones]

    @cached_property
    def user_powers(self) -> FloatArray:
        """Each user's mean power in all the rows together, [user]."""
        powers = np.abs(self.channel_polynomial(self.frame)) ** 2
        return np.asarray(self.grid.tone_shares @ powers.sum(axis=(0, 2)))

    @cached_property
    def kept_streams(self) -> dict[Hashable, "ToneChannel"]:
        """Where `common.compression.streams` keeps what it has mixed from these rows."""
        return {}

    @cached_property
    def local_mmse(self) -> ComplexArray:
        """The RU's own MMSE filters, h^H R^-1, at each of `mixing_nodes`.

        They are [node, tone, user, row], and in single precision like the RU's samples.
        """
        return self._find_local_mmse(None)

    def local_mmse_of(self, users: IntArray) -> ComplexArray:
        """Those of some users. The others' are not worked out for this."""
        if "local_mmse" in vars(self):
            return self.local_mmse[:, :, users]
        return self._find_local_mmse(users)

    def _find_local_mmse(self, chosen: IntArray | None) -> ComplexArray:
        polynomial, grid = self.channel_polynomial(self.frame), self.grid
        noise, (rows, users) = self.noise[grid.tone_subbands], polynomial.shape[2:]
        chosen = np.arange(users) if chosen is None else chosen
        moments, _ = self.mixing_nodes
        filters = np.empty((len(moments), len(noise), len(chosen), rows), np.complex64)
        for at_node, moment in zip(filters, moments[:, None], strict=True):
            [channel] = from_terms(polynomial, grid.moments, moment)
            if rows < users:
                of_all = filters_of_few_rows(channel, noise[..., None] * np.eye(rows))
                at_node[...] = of_all[:, chosen]
            else:
                at_node[...], _ = filters_and_errors(channel, noise, chosen)
        return filters

    @cached_property
    def local_powers(self) -> FloatArray:
        """The power of each filter's output, which is SINR / (1 + SINR): [tone, user].

        It is the mean over the frame in the logarithm of 1 + SINR.
        """
        moments, terms_of = self.mixing_nodes
        channel = from_terms(self.channel_polynomial(self.frame), self.grid.moments, moments)
        explained = user_gains(self.local_mmse, channel)
        log_errors = np.tensordot(
            terms_of[0], np.log1p(-explained.clip(0, 1 - _LEAST_LOCAL_ERROR)), 1
        )
        return np.asarray(-np.expm1(np.minimum(log_errors, 0)))

    @cached_property
    def local_rates(self) -> FloatArray:
        """The mean of log2(1 + SINR) behind those filters, over the frame and the carrier: [user].

        It follows from their errors alone, which take far less time than the filters.
        """
        grid, (moments, terms_of) = self.grid, self.mixing_nodes
        channel = from_terms(self.channel_polynomial(self.frame), grid.moments, moments)
        noise, (rows, users) = self.noise[grid.tone_subbands], channel.shape[2:]
        if rows < users:
            errors = errors_of_few_rows(channel / np.sqrt(noise)[..., None])
        else:
            _, errors = filters_and_errors(channel, noise, np.arange(0))
        rates = np.tensordot(terms_of[0], -np.log2(errors.clip(_LEAST_LOCAL_ERROR, 1)), 1)
        return np.asarray(grid.tone_shares @ np.maximum(rates, 0))

    @property
    def mixing_nodes(self) -> tuple[IntArray, FloatArray]:
        """The moments between which moving weights are interpolated, and their `nodes` matrix.

        With this many, the mixed channel has as many terms as the CU's receiver has nodes.
        """
        return nodes(self.grid.moments, min(2 * self.time_terms - 1, self.grid.moments))

    @cached_property
    def noise(self) -> FloatArray:
        """The thermal noise with the uncertainty, [subband, row]."""
        return np.asarray(np.ones_like(self.powers) + self.uncertainty)

    def _in_frame(self, polynomial: ComplexArray, frame: int) -> ComplexArray:
        """A polynomial in time, [term, ...], as it stands in this frame or in a later one."""
        if frame == self.frame or len(polynomial) == 1:
            return polynomial
        return from_terms(polynomial, self.grid.moments, np.array([-1]))


@dataclass(frozen=True)
class ToneChannel(KnownChannel):
    """A channel that is held tone by tone. Rows of zeros fill it up to the rows of `powers`."""

    channel: ComplexArray  # in its own frame: [term, tone, row, user]
    mixing: ComplexArray | None = None  # as `mixing_in` gives it
    unmixed_terms: int | None = None  # `time_terms`, if mixing has added terms to the channel

    @property
    def time_terms(self) -> int:
        return self.unmixed_terms or len(self.channel)

    def channel_polynomial(
        self, frame: int, span: Span | None = None, rows: BoolArray | None = None
    ) -> ComplexArray:
        return self._part_of(self.channel, frame, span, rows)

    def mixing_in(
        self, frame: int, span: Span | None = None, rows: BoolArray | None = None
    ) -> ComplexArray | None:
        return None if self.mixing is None else self._part_of(self.mixing, frame, span, rows)

    def on_tones(self, tones: IntArray) -> ComplexArray:
        return self._part_of(self.channel[:, tones], self.frame, None, None)

    def mixing_on_tones(self, tones: IntArray) -> ComplexArray | None:
        return None if self.mixing is None else self.mixing[:, tones]

    @cached_property
    def power_per_variance(self) -> FloatArray:
        return np.ones_like(self.powers)

    def _part_of(
        self, polynomial: ComplexArray, frame: int, span: Span | None, rows: BoolArray | None
    ) -> ComplexArray:
        if span is not None:
            polynomial = polynomial[:, span.tones]
        polynomial = self._in_frame(polynomial, frame)
        terms, tones, held, columns = polynomial.shape
        if held == self.powers.shape[1]:
            return polynomial if rows is None else polynomial[:, :, rows]
        rows = np.ones(self.powers.shape[1], np.bool_) if rows is None else rows
        filled = np.zeros((terms, tones, rows.sum(), columns), complex)
        filled[:, :, : rows[:held].sum()] = polynomial[:, :, rows[:held]]
        return filled


def tone_channel(
    frame: int,
    grid: Grid,
    channel: ComplexArray,
    uncertainty: FloatArray,
    mixing: ComplexArray | None = None,
    unmixed_terms: int | None = None,
    *,
    rows: int | None = None,
    omitted: BoolArray | None = None,
) -> ToneChannel:
    """One whose powers are its rows' own. rows: how many it is to have, if more than `channel`."""
    powers = np.ones((grid.subbands, rows or channel.shape[2])) + uncertainty
    powers[:, : channel.shape[2]] += grid.subband_means(row_power(channel).sum(axis=0))
    return ToneChannel(
        frame, grid, powers, uncertainty, channel, mixing, unmixed_terms, omitted=omitted
    )
