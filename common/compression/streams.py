"""The streams that an RU mixes from its basis, as both ends work them out from its report.

Weights that follow a moving channel are a polynomial in time, through their values at a few
moments. The RU applies that polynomial, so the streams' channel is exactly a polynomial too.
"""

import numpy as np

from common.arrays import ComplexArray
from common.compression.transforms.transform import Transform
from common.grids.legendre import combine, from_terms, nodes, unit_rows
from common.protocol.known_channel import KnownChannel, ToneChannel, tone_channel

_MOST_KEPT = 32
"""The streams of one report. The points of a study share a report, and each has its own weights."""


def kept_streams(report: KnownChannel, transform: Transform, weights: bytes) -> ToneChannel:
    """`streams_of` for an allocation's weights. They are kept on the report, and go with it."""
    kept, key = report.kept_streams, (type(transform), weights)
    if key not in kept:
        if len(kept) == _MOST_KEPT:
            del kept[next(iter(kept))]
        kept[key] = streams_of(report, transform.mixer(weights, report.powers.shape[1])(report))
    return kept[key]


def streams_of(report: KnownChannel, rows: ComplexArray) -> ToneChannel:
    """The channel after the RU's mixing, with a row for each antenna. rows: from a `Mixer`.

    Each stream's weights have unit length, or are zeros. Their phase aligns the stream's strongest
    user's constellation with the I and Q axes.
    """
    grid, source = report.grid, report.channel_polynomial(report.frame)
    rows = unit_rows(rows.astype(np.complex128))
    moments, terms_of = report.mixing_nodes
    gains = rows @ (source if len(rows) == 1 else from_terms(source, grid.moments, moments))
    parts = gains.view(np.float64)
    squares = grid.subband_means(np.einsum("m...,m...->...", parts, parts))
    strongest = (squares[..., ::2] + squares[..., 1::2]).argmax(axis=2)
    strongest_gains = np.take_along_axis(
        gains[: len(rows)], strongest[None, grid.tone_subbands, :, None], 3
    )
    sizes = np.abs(strongest_gains)
    phases = np.divide(
        strongest_gains.conj(), sizes, np.ones_like(strongest_gains), where=sizes > 0
    )
    mixing: ComplexArray
    channel: ComplexArray
    if len(rows) == 1:
        mixing, channel = rows * phases, gains * phases
    else:
        mixing = combine(terms_of, rows * phases)
        moments, terms_of = nodes(grid.moments, min(len(mixing) + len(source) - 1, grid.moments))
        weights, unmixed = (from_terms(each, grid.moments, moments) for each in (mixing, source))
        channel = combine(terms_of, weights @ unmixed)
    return tone_channel(
        report.frame, grid, channel, report.uncertainty, mixing, len(source), rows=source.shape[2]
    )
