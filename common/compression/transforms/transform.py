"""What every transform offers.

An RU's rows are a unitary basis of its own, in which it reports. Some transforms then mix those
coefficients into streams, by weights that come with the CU's allocation.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.codecs.codec import open_codec
from common.errors import PeerError
from common.protocol.channel_report import ChannelReport
from common.scenario.sections import Draft
from common.stages import TRANSFORMS, load_stage

Mixer: TypeAlias = Callable[[ChannelReport], ComplexArray]
"""Gives the streams' rows on a report's coefficients, at any scale: [tone, stream, coefficient]."""


class Transform(ABC):
    row_name = "coefficient"
    """What figures call a row."""
    keys: tuple[str, ...] = ()
    """The keys under [compression] that only some transforms read, and this one does."""
    chooser = "cu_node.streams.strongest:strongest"
    """The CU's function that chooses the streams and their bits, as "module:attribute"."""
    mixes = False
    streams_vary = False
    """Whether the number of an RU's streams changes from drop to drop even at one fixed width."""
    only_allocator: str | None = None
    """If the transform finds its rows and bits together, the allocator whose score it serves."""

    def __init__(self, scenario: Draft) -> None:
        self.scenario, self.codec = scenario, open_codec(scenario.compression)

    @abstractmethod
    def basis(self, covariance: ComplexArray, previous: ComplexArray | None) -> ComplexArray:
        """A unitary U^H, [subband, row, antenna].

        covariance: [subband, antenna, antenna]. previous: the last basis in the same drop.
        """

    def mixer(self, weights: bytes, antennas: int) -> Mixer:
        """Reads an allocation's weights. Raises PeerError if they do not fit."""
        raise PeerError("weights for a transform that has none")

    @property
    def most_streams(self) -> IntArray:
        """[ru]."""
        antennas = np.array(self.scenario.antennas)
        return np.asarray(np.minimum(antennas, self.scenario.compression.streams or antennas))

    @property
    def total_streams(self) -> int:
        """The most of all RUs together."""
        return int(self.most_streams.sum())

    @property
    def needs_answer(self) -> bool:
        """Whether what an RU should send depends on the CU's answer to its report."""
        selects = self.total_streams < sum(self.scenario.antennas)
        return self.mixes or selects or self.codec.allocated

    def wasted_bits(self, basis: ComplexArray, covariance: ComplexArray) -> FloatArray:
        """The bits per RE that a new basis would save at high resolution, [subband]."""
        old, new = (row_powers(rows, covariance) for rows in (basis, self.basis(covariance, None)))
        return np.asarray(np.log2(old / new).sum(axis=1))


def transform_name(scenario: Draft) -> str:
    return scenario.compression.transform or open_codec(scenario.compression).usual_transform


def open_transform(scenario: Draft) -> Transform:
    transform: Transform = load_stage(TRANSFORMS, transform_name(scenario))(scenario)
    return transform


def row_powers(basis: ComplexArray, covariance: ComplexArray) -> FloatArray:
    """Each row's variance, [subband, row]. None is taken to be below the thermal noise."""
    powers = np.vecdot(basis, basis @ covariance).real
    return np.asarray(np.maximum(powers, 1))
