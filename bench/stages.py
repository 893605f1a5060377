"""What each stage of the signal chain costs one core, in ns per RE, with all seven RUs counted.

A stage's cost for each frame is included, so it is spread over the PRBs that are measured.
"""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from bench import plain
from bench.figure import Figure, median_seconds
from bench.workload import ANTENNAS, BITS, LOADING, ORDERS, RES, RUS, SLOTS, Workload
from common.air.noise import Noise
from common.air.reception import receive
from common.air.symbols import sent_labels, sent_symbols
from common.arrays import ComplexArray, Tile
from common.compression.band import Band
from common.compression.codecs.codec import open_codec
from common.grid import Grid
from common.kernels.matmul import multiply
from common.randomness import Purpose, raw_stream
from common.scenario.sections import Compression
from common.stages import CODECS
from cu_node.scoring.scorer import Scorer
from cu_node.scoring.user_metric import Estimates

PRBS = 4
GRID = Grid(SLOTS, (PRBS,))
SEED = 1


def measure() -> list[Figure]:
    workload = Workload.draw()
    coefficients = [_coefficients(workload, ru) for ru in range(RUS)]
    stacked = np.concatenate(coefficients, axis=2)
    codecs = {name: _codec(name, workload, coefficients) for name in CODECS}
    chain = {
        "symbols, at each RU": RUS * _ns(lambda: deque(sent_symbols(SEED, 0, ORDERS, GRID), 0)),
        "H x": RUS * _product(workload.channels[0]),
        "noise": RUS * _ns(partial(_noise, np.zeros((1, ANTENNAS, RES), np.complex64))),
        "KLT": RUS * _product(workload.transforms[0]),
        **codecs.pop("dithered"),
        "LMMSE detection": _product(workload.detector),
        "scoring": _ns(partial(_score, workload, workload.detector @ stacked)),
    }
    total, baseline = sum(chain.values()), 1e9 / plain.res_per_second()
    costs = chain | {"all of these stages": total, "the plain NumPy chain": baseline}
    costs |= {stage: ns for codec in codecs.values() for stage, ns in codec.items()}
    figures = [Figure(f"{stage}, per RE", ns, "ns") for stage, ns in costs.items()]
    return [*figures, Figure("the stages' speed over the plain chain", baseline / total, "x", 3)]


def _ns(frame: Callable[[], object]) -> float:
    return median_seconds(frame, repeats=15) * 1e9 / GRID.frame_res


def _coefficients(workload: Workload, ru: int) -> Tile:
    """An RU's frame before it is quantized, [prb, step, row, re]."""
    symbols, noise = sent_symbols(SEED, 0, ORDERS, GRID), raw_stream(SEED, Purpose.NOISE, ru, 0)
    tiles = receive(workload.channels[ru, None, None], symbols, noise, GRID)
    return np.array([workload.transforms[ru] @ tile for tile in tiles])


def _product(matrix: ComplexArray) -> float:
    out, tile = (np.ones((1, rows, RES), np.complex64) for rows in matrix.shape)
    return _ns(lambda: [multiply(matrix[None], tile, out) for _ in range(PRBS)])


def _noise(tile: Tile) -> None:
    source = Noise(raw_stream(SEED, Purpose.NOISE, 0, 0))
    for _ in range(PRBS):
        source.add_to(tile)


def _codec(name: str, workload: Workload, coefficients: list[Tile]) -> dict[str, float]:
    codec = open_codec(Compression(codec=name, mantissa_bits=3))
    bits = np.full(len(BITS), codec.fixed_bits) if codec.fixed_bits else BITS.astype(float)
    loadings = np.full(len(BITS), LOADING)
    bands = [[Band(PRBS, RES, bits, loadings, row[None])] for row in workload.powers.astype(float)]
    dither = partial(raw_stream, SEED, Purpose.DITHER, index=0)

    def encode() -> list[bytes]:
        return [codec.encode(coefficients[ru], bands[ru], dither(ru)) for ru in range(RUS)]

    def decode() -> Iterator[Tile]:
        for ru, payload in enumerate(payloads):
            yield from codec.decode(payload, bands[ru], dither(ru)).tiles

    payloads = encode()
    return {f"{name} encoding": _ns(encode), f"{name} decoding": _ns(lambda: deque(decode(), 0))}


def _score(workload: Workload, estimates: Tile) -> None:
    scorer = Scorer(ORDERS)
    for tile, labels in zip(estimates, sent_labels(SEED, 0, ORDERS, GRID), strict=True):
        scorer.add(Estimates(tile, labels, workload.sinr[None], np.zeros(1, np.int64)))
    scorer.finish()
