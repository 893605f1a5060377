"""The rows that an RU sends in a span, whose subbands need not all send the same."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import BoolArray, ComplexArray, FloatArray
from common.grids.spans import Span


@dataclass(frozen=True, eq=False)
class SpanRows:
    """A row that is sent anywhere in the span has a place throughout it, in every array."""

    span: Span
    sent: BoolArray  # in the whole frame: [subband, row of the RU]

    @cached_property
    def chosen(self) -> BoolArray:
        """The rows that have a place, [row of the RU]."""
        return np.asarray(self.sent[self.span.subbands].any(axis=0))

    @cached_property
    def is_sent(self) -> BoolArray:
        """[segment, row]."""
        return np.asarray(self.sent[self.span.subbands][:, self.chosen])

    @cached_property
    def has_gaps(self) -> bool:
        """Whether any segment does not send one of the rows."""
        return not self.is_sent.all()

    def in_segments(self, values: FloatArray) -> FloatArray:
        """[..., subband, row of the RU] to [..., segment, row].

        A gap gets the largest value of any sent row, so that whatever is computed for it is valid.
        """
        picked = values[..., self.span.subbands, :][..., self.chosen]
        if not self.has_gaps:
            return picked
        return np.where(self.is_sent, picked, picked[..., self.is_sent].max())

    def on_tones(self, values: FloatArray) -> FloatArray:
        """The same to [..., tone or 1, row]."""
        return self.span.on_tones(self.in_segments(values), axis=-2)

    def without_gaps(self, polynomial: ComplexArray) -> ComplexArray:
        """[term, tone, row, column], with zeros wherever a row is not sent."""
        if not self.has_gaps:
            return polynomial
        return np.asarray(polynomial * self.span.on_tones(self.is_sent)[..., None])
