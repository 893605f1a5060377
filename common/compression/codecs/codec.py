"""What every codec offers: its bytes, the bits that it can take, and its error model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Self, cast

import numpy as np

from common.arrays import FloatArray, Tiles
from common.compression.band import MAX_BITS, Band, Decoded
from common.compression.codecs.error_curve import CURVE_BITS, curve_of
from common.compression.codecs.row_bits import RowBits, WholeBits
from common.compression.input_shape import Inputs
from common.compression.ranges import FixedRanges
from common.context import SubbandContexts
from common.keys import Section
from common.own_code import is_own
from common.resources.constant_tables import read_only
from common.stages import CODECS, OWN_STAGES, load_stage


class Codec(ABC):
    """Keeps no state between frames, since any may be lost and each may have its own allocation."""

    class Keys(Section):
        """The codec's keys under [compression]. To declare some, extend this class."""

    label = ""
    """What figures add to the allocator's name, or show in its place if there is no allocator."""
    usual_transform = "klt"
    row_bits: RowBits = WholeBits()
    """The bits that a row may take."""
    follows_subcarriers = True
    """Whether each subcarrier of a `ReGrid` is scaled to suit its row's quantizer."""
    uniform_error = True
    """Whether the error is uniform over one step, whatever the input."""
    most_bytes_per_sample = 5
    """No payload is longer, whatever the bits."""
    may_widen_ranges = False
    """Whether `fronthaul.compress` may try wider ranges, for samples that are not Gaussian."""
    ranges = FixedRanges()

    def __init__(self, keys: Keys) -> None:
        self.keys = keys

    @abstractmethod
    def encode(self, tiles: Tiles, bands: Sequence[Band], dither_key: int) -> bytes:
        """The payload of a frame."""

    @abstractmethod
    def decode(self, payload: bytes, bands: Sequence[Band], dither_key: int) -> Decoded:
        """The samples in a payload. Raises PeerError at once if it does not fit the bands."""

    def in_context(self, contexts: SubbandContexts) -> Self:
        """The codec for one frame of one RU."""
        return self

    def stacked(self, frames: Sequence[Decoded]) -> Tiles:
        """The rows of several RUs' frames, one above the other."""
        return lambda prb: np.concatenate([frame.tiles(prb) for frame in frames], axis=1)

    def takes(self, bits: FloatArray) -> bool:
        """Whether it can send rows of these bits, which are positive and in single precision."""
        return True

    def uniform_bits(self, most: float) -> float:
        """The bits per row if all rows get the same, and the budget allows `most` per row."""
        return min(most, MAX_BITS)

    def narrower(self, bits: FloatArray, steps: FloatArray) -> FloatArray:
        """Equal `bits` after I and Q each give up `steps` bits. No row loses its last bit."""
        return np.asarray(bits - 2 * np.clip(bits // 2 - 1, 0, steps))

    def unspent(self, budget: float, rows: int, subbands: int) -> str | None:
        """Why much of a budget cannot be spent, as a clause to follow "The budget is N bits, "."""
        if budget > MAX_BITS * rows:
            return f"but its {rows} rows can use only {MAX_BITS * rows}, so the rest is unused"
        return self.row_bits.unspent(budget, subbands)

    def error_ratio(self, bits: FloatArray) -> FloatArray:
        """Error variance over power for a Gaussian input. By default, the paper's c 2^-b."""
        return self.ranges.error_scales(np.exp2(-bits), np.exp2(-bits))

    def error_scales(self, powers: FloatArray, variances: FloatArray) -> FloatArray:
        """c lambda in the allocator's smooth model q = c lambda 2^-b, in any shape."""
        return self.ranges.error_scales(powers, variances)

    @property
    def error_constant(self) -> float:
        """c in that model, for an input of unit power."""
        return float(self.error_scales(np.ones(1), np.ones(1))[0])

    @cached_property
    def error_curve(self) -> FloatArray:
        """`error_ratio` in the form of `curve_of`."""
        return read_only(curve_of(self.error_constant / self.error_ratio(CURVE_BITS)))

    def errors(
        self, inputs: Inputs, powers: FloatArray, bits: FloatArray, loadings: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The Bussgang gain on each input, and the complex variance of the uncorrelated error.

        powers: [coefficient]. bits, loadings and both results: [coefficient, choice].
        """
        return np.ones(bits.shape), powers[:, None] * self.error_ratio(bits)


def open_codec(name: str, values: Mapping[str, object]) -> Codec:
    """The codec, with those of `values` that are its keys. Equal keys give the same object."""
    kind = load_stage(OWN_STAGES, "codec") if is_own(name) else load_stage(CODECS, name)
    keys = {key: values[key] for key in kind.Keys.model_fields if key in values}
    if is_own(name):
        return cast(Codec, kind(name, kind.Keys(**keys)))
    hashable = {key: tuple(one) if isinstance(one, list) else one for key, one in keys.items()}
    return _codec(kind, *hashable.items())


@lru_cache(maxsize=64)
def _codec(kind: type[Codec], *keys: tuple[str, object]) -> Codec:
    """A built-in codec follows from its keys alone. It is kept for the tables cached on it."""
    return kind(kind.Keys.model_validate(dict(keys)))
