"""The LDPC decoder's algorithm in vectorized NumPy: the same integers, layers and stopping rule."""

import numpy as np

from common.coding.ldpc_decoder import ITERATIONS, KNEE, LARGEST_MESSAGE, Llrs
from common.coding.ldpc_graph import Graph


def plain_decode(llrs: Llrs, graph: Graph, message_bits: int) -> Llrs:
    """As `decode_ldpc`. Each operation takes a whole edge of every block that is still running."""
    lanes = (np.arange(graph.lifting) + graph.shifts[:, None]) % graph.lifting
    rows = np.split(graph.columns[:, None] * graph.lifting + lanes, graph.starts[1:-1])
    beliefs, running = llrs.T.copy(), np.arange(len(llrs))
    messages = [np.zeros((*bits.shape, len(llrs)), np.int16) for bits in rows]
    posteriors = np.empty((len(llrs), message_bits), np.int16)
    for _ in range(ITERATIONS):
        for number, bits in enumerate(rows):
            extrinsic = beliefs[bits] - messages[number]
            messages[number] = _all_but_each(extrinsic.clip(-LARGEST_MESSAGE, LARGEST_MESSAGE))
            beliefs[bits] = extrinsic + messages[number]
        posteriors[running] = beliefs[:message_bits].T
        failing = ~beliefs[:message_bits].all(axis=0)
        for bits in rows:
            if not failing.all():
                failing |= (np.bitwise_xor.reduce(beliefs[bits]) < 0).any(axis=0)
        if not failing.any():
            break
        if not failing.all():
            running, beliefs = running[failing], beliefs.compress(failing, axis=1)
            messages = [each.compress(failing, axis=2) for each in messages]
    return posteriors


def _all_but_each(inputs: Llrs) -> Llrs:
    before, after = [inputs[0]], [inputs[-1]]
    for edge in range(1, len(inputs) - 1):
        before.append(_combine(before[-1], inputs[edge]))
        after.append(_combine(after[-1], inputs[-1 - edge]))
    return np.stack([after[-1], *map(_combine, before[:-1], after[-2::-1]), before[-1]])


def _combine(a: Llrs, b: Llrs) -> Llrs:
    both, apart = np.abs(a + b), np.abs(a - b)
    quadruple = both - apart + np.maximum(both, KNEE) - np.maximum(apart, KNEE)
    return np.asarray((quadruple + (quadruple >> 15 & 3)) >> 2)
