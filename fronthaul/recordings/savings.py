"""What BFP and our codecs need on a recording: all of it at a few settings, and some at many."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from common.compression.codecs.block_formats import BFP
from common.errors import InputError
from fronthaul.arrays.adaptive.adaptive_codec import bytes_within
from fronthaul.recordings.distortion import DecodedPiece, Distortion, Original
from fronthaul.recordings.iq_source import IqSource, Piece, PieceWriter, Place
from fronthaul.recordings.noise_floor import MOST_PIECES, NoiseFloor, noise_floor
from fronthaul.recordings.piece_codecs import (
    adaptive_at_error,
    adaptive_in_size,
    bfp_bytes,
    narrowest_bfp,
    stages_in_size,
    through_bfp,
)
from fronthaul.runtime.console import progress

UNDER_NOISE_DB = 10
"""An error so far under the noise costs 0.4 dB of SNR."""
USUAL_WIDTH = 9
CURVE_WIDTHS = (2, 4, 6, 8, 9, 12)
"""The curves have a point at the bits of each of these widths of BFP."""
CURVE_SAMPLES = 2**20
"""The curves take about so many samples, or a piece for each RU, up to `MOST_PIECES`."""
PLAIN_BFP = "BFP"
OUR_CODECS: dict[str, Callable[[Piece, int], DecodedPiece | None]] = {
    "Adaptive": adaptive_in_size,
    "KLT, entropy-coded": partial(stages_in_size, codec="entropy"),
    "KLT, dithered": partial(stages_in_size, codec="dithered"),
}


@dataclass(frozen=True)
class Pairing:
    """Our adaptive codec and BFP, on the whole recording and for the same aim."""

    ours: Distortion
    bfp: Distortion | None
    """None if a budget is too small for it."""


@dataclass(frozen=True)
class Savings:
    source: IqSource
    noise: Mapping[range, NoiseFloor]
    """For each group of streams that is not silent. It is empty if the noise is unknown."""
    powers: Mapping[range, float]
    """The mean power of each such group's samples."""
    is_noise_given: bool
    budget: float | None
    under_noise: Pairing | None
    in_budget: Pairing | None
    restored: Distortion | None
    """Of the restored file, after its number format has rounded the decoded samples."""
    curves: Mapping[str, Mapping[int, Distortion]]
    """By the method, and by the width of BFP whose bits it had."""
    curve_pieces: int


def measure_savings(
    source: IqSource, budget: float | None, noise_db: float | None, write: PieceWriter | None
) -> Savings:
    """budget: bits for one sample of all streams. write: takes the decoded pieces."""
    groups: defaultdict[range, list[Place]] = defaultdict(list)
    for place in source.places:
        groups[place.streams].append(place)
    if noise_db is None:
        noise = _estimated_noise(source, groups)
    else:
        noise = dict.fromkeys(groups, NoiseFloor(10 ** (noise_db / 10), is_confirmed=True))
    whole = _WholeRecording(source, noise, budget, write)
    with progress("Compressing", len(source.places), "pieces") as advance:
        for place in source.places:
            whole.add(source.read(place))
            advance(1)
    if not whole.live_places:
        raise InputError(f"{source.name}: All of the samples are zero, so they have no EVM.")
    # The first piece stands for all in size, since only the last of each RU differs.
    count = CURVE_SAMPLES // source.read(whole.live_places[0]).samples.size
    places = _spread(whole.live_places, min(max(count, len(whole.energies)), MOST_PIECES))
    powers = {group: energy / whole.live_samples[group] for group, energy in whole.energies.items()}
    return Savings(
        source=source,
        noise={group: noise[group] for group in powers} if whole.under_noise else {},
        powers=powers,
        is_noise_given=noise_db is not None,
        budget=budget,
        under_noise=whole.under_noise,
        in_budget=whole.in_budget,
        restored=whole.restored if write else None,
        curves=_curves(source, places, noise),
        curve_pieces=len(places) if len(places) < len(whole.live_places) else len(source.places),
    )


