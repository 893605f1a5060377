"""Layered belief propagation in 16-bit integers.

Several blocks are decoded side by side, with the blocks innermost, so that the loops are long
enough for vector instructions at any lifting size. A block's result does not depend on the others.
"""

from typing import TypeAlias

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from common.arrays import BoolArray, IntArray
from common.coding.ldpc_graph import Graph
from common.kernels.compiling import inner_kernel, kernel

Llrs: TypeAlias = NDArray[np.int16]
"""log(P(0) / P(1)), in steps of 1 / STEPS_PER_NAT."""

ITERATIONS = 20
STEPS_PER_NAT = 32
LARGEST_INPUT = 20 * STEPS_PER_NAT
LARGEST_MESSAGE = 28 * STEPS_PER_NAT
"""Large enough to outweigh any input LLR, yet 30 messages (the top column degree) fit in int16."""
CERTAIN = 4 * LARGEST_MESSAGE
"""The LLR of a bit that is known to be 0. Its box-plus with any message is that message."""
KNEE = 5 * STEPS_PER_NAT // 2
"""log(1 + exp(-|x|)) is taken as max(0, KNEE - |x|) / 4."""
_LANES = 512
_COUNTDOWN = np.arange(32)[::-1].copy()
"""Descending indices from a table, since LLVM does not vectorize inside a loop that counts down."""


def decode_ldpc(llrs: Llrs, graph: Graph, message_bits: int) -> Llrs:
    """[block, codeword bit] to the messages' posteriors, [block, bit].

    A block stops as soon as it satisfies every check, and no bit of its message is undecided.
    """
    posteriors = np.empty((len(llrs), message_bits), np.int16)
    width = max(_LANES // graph.lifting, 1)
    _decode_all(llrs, graph.lifting, graph.starts, graph.columns, graph.shifts, width, posteriors)
    return posteriors


@kernel
def _decode_all(
    llrs: Llrs,
    lifting: int,
    starts: IntArray,
    columns: IntArray,
    shifts: IntArray,
    width: int,
    posteriors: Llrs,
) -> None:
    groups = -(-len(llrs) // width)
    for group in range(groups):
        first, end = group * len(llrs) // groups, (group + 1) * len(llrs) // groups
        blocks, lanes = end - first, (end - first) * lifting
        beliefs = np.ascontiguousarray(llrs[first:end].T).ravel().copy()
        padded = -(-lanes // 64) * 64
        messages = np.zeros((len(columns), padded), np.int16)
        extrinsic = np.zeros((np.diff(starts).max(), padded), np.int16)
        scratch = np.empty(padded, np.int16)
        places, turns = columns * lanes, shifts * blocks
        running = np.ones(blocks, np.bool_)
        for iteration in range(ITERATIONS):
            _iterate(beliefs, messages, extrinsic, scratch, starts, places, turns, lanes)
            failing = _failing(beliefs, scratch, starts, places, turns, lanes, running)
            for block in range(blocks):
                if running[block] and (not failing[block] or iteration == ITERATIONS - 1):
                    message = posteriors[first + block]
                    for bit in range(len(message)):
                        message[bit] = beliefs[uint64(bit * blocks + block)]
                    running[block] = not message.all()
            if not running.any():
                break


@inner_kernel
def _iterate(
    beliefs: Llrs,
    messages: Llrs,
    extrinsic: Llrs,
    chain: Llrs,
    starts: IntArray,
    places: IntArray,
    turns: IntArray,
    lanes: int,
) -> None:
    """Update every row once. An edge's message combines the inputs before it with those after."""
    for row in range(len(starts) - 1):
        first, degree = starts[row], starts[row + 1] - starts[row]
        for at in range(degree):
            place, turn = places[first + at], turns[first + at]
            for lane in range(lanes - turn):
                extrinsic[at, lane] = beliefs[uint64(place + turn + lane)]
            for lane in range(turn):
                extrinsic[at, uint64(lanes - turn + lane)] = beliefs[uint64(place + lane)]
        chain[:] = CERTAIN
        for at in range(degree):
            for lane in range(len(chain)):
                value = np.int16(extrinsic[at, lane] - messages[first + at, lane])
                extrinsic[at, lane], messages[first + at, lane] = value, chain[lane]
                chain[lane] = _boxplus(chain[lane], _clip(value))
        chain[:] = CERTAIN
        for step in range(degree):
            at = _COUNTDOWN[step - degree]
            for lane in range(len(chain)):
                value = extrinsic[at, lane]
                message = _boxplus(messages[first + at, lane], chain[lane])
                extrinsic[at, lane], messages[first + at, lane] = value + message, message
                chain[lane] = _boxplus(chain[lane], _clip(value))
        for at in range(degree):
            place, turn = places[first + at], turns[first + at]
            for lane in range(lanes - turn):
                beliefs[uint64(place + turn + lane)] = extrinsic[at, lane]
            for lane in range(turn):
                beliefs[uint64(place + lane)] = extrinsic[at, uint64(lanes - turn + lane)]


@inner_kernel
def _failing(
    beliefs: Llrs,
    signs: Llrs,
    starts: IntArray,
    places: IntArray,
    turns: IntArray,
    lanes: int,
    running: BoolArray,
) -> BoolArray:
    """Which blocks fail a parity check, [block]. Stops early once all running blocks fail."""
    blocks, failing = len(running), ~running
    for row in range(len(starts) - 1):
        signs[:] = 0
        for edge in range(starts[row], starts[row + 1]):
            place, turn = places[edge], turns[edge]
            for lane in range(lanes - turn):
                signs[lane] ^= beliefs[uint64(place + turn + lane)]
            for lane in range(turn):
                signs[uint64(lanes - turn + lane)] ^= beliefs[uint64(place + lane)]
        for block in range(blocks):
            if not failing[block]:
                for lane in range(block, lanes, blocks):
                    failing[block] |= signs[uint64(lane)] < 0
        if failing.all():
            break
    return failing


@inner_kernel
def _clip(value: np.int16) -> np.int16:
    return min(max(value, np.int16(-LARGEST_MESSAGE)), np.int16(LARGEST_MESSAGE))


@inner_kernel
def _boxplus(a: np.int16, b: np.int16) -> np.int16:
    """The LLR of two bits' sum: min-sum, corrected on the sum and on the difference.

    Numba widens every result to 64 bits, and narrowing each at once keeps 16 lanes to a vector.
    """
    both, apart, knee = np.int16(a + b), np.int16(a - b), np.int16(KNEE)
    both, apart = max(both, np.int16(-both)), max(apart, np.int16(-apart))
    quadruple = np.int16(both - apart + max(both, knee) - max(apart, knee))
    # Round towards zero. A bias would decode a faint signal as all zeros, which pass every CRC.
    return np.int16(np.int16(quadruple + (quadruple >> 15 & 3)) >> 2)
