"""A stream's raw words in bulk."""

import numpy as np
from numpy.typing import NDArray

from common.arrays import ByteArray
from common.kernels.compiling import kernel


class RawWords:
    """What `stream.random_raw` would give, in a third of its time. `stream` does not advance."""

    def __init__(self, stream: np.random.SFC64) -> None:
        self._state = np.array(stream.state["state"]["state"], np.uint64)

    def next_bytes(self, count: int) -> ByteArray:
        """The next `count` / 8 words, each with its least significant byte first."""
        words = np.empty(count // 8, np.uint64)
        _fill(self._state, words)
        return words.astype("<u8", copy=False).view(np.uint8)


@kernel
def _fill(state: NDArray[np.uint64], words: NDArray[np.uint64]) -> None:
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for index in range(len(words)):
        word = a + b + counter
        a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word
        counter += np.uint64(1)
        words[index] = word
    state[0], state[1], state[2], state[3] = a, b, c, counter
