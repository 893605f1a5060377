"""The LDPC decoder's speed on one core, two dB above the threshold, by the process's CPU time."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from bench.figure import Figure
from bench.plain_decoder import plain_decode
from common.arrays import ByteArray, ComplexArray, FloatArray
from common.coding.block_format import BlockFormat, block_format
from common.coding.ldpc_decoder import decode_ldpc
from common.coding.ldpc_graph import graph_of
from common.coding.transport_block import BlockCoder
from common.grids.grid import RES_PER_SLOT
from common.qam import constellation
from cu_node.control.mcs_choice import threshold_db

CASES = ((7, 25), (13, 1), (27, 6))
"""MCS and PRBs: a long code block at half rate, a short one, and the highest rate."""
SLOTS = 20
"""One user's blocks of one frame, which is what the CU decodes at a time."""


def measure() -> Iterator[Figure]:
    for mcs, prbs in CASES:
        res = prbs * RES_PER_SLOT
        form, snr_db = block_format(mcs, res, prbs), threshold_db(mcs, res, prbs) + 2
        coder, name = BlockCoder(form, 1), f"MCS {mcs}, blocks of {form.size} bits"
        _, estimates, sinr = over_gaussian_noise(form, snr_db, SLOTS)
        inputs = coder.codeword_llrs(estimates, sinr), graph_of(form), form.message_bits
        ours, plain, whole = _least_cpu_seconds(
            partial(decode_ldpc, *inputs),
            partial(plain_decode, *inputs),
            partial(coder.decode, estimates, sinr),
        )
        megabits = SLOTS * form.size / 1e6
        yield Figure(f"{name}: the decoder", megabits / ours, "Mbit/s")
        yield Figure(f"{name}: with LLRs and CRCs", megabits / whole, "Mbit/s")
        yield Figure(f"{name}: speed-up over NumPy", plain / ours, "x", at_least=10)


def over_gaussian_noise(
    form: BlockFormat, snr_db: float, slots: int
) -> tuple[ByteArray, ComplexArray, FloatArray]:
    """Random blocks of the user with RNTI 1, their noisy symbols, and each symbol's SNR."""
    rng, res, snr = np.random.default_rng(0), sum(form.symbols), 10 ** (snr_db / 10)
    blocks = rng.integers(256, size=(slots, form.size // 8), dtype=np.uint8)
    symbols = constellation(1 << form.symbol_bits)[BlockCoder(form, 1).encode(blocks)]
    noise = rng.normal(0, np.sqrt(0.5 / snr), (slots, 2 * res)).view(complex)
    return blocks, (symbols + noise).astype(np.complex64), np.full((slots, res), snr, np.float32)


def _least_cpu_seconds(*works: Callable[[], object], rounds: int = 15) -> list[float]:
    """They take turns, so that a busy spell of the machine slows them all."""
    times = np.empty((rounds, len(works)))
    for place in np.ndindex(times.shape):
        start = time.process_time()
        works[place[1]]()
        times[place] = time.process_time() - start
    return list(times.min(axis=0))