class _WholeRecording:
    """Takes every piece in turn. The restored samples are those of the budget, if there is one."""

    def __init__(
        self,
        source: IqSource,
        noise: Mapping[range, NoiseFloor],
        budget: float | None,
        write: PieceWriter | None,
    ) -> None:
        self._source, self._noise, self._write = source, noise, write
        streams = source.shape[0]
        self._sample_bits = (budget or 0) / streams
        self._budget_width = BFP.widest_width(self._sample_bits)
        self._last_width = USUAL_WIDTH
        self.under_noise: Pairing | None = Pairing(Distortion(streams), Distortion(streams))
        self.in_budget: Pairing | None = None
        if budget is not None:
            bfp = Distortion(streams) if self._budget_width else None
            self.in_budget = Pairing(Distortion(streams), bfp)
        self.restored = Distortion(streams)
        self.live_places: list[Place] = []
        self.energies: defaultdict[range, float] = defaultdict(float)
        self.live_samples: defaultdict[range, int] = defaultdict(int)

    def add(self, piece: Piece) -> None:
        floor = self._noise.get(piece.place.streams)
        original = Original(piece, floor.power if floor else None)
        if original.live_samples:
            self.live_places.append(piece.place)
            self.energies[piece.place.streams] += float(original.energies.sum())
            self.live_samples[piece.place.streams] += original.live_samples
            if floor is None:
                self.under_noise = None
        decoded = None
        if self.under_noise:
            decoded = self._add_under_noise(original, self.under_noise)
        if self.in_budget:
            decoded = self._add_in_budget(original, self.in_budget)
        if decoded is None:
            raise InputError(
                f"{self._source.name}: There are too few samples to find the noise. "
                "Give --noise-db or --budget."
            )
        if self._write:
            self._write(piece.place, decoded.samples)
            rounded = self._source.rounded(piece.place, decoded.samples)
            self.restored.add(original, replace(decoded, samples=rounded))

    def _add_under_noise(self, original: Original, pairing: Pairing) -> DecodedPiece:
        # Only a silent piece has no noise, and any error then does.
        error = (original.noise or 1.0) * 10 ** (-UNDER_NOISE_DB / 10)
        self._last_width, bfp = narrowest_bfp(original, error, self._last_width)
        ours = adaptive_at_error(original.piece, error)
        pairing.ours.add(original, ours)
        if pairing.bfp:
            pairing.bfp.add(original, bfp)
        return ours

    def _add_in_budget(self, original: Original, pairing: Pairing) -> DecodedPiece:
        piece = original.piece
        if original.sent_samples == 0:
            return DecodedPiece(0, piece.samples, "adaptive")
        most_bytes = bytes_within(self._sample_bits * original.sent_samples)
        ours = adaptive_in_size(piece, most_bytes)
        if ours is None:
            raise InputError(
                f"{self._source.name}: The budget leaves {most_bytes:,} bytes for a piece, which "
                "is too few for its side information. Give a larger --budget."
            )
        pairing.ours.add(original, ours)
        if pairing.bfp:
            pairing.bfp.add(original, through_bfp(piece, self._budget_width))
        return ours


def _estimated_noise(
    source: IqSource, groups: Mapping[range, list[Place]]
) -> dict[range, NoiseFloor]:
    noise = {}
    for group, places in groups.items():
        # The other pieces are read only if too many of those that are spread out are silent.
        in_order = dict.fromkeys([*_spread(places, MOST_PIECES), *places])
        if floor := noise_floor(source.read(place).samples for place in in_order):
            noise[group] = floor
    return noise


def _curves(
    source: IqSource, places: Sequence[Place], noise: Mapping[range, NoiseFloor]
) -> dict[str, dict[int, Distortion]]:
    """A method has no point where it cannot run on one of the pieces."""
    curves = {
        method: {width: Distortion(source.shape[0]) for width in CURVE_WIDTHS}
        for method in (PLAIN_BFP, *OUR_CODECS)
    }
    with progress("Comparing codecs", len(places) * len(CURVE_WIDTHS), "settings") as advance:
        for place in places:
            floor = noise.get(place.streams)
            original = Original(source.read(place), floor.power if floor else None)
            for width in CURVE_WIDTHS:
                for method, decoded in _every_method(original.piece, width):
                    if decoded is None:
                        curves[method].pop(width, None)
                    elif width in curves[method]:
                        curves[method][width].add(original, decoded)
                advance(1)
    return curves


def _every_method(piece: Piece, width: int) -> Iterator[tuple[str, DecodedPiece | None]]:
    yield PLAIN_BFP, through_bfp(piece, width)
    for method, codec in OUR_CODECS.items():
        yield method, codec(piece, bfp_bytes(piece, width))


def _spread(places: Sequence[Place], count: int) -> list[Place]:
    """The middle one of each of so many equal parts, or all if there are no more."""
    middles = (np.arange(count) + 0.5) * len(places) / count
    return [places[at] for at in np.unique(middles.astype(int)).tolist()]
