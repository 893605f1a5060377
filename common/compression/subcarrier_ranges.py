"""On a `ReGrid`, each subcarrier's own range, which both ends work out from the report.

A weak coefficient can be tens of dB stronger at a subband's edge than at its centre. So the RU
scales every subcarrier until the subband's one quantizer suits it, and the CU scales it back.
"""

from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.codecs.codec import Codec
from common.compression.input_shape import Inputs
from common.compression.quantizers import Quantizers
from common.grids.grid import SUBCARRIERS, SYMBOLS, Grid
from common.grids.legendre import intervals_of
from common.protocol.known_channel import KnownChannel


@dataclass(frozen=True)
class SubcarrierRanges:
    """Of one segment's sent rows. `inputs` are flattened from [interval, subcarrier, row]."""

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
    codec: Codec,
    report: KnownChannel,
    quantizers: Quantizers,
    frame: int,
    segment: int,
    orders: IntArray | None,
) -> SubcarrierRanges:
    """orders: the users' modulations, if the allocation was made for them."""
    grid = report.grid
    subband = grid.segments[segment].subband
    sent = quantizers.sent[subband]
    polynomial = report.channel_polynomial(frame, segment, sent)
    means, variance_in_interval = intervals_of(
        polynomial, grid.moments, intervals_for(grid, report.terms_in(frame))
    )
    noise = (variance_in_interval + report.noise[subband, sent]).ravel()
    inputs = Inputs(means.reshape(-1, means.shape[-1]), noise, orders)
    per_variance, bits, loadings, reported_powers = (
        np.broadcast_to(values[subband, sent], variance_in_interval.shape).ravel()
        for values in (
            report.power_per_variance,
            quantizers.bits,
            quantizers.loadings,
            report.powers,
        )
    )
    powers = reported_powers
    if codec.follows_subcarriers:
        powers = codec.ranges.range_powers(inputs, per_variance * inputs.variances, bits, loadings)
    shape = variance_in_interval.shape
    return SubcarrierRanges(
        inputs, powers.reshape(shape), np.sqrt(powers / reported_powers).reshape(shape)
    )


def as_tile(factors: FloatArray, grid: Grid) -> FloatArray:
    """One PRB's factors, [interval, subcarrier, row], as what multiplies its tile."""
    intervals, _, rows = factors.shape
    by_slot = factors.astype(np.float32).swapaxes(1, 2).repeat(grid.slots // intervals, axis=0)
    by_step = by_slot.reshape(grid.steps, grid.slots // grid.steps, rows, SUBCARRIERS).swapaxes(
        1, 2
    )
    return by_step.repeat(SYMBOLS, axis=2).reshape(grid.steps, rows, grid.step_res)
