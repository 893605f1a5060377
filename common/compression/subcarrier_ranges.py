"""On a `ReGrid`, each subcarrier's own range, which both ends work out from the report.

A weak coefficient can be tens of dB stronger at a subband's edge than at its centre. So the RU
scales every subcarrier until the subband's one quantizer suits it, and the CU scales it back.
"""

from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.input_shape import Inputs
from common.compression.quantizers import Quantizers
from common.compression.span_rows import SpanRows
from common.grids.grid import SUBCARRIERS, SYMBOLS, Grid
from common.grids.legendre import intervals_of
from common.protocol.known_channel import KnownChannel


@dataclass(frozen=True)
class SubcarrierRanges:
    """Of one span's rows. `inputs` are flattened from [interval, subcarrier, row]."""

    inputs: Inputs
    powers: FloatArray  # that set the ranges: [interval, subcarrier, row]
    amplitudes: FloatArray  # the ranges over the quantizers' own, in the same shape


def has_subcarrier_ranges(grid: Grid, *, drifted: bool) -> bool:
    """False on a flat grid, and after the channel has drifted, when the CU cannot compute them."""
    return not (grid.is_flat or drifted)


def intervals_for(grid: Grid, terms: int) -> int:
    """Into how many equal runs of slots to cut a frame, for a polynomial of so many terms."""
    return next(n for n in range(min(terms, grid.slots), grid.slots + 1) if grid.slots % n == 0)


def subcarrier_ranges(
    report: KnownChannel,
    quantizers: Quantizers,
    frame: int,
    rows: SpanRows,
    orders: IntArray | None,
) -> SubcarrierRanges:
    """orders: the users' modulations, if the allocation was made for them."""
    grid, codec = report.grid, quantizers.codec
    polynomial = report.channel_polynomial(frame, rows.span, rows.chosen)
    means, variance_in_interval = intervals_of(
        polynomial, grid.moments, intervals_for(grid, report.terms_in(frame))
    )
    noise = variance_in_interval + rows.on_tones(report.noise)
    inputs = Inputs(means.reshape(-1, means.shape[-1]), noise.ravel(), orders)

    def of_inputs(values: FloatArray) -> FloatArray:
        return np.broadcast_to(rows.on_tones(values), noise.shape).ravel()

    powers = reported_powers = of_inputs(report.powers)
    if codec.follows_subcarriers:
        powers = codec.ranges.range_powers(
            inputs,
            of_inputs(report.power_per_variance) * inputs.variances,
            of_inputs(quantizers.bits),
            of_inputs(quantizers.loadings),
        )
    amplitudes = np.sqrt(powers / reported_powers)
    return SubcarrierRanges(inputs, powers.reshape(noise.shape), amplitudes.reshape(noise.shape))


def as_stack(factors: FloatArray, grid: Grid) -> FloatArray:
    """Some PRBs' factors, [interval, subcarrier, row], as what multiplies their stack of tiles."""
    intervals, tones, rows = factors.shape
    prbs, step_slots = tones // SUBCARRIERS, grid.slots // grid.steps
    by_slot = factors.astype(np.float32).repeat(grid.slots // intervals, axis=0)
    split = by_slot.reshape(grid.steps, step_slots, prbs, SUBCARRIERS, rows)
    by_symbol = split.transpose(2, 0, 4, 1, 3).repeat(SYMBOLS, axis=3)
    return by_symbol.reshape(prbs, grid.steps, rows, grid.step_res)
