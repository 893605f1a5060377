"""An RU's transform on one span: z = T y, times any gains."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from common.arrays import ComplexArray, FloatArray, Stack, Tile
from common.compression.span_rows import SpanRows
from common.compression.subcarrier_ranges import as_stack
from common.grids.grid import Grid
from common.grids.legendre import from_terms, legendre_basis
from common.grids.re_grid import multiply_per_re, subcarriers_of
from common.kernels.matmul import multiply

SpanWeights: TypeAlias = Callable[[SpanRows], ComplexArray]
"""Gives T for some rows, [term, tone or segment, row, antenna]."""


class Projection:
    def __init__(
        self, grid: Grid, rows: SpanRows, weights: ComplexArray, gains: FloatArray | None
    ) -> None:
        """weights: as from `SpanWeights`.

        gains: before the quantizer, if each subcarrier has its own range: [interval, tone, row].
        """
        self._grid, self._rows, self._gains = grid, rows, gains
        self._is_per_subcarrier = weights.shape[1] > len(rows.span.segments)
        if not self._is_per_subcarrier:
            by_step = from_terms(weights, grid.steps) if len(weights) > 1 else weights
            weights = by_step.swapaxes(0, 1)
        self._weights = np.ascontiguousarray(weights, np.complex64)

    def apply(self, prbs: range, samples: Stack) -> list[Tile]:
        """The sent rows of one of the grid's batches, PRB by PRB."""
        grid, rows = self._grid, self._rows
        places = rows.span.place_of(prbs)
        segments = rows.span.prb_segments[places]
        if self._is_per_subcarrier:
            in_time = legendre_basis(grid.moments, len(self._weights))
            stack = multiply_per_re(self._weights[:, subcarriers_of(places)], in_time, samples)
        else:
            stack = self._by_segment(segments, samples)
        if self._gains is not None:
            stack *= as_stack(self._gains[:, subcarriers_of(places)], grid)
        if not rows.has_gaps:
            return list(stack)
        return [tile[:, rows.is_sent[at]] for at, tile in zip(segments, stack, strict=True)]

    def _by_segment(self, segments: list[int], samples: Stack) -> Stack:
        """segments: each PRB's."""
        if len(segments) == 1:
            return multiply(self._weights[segments[0]], samples[0])[None]
        prbs, steps, antennas, res = samples.shape
        rows = self._weights.shape[2]
        matrices = np.broadcast_to(self._weights[segments], (prbs, steps, rows, antennas))
        product = multiply(
            matrices.reshape(prbs * steps, rows, antennas), samples.reshape(-1, antennas, res)
        )
        return product.reshape(prbs, steps, rows, res)
