"""From an allocation and a report to a frame's bands, the same way at both ends."""

import copy
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from common.arrays import BoolArray, FloatArray, IntArray
from common.compression.band import MAX_BITS, Band
from common.compression.span_rows import SpanRows
from common.compression.streams import kept_streams, streams_of
from common.compression.transforms.transform import Transform
from common.errors import PeerError
from common.grids.spans import Span
from common.protocol.known_channel import KnownChannel, ToneChannel
from common.protocol.messages import Allocation
from common.protocol.row_masks import front_order
from common.protocol.wire import read_array

_CODES_SQUARED_PER_OCTAVE = 512
"""A scale is coded as the signed square root of its log2, so that its steps are finest near 1."""
_UNSCALED_OCTAVES = (-0.06, 0.002)
"""A scale whose log2 is within these limits is sent as 1. The limits are asymmetric because a
slightly wide quantizer range is harmless, while a narrow one clips."""


class Quantizers:
    """One RU's part of an allocation, each [subband, coefficient], exactly as it was sent."""

    def __init__(self, allocation: Allocation, transform: Transform, antennas: int) -> None:
        grid, weights = transform.sizes.grid, allocation.weights
        self.allocation, self._grid = allocation, grid
        self._mixer = transform.mixer(weights, antennas) if weights else None
        self._transform = transform
        shape = (grid.subbands, antennas)
        self.bits: FloatArray = read_array(allocation.bits, "<f4", shape).astype(np.float64)
        self.loadings: FloatArray = read_array(allocation.loadings, "<f4", shape).astype(np.float64)
        # BFP at its widest spends a share of the exponent's byte on top of 32 bits.
        if self.bits.min() < 0 or self.bits.max() > MAX_BITS + 1 or self.loadings.min() <= 0:
            raise PeerError("allocation out of range")
        self.sent: BoolArray = self.bits > 0
        self.row_numbers: IntArray = np.broadcast_to(np.arange(antennas), shape)
        """Which of the transform's rows each is."""
        self.users: IntArray | None = None
        """Whose estimate each row is, if each is one user's."""
        if weights and (users := transform.stream_users(weights)) is not None:
            self.users = np.tile(np.resize(users, antennas), (grid.subbands, 1))
        self.codec = transform.codec
        if not self.codec.takes(self.bits[self.sent]):
            raise PeerError("allocation that the codec cannot send")

    def without(self, omitted: BoolArray | None) -> "Quantizers":
        """These quantizers, or a copy of them that sends no `omitted` row, [subband, row].

        An allocation that was made for another channel can give bits to such rows. Their bits move
        to the other rows that have none, as far as there are any.
        """
        if omitted is None or not (self.sent & omitted).any():
            return self
        bits, loadings = np.where(omitted, 0, self.bits), self.loadings.copy()
        for subband, (sent, lacking) in enumerate(zip(self.sent, omitted, strict=True)):
            sources, targets = np.flatnonzero(sent & lacking), np.flatnonzero(~sent & ~lacking)
            sources, targets = sources[: len(targets)], targets[: len(sources)]
            bits[subband, targets] = self.bits[subband, sources]
            loadings[subband, targets] = self.loadings[subband, sources]
        return self._with(bits, loadings)

    def of_sent_rows(self) -> "Quantizers":
        """A copy in which each subband's sent rows come first, as they do in a description."""
        order = front_order(self.sent)
        bits, loadings = (np.take_along_axis(one, order, 1) for one in (self.bits, self.loadings))
        reordered = self._with(bits, loadings)
        reordered.row_numbers = order
        if self.users is not None:
            reordered.users = np.take_along_axis(self.users, order, 1)
        return reordered

    @property
    def mixes(self) -> bool:
        return self._mixer is not None

    def streams(self, report: KnownChannel) -> KnownChannel:
        """`report` for the rows that this allocation quantizes. The weights apply to any report."""
        if self._mixer is None:
            return report
        return kept_streams(report, self._transform, self.allocation.weights)

    def mix(self, channel: KnownChannel) -> ToneChannel:
        """The same for an allocation that `mixes`, without keeping the result."""
        assert self._mixer is not None
        return streams_of(channel, self._mixer(channel))

    def rows_in(self, spans: Sequence[Span]) -> list[SpanRows]:
        return [SpanRows(span, self.sent) for span in spans]

    def _with(self, bits: FloatArray, loadings: FloatArray) -> "Quantizers":
        changed = copy.copy(self)
        changed.bits, changed.loadings, changed.sent = bits, loadings, bits > 0
        return changed

    def orders_in(self, drop: int) -> IntArray | None:
        """The users' modulations, if this allocation was made for their drop."""
        return np.array(self.allocation.modulations) if self.allocation.drop == drop else None

    def bands(self, reported_powers: FloatArray, scales: bytes) -> list[Band]:
        """The codec's view of a frame. reported_powers: [subband, coefficient]."""
        grid, count = self._grid, np.count_nonzero(self.sent)
        if len(scales) not in (0, count, grid.steps * count):
            raise PeerError("scales of the wrong size")
        powers = reported_powers[None, self.sent].repeat(grid.steps, axis=0)
        if scales:
            codes = np.frombuffer(scales, np.int8).reshape(-1, count).astype(np.float64)
            powers *= np.exp2(codes * np.abs(codes) / _CODES_SQUARED_PER_OCTAVE)
        bits, loadings = self.bits[self.sent], self.loadings[self.sent]
        edges = pairwise([0, *self.sent.sum(axis=1).cumsum().tolist()])
        return [
            Band(
                prbs=prbs,
                step_res=grid.step_res,
                bits=bits[first:end],
                loadings=loadings[first:end],
                powers=powers[:, first:end].copy(),
            )
            for prbs, (first, end) in zip(grid.subband_prbs, edges, strict=True)
        ]


def write_scales(scales: FloatArray) -> bytes:
    """Factors on the reported powers, [step, sent row], as a byte each and rounded up.

    Steps that are all alike are written once, and factors that are all about 1 not at all.
    """
    octaves, (least, most) = np.log2(scales), _UNSCALED_OCTAVES
    roots = np.sign(octaves) * np.sqrt(np.abs(octaves) * _CODES_SQUARED_PER_OCTAVE)
    codes = np.ceil(roots).clip(-127, 127) * ((octaves < least) | (octaves > most))
    if (codes == codes[:1]).all():
        codes = codes[:1]
    return bytes(codes.astype(np.int8).tobytes()) if codes.any() else b""
