"""The parts of a carrier that the stages treat in one call."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.arrays import IntArray


@dataclass(frozen=True)
class Segment:
    """PRBs of one subband whose channel is estimated, reported and equalized together."""

    number: int
    subband: int
    prbs: range
    tones: slice


@dataclass(frozen=True, eq=False)
class Span:
    """Neighbouring segments. A stage gives each its own result, but treats them in one call."""

    segments: tuple[Segment, ...]

    @cached_property
    def numbers(self) -> slice:
        """Which of the grid's segments these are."""
        return slice(self.segments[0].number, self.segments[-1].number + 1)

    @cached_property
    def prbs(self) -> range:
        return range(self.segments[0].prbs.start, self.segments[-1].prbs.stop)

    @cached_property
    def tones(self) -> slice:
        return slice(self.segments[0].tones.start, self.segments[-1].tones.stop)

    @cached_property
    def subbands(self) -> IntArray:
        """Each segment's subband, [segment]."""
        return np.array([segment.subband for segment in self.segments])

    @cached_property
    def segment_tones(self) -> IntArray:
        """How many tones each segment has, [segment]."""
        return np.array([one.tones.stop - one.tones.start for one in self.segments])

    @cached_property
    def prb_segments(self) -> list[int]:
        """For each PRB, its segment's place in this span."""
        return [place for place, segment in enumerate(self.segments) for _ in segment.prbs]

    @cached_property
    def of_one_width(self) -> tuple["Span", ...]:
        """The span in pieces, in each of which all segments have as many PRBs and tones."""
        return tuple(self.cut([len(segment.prbs) for segment in self.segments]))

    def cut(self, labels: Iterable[object]) -> Iterator["Span"]:
        """The span in pieces, in each of which all segments have the same label, [segment]."""
        for _, alike in groupby(zip(labels, self.segments, strict=True), lambda pair: pair[0]):
            yield Span(tuple(segment for _, segment in alike))

    def place_of(self, prbs: range) -> slice:
        """Where some of the span's PRBs stand among all of them."""
        return slice(prbs.start - self.prbs.start, prbs.stop - self.prbs.start)

    def segments_of(self, piece: "Span") -> slice:
        """Where a piece's segments stand among the span's."""
        first = self.numbers.start
        return slice(piece.numbers.start - first, piece.numbers.stop - first)

    def tones_of(self, piece: "Span") -> slice:
        """Where a piece's tones stand among the span's."""
        return slice(piece.tones.start - self.tones.start, piece.tones.stop - self.tones.start)

    def on_tones(self, values: NDArray[Any], axis: int = 0) -> NDArray[Any]:
        """An axis of segments as one of tones. That of a single segment is left to broadcast."""
        return values if len(self.segments) == 1 else values.repeat(self.segment_tones, axis)

    def means(self, values: NDArray[Any]) -> NDArray[Any]:
        """[tone or 1, ...] to [segment, ...]."""
        if len(self.segments) == 1:
            return np.asarray(values.mean(axis=0, keepdims=True))
        tones = self.segment_tones
        sums = np.add.reduceat(values, np.cumsum(tones) - tones)
        return np.asarray(sums / tones.reshape(-1, *[1] * (values.ndim - 1)))
