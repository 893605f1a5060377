"""What every codec offers: its bytes, the bits that it can take, and its error model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from common.arrays import FloatArray, Tiles
from common.compression.band import MAX_BITS, Band, Decoded
from common.compression.input_shape import Inputs
from common.compression.ranges import FixedRanges
from common.scenario.sections import Compression
from common.stages import CODECS, load_stage


class Codec(ABC):
    """Keeps no state between frames, since any may be lost and each may have its own allocation."""

    label = ""
    """What figures add to the allocator's name, or show in its place if not `allocated`."""
    keys: tuple[str, ...] = ()
    """The keys under [compression] that only some codecs read, and this one does."""
    usual_transform = "klt"
    allocated = True
    """Whether an allocator chooses each row's bits. If not, all rows get `uniform_bits`."""
    whole_bits = True
    """Whether a row takes only none, or a whole number from 2."""
    follows_subcarriers = True
    """Whether, on a real grid, each subcarrier is scaled to suit its row's quantizer."""
    fixed_bits: float | None = None
    """Each row's bits, if the settings fix them whatever the budget."""
    choices: FloatArray | None = None
    """The only bits that a row can take, rising from 0, if the settings name a few."""
    uniform_error = True
    """Whether the error is uniform over one step, whatever the input."""
    ranges = FixedRanges()

    def __init__(self, settings: Compression) -> None:
        self.settings = settings

    @abstractmethod
    def encode(self, tiles: Tiles, bands: Sequence[Band], dither_key: int) -> bytes:
        """The payload of a frame."""

    @abstractmethod
    def decode(self, payload: bytes, bands: Sequence[Band], dither_key: int) -> Decoded:
        """The samples in a payload. Raises PeerError at once if it does not fit the bands."""

    def stacked(self, frames: Sequence[Decoded]) -> Tiles:
        """The rows of several RUs' frames, one above the other."""
        return lambda prb: np.concatenate([frame.tiles(prb) for frame in frames], axis=1)

    @property
    def levels(self) -> FloatArray:
        """The bits among which a search chooses, rising from 0."""
        if self.choices is not None:
            return self.choices
        return np.append(0.0, np.arange(2, MAX_BITS + 0.1, 1 if self.whole_bits else 0.5))

    def takes(self, bits: FloatArray) -> bool:
        """Whether it can send rows of these bits, which are positive and in single precision."""
        return True

    def uniform_bits(self, most: float) -> float:
        """The bits of each row when all get the same, and the budget allows each `most`."""
        return min(most, MAX_BITS)

    def unspent(self, budget: float, rows: int, subbands: int) -> str | None:
        """Why much of a budget cannot be spent, to follow its figure in a sentence."""
        if budget > MAX_BITS * rows:
            return f"of which {rows} coefficients can take {MAX_BITS * rows}"
        usable = int(budget) if budget >= 2 else 0
        if self.whole_bits and subbands == 1 and budget - usable > 0.1:
            return f"of which the {self.settings.codec} codec's whole bits spend {usable}"
        return None

    def error_ratio(self, bits: FloatArray) -> FloatArray:
        """Error variance over power for a Gaussian input. By default, the paper's c 2^-b."""
        return self.ranges.error_scales(np.exp2(-bits), np.exp2(-bits))

    def error_scales(self, powers: FloatArray, variances: FloatArray) -> FloatArray:
        """c lambda in the allocator's smooth model q = c lambda 2^-b, in any shape."""
        return self.ranges.error_scales(powers, variances)

    def errors(
        self, inputs: Inputs, powers: FloatArray, bits: FloatArray, loadings: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The gain on each input, and the complex variance of the error beside it.

        powers: [coefficient]. The rest and both results: [coefficient, choice].
        """
        return np.ones(bits.shape), powers[:, None] * self.error_ratio(bits)


@lru_cache(maxsize=16)
def open_codec(settings: Compression) -> Codec:
    codec: Codec = load_stage(CODECS, settings.codec)(settings)
    return codec
