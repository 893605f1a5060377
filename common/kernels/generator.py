"""The random bits of one PRB: its symbols, its noise or its dither. It is part of the wire format.

Many SFC64 generators run side by side, so that the compiler can use vector instructions. Each PRB
seeds its own from the frame's key, so that PRBs can be made in any order and on any thread.
"""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from common.kernels.compiling import inner_kernel, kernel, use_full_width

LANES = 128
ROUNDS = 4
BLOCK = LANES * ROUNDS
"""The words that are made at once. They are few enough to stay in the cache."""

Unsigned = TypeVar("Unsigned", np.uint8, np.uint16)
_SIZES = {np.uint8: 1, np.uint16: 2}


def random_integers(
    key: int, prb: int, shape: tuple[int, ...], kind: type[Unsigned]
) -> NDArray[Unsigned]:
    """Slices of the words in turn, from the least significant end on a little-endian host."""
    words = random_words(key, prb, math.prod(shape) * _SIZES[kind])
    return np.ndarray(shape, kind, words)


@kernel
def random_words(key: int, prb: int, least_bytes: int) -> NDArray[np.uint64]:
    """Random 64-bit words for one PRB: at least `least_bytes` bytes, rounded up to whole blocks."""
    words = np.empty(-(-least_bytes // (8 * BLOCK)) * BLOCK, np.uint64)
    state = seeded_lanes(key, prb)
    for start in range(0, len(words), BLOCK):
        draw_block(state, words[start:])
    return words


@inner_kernel
def fill_slices(key: int, prb: int, slices: NDArray[np.uint16]) -> None:
    """The same words as 16-bit slices, a block at a time, so that each is written only once."""
    use_full_width()
    state, words = seeded_lanes(key, prb), np.empty(BLOCK, np.uint64)
    drawn = words.view(np.uint16)
    for start in range(0, len(slices), len(drawn)):
        draw_block(state, words)
        target = slices[start : start + len(drawn)]
        for at in range(len(target)):
            target[at] = drawn[at]


@inner_kernel
def seeded_lanes(key: int, prb: int) -> NDArray[np.uint64]:
    """[word, lane], flattened: the PRB's own stretch of the outputs of SplitMix64 from `key`."""
    use_full_width()
    state = np.empty(4 * LANES, np.uint64)
    for i in range(4 * LANES):
        z = np.uint64(key) + np.uint64(prb * 4 * LANES + i + 1) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state[i] = z ^ (z >> np.uint64(31))
    return state


@inner_kernel
def draw_block(state: NDArray[np.uint64], words: NDArray[np.uint64]) -> None:
    """Step each lane's SFC64. words: [round, lane], flattened."""
    use_full_width()
    for i in range(LANES):
        a, b, c, counter = state[i], state[LANES + i], state[2 * LANES + i], state[3 * LANES + i]
        for turn in range(ROUNDS):
            word = a + b + counter
            a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
            c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
            counter += np.uint64(1)
            words[turn * LANES + i] = word
        state[i], state[LANES + i], state[2 * LANES + i], state[3 * LANES + i] = a, b, c, counter
