"""The format of a stream of the rANS coder, which `stream_writer` and `stream_reader` share.

A stream's values take turns among its lanes. Each lane has its own state, which stays below 2^63,
and all share one stack of 32-bit words, so the encoder goes backwards. A lone lane starts at 0.
Several start at 2^31, or one would take another's words.

A stream's bytes are the words and then the states, from the last lane to the first. All are
little-endian. A state has no high word if that is zero, and the stream ends without zero bytes.

Both ends keep the states as a queue in one array, with room for a line behind it. The value at a
place takes the state at that place, and leaves the new state as many places on as there are lanes.
"""

from common.arrays import IntArray
from common.compression.codecs.entropy.quantizer import ESCAPE_BITS
from common.kernels.compiling import inner_kernel

LEAST_STATE_BITS = 31
"""The decoder takes in another word when a state falls below 2 to this power."""
WORD_BITS = 32
"""A state is written and read in words of this size."""
PIECE_BITS = 16
"""An escaped index is coded in pieces of this size."""
ESCAPE_BIAS = 1 << (ESCAPE_BITS - 1)
_LONE_LANE_OVERHEAD_BITS = 22
_OVERHEAD_BITS_PER_LANE = 46


def overhead_bits(lanes: int) -> int:
    """About how many bits the states' starts and ends add to a stream's information content."""
    return _LONE_LANE_OVERHEAD_BITS if lanes == 1 else lanes * _OVERHEAD_BITS_PER_LANE


@inner_kernel
def move_to_front(states: IntArray, lanes: int) -> None:
    """A line has moved the queue of states to the end of its array."""
    for lane in range(lanes):
        states[lane] = states[len(states) - lanes + lane]
