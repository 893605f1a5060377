"""What every transform offers.

An RU's rows are a unitary basis of its own, in which it reports. Some transforms then mix those
coefficients into streams, by weights that come with the CU's allocation. A user's rows need only be
independent, and `common.protocol.row_factor` says how those are reported.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.compression.codecs.codec import Codec
from common.context import SubbandContexts
from common.errors import PeerError
from common.grids.grid import Grid
from common.keys import Section, key
from common.protocol.known_channel import KnownChannel
from common.protocol.row_factor import are_orthonormal

Mixer: TypeAlias = Callable[[KnownChannel], ComplexArray]
"""Gives the streams' rows on a report's coefficients, at any scale. They are [node, tone, stream,
coefficient], at the report's `mixing_nodes`, or with one node if they hold for the whole frame."""


@dataclass(frozen=True)
class Dimensions:
    """All that a transform knows of a scenario, beside its own keys and the codec."""

    grid: Grid
    antennas: list[int]  # [ru]
    users: int
    array_rows: int
    polarizations: int
    has_traffic: bool = False


class Transform(ABC):
    class Keys(Section):
        """A transform's own keys under [compression]. To declare more, extend this class."""

        streams: int | None = key(
            None,
            ge=1,
            le=1024,
            release=2,
            label="streams of each RU",
            examples=[2],
            idle={"where no RU could send more": lambda s: not s.transform.limits_streams},
        )
        """The most rows that an RU sends, which are its strongest. Unset: as many as its
        antennas."""

    row_name = "coefficient"
    """What figures call a row."""
    chooser = "cu_node.allocation.row_choice:strongest"
    """The CU's function that chooses the streams and their bits, as "module:attribute"."""
    mixes = False
    """Whether the CU sends weights that mix the RU's coefficients into streams."""
    follows_channel = False
    """Whether the streams' weights come from the channel, so that a drifted one needs a report."""
    streams_vary = False
    """Whether the number of an RU's streams changes from drop to drop even at one fixed width."""
    may_omit_rows = False
    """Whether `basis` may leave rows as zeros, so that only a report tells how many there are."""
    is_orthonormal = True
    """Whether the rows of `basis` are sure to be. If not, they are independent and of length 1."""
    is_fixed = False
    """Whether the basis is the same for every covariance."""
    sends_estimates = False
    """Whether each stream is one user's estimate, so that `stream_users` can say whose."""
    is_designed = False
    """Whether the CU optimizes the weights, which takes it far longer than an allocation."""
    follows_rotation = False
    """Whether it finds the same rows from the covariance in any unitary basis of the antennas."""
    only_allocator: str | None = None
    """The allocator that the transform requires, if it designs its rows and their bits jointly."""

    def __init__(self, keys: Keys, codec: Codec, sizes: Dimensions) -> None:
        self.keys, self.codec, self.sizes = keys, codec, sizes

    @abstractmethod
    def basis(self, covariance: ComplexArray, previous: ComplexArray | None) -> ComplexArray:
        """A unitary U^H, [subband, row, antenna].

        covariance: [subband, antenna, antenna]. previous: the last basis in the same drop.
        """

    def basis_in_context(
        self, covariance: ComplexArray, previous: ComplexArray | None, contexts: SubbandContexts
    ) -> ComplexArray:
        """`basis`, as a node calls it."""
        return self.basis(covariance, previous)

    @property
    def reads_context(self) -> bool:
        """Whether the basis may depend on the channel itself, and not only on the covariance."""
        return False

    def correlates_noise(self, basis: ComplexArray) -> bool:
        """Whether the rows of one of its bases share their noise."""
        return not (self.is_orthonormal or are_orthonormal(basis))

    @property
    def basis_key(self) -> Hashable:
        """Runs share their bases if this is equal. Override it if `basis` reads any of the keys."""
        return type(self).basis

    def mixer(self, weights: bytes, antennas: int) -> Mixer:
        """Reads an allocation's weights. Raises PeerError if they do not fit."""
        raise PeerError("weights for a transform that has none")

    def stream_users(self, weights: bytes) -> IntArray | None:
        """Whose estimate each stream is under these weights, if each is one user's: [stream]."""
        return None

    @property
    def most_streams(self) -> IntArray:
        """The most rows that each RU sends, [ru]."""
        return np.asarray(np.minimum(self._rank, self.keys.streams or self._rank))

    def sendable_rows(self, basis: ComplexArray, powers: FloatArray) -> BoolArray:
        """The rows of one RU's basis that it has and may send as they are: [subband, row]."""
        exists = np.asarray(basis.any(axis=2))
        if self.keys.streams is None:
            return exists
        ranks = np.argsort(-powers * exists, axis=1, kind="stable").argsort(axis=1)
        return np.asarray(exists & (ranks < self.keys.streams))

    @property
    def limits_streams(self) -> bool:
        """Whether `compression.streams` keeps any RU from sending more."""
        return bool((self.most_streams < self._rank).any())

    def streams_from(self, rus: Sequence[int]) -> int:
        """The most rows that these RUs send together."""
        return min(int(self.most_streams[list(rus)].sum()), self.total_streams)

    @property
    def uses_weights(self) -> bool:
        """Whether anything is chosen to raise the users' weighted rates."""
        return self.codec.row_bits.is_allocated or self.only_allocator is not None

    @property
    def _rank(self) -> IntArray:
        """How many independent rows each RU has, [ru]."""
        return np.array(self.sizes.antennas)

    @property
    def total_streams(self) -> int:
        """The most of all RUs together."""
        return int(self.most_streams.sum())

    @property
    def needs_answer(self) -> bool:
        """Whether what an RU should send depends on the CU's answer to its report."""
        selects = self.total_streams < sum(self.sizes.antennas)
        rows_vary = self.may_omit_rows or self.sizes.has_traffic
        return self.mixes or rows_vary or selects or self.codec.row_bits.is_allocated

    def wasted_bits(self, basis: ComplexArray, covariance: ComplexArray) -> FloatArray:
        """The bits per RE that a new basis would save at high resolution, [subband]."""
        old, new = (
            row_variances(rows, covariance) for rows in (basis, self.basis(covariance, None))
        )
        return np.asarray(np.log2(old / new).sum(axis=1))


def row_variances(basis: ComplexArray, covariance: ComplexArray) -> FloatArray:
    """Each row's variance, [subband, row], floored at the thermal noise power of 1."""
    powers = np.vecdot(basis, basis @ covariance).real
    return np.asarray(np.maximum(powers, 1))
