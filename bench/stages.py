"""What each stage of the signal chain costs one core, in ns per RE, with all seven RUs counted.

A stage's cost for each frame is included, so it is spread over the PRBs that are measured.
"""

import json
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from bench import plain
from bench.figure import Figure, median_seconds
from bench.workload import ANTENNAS, BITS, LOADING, ORDERS, RES, RUS, SLOTS, Workload
from common.air.noise import add_noise
from common.air.ru_air import BlockReception
from common.air.symbols import SentSymbols
from common.air.transmission import Occupancy, Transmission
from common.arrays import ComplexArray, Tile
from common.compression.band import Band
from common.compression.codecs.codec import open_codec
from common.grids.grid import Grid
from common.kernels.matmul import multiply
from common.stages import CODECS
from cu_node.scoring.scorer import Scorer
from cu_node.scoring.user_metric import Estimates

PRBS = 4
GRID = Grid(SLOTS, (PRBS,))
SENT = SentSymbols(1, 0, Transmission(Occupancy.full(GRID, len(ORDERS)), ORDERS))


def measure() -> list[Figure]:
    costs, unit = stage_costs(), 1e9 / plain.res_per_second()
    others = tuple(set(CODECS) - {"dithered"})
    total = sum(ns for stage, ns in costs.items() if not stage.startswith(others))
    entropy = costs["entropy encoding"] + costs["entropy decoding"]
    costs |= {"the default chain's stages": total, "the plain NumPy chain": unit}
    return [
        *(Figure(f"{stage}, per RE", ns, "ns") for stage, ns in costs.items()),
        Figure("the stages' speed over the plain chain", unit / total, "x", at_least=10),
        Figure("the entropy codec's two ends", entropy / unit, "units", at_most=0.3),
    ]


def stage_costs() -> dict[str, float]:
    workload, silence = Workload.draw(), np.zeros((1, ANTENNAS, RES), np.complex64)
    coefficients = [_coefficients(workload, ru) for ru in range(RUS)]
    estimates = workload.detector @ np.concatenate(coefficients, axis=2)
    costs = {
        "symbols, at each RU": RUS * _each_prb(SENT.symbols),
        "H x": RUS * _product(workload.channels[0]),
        "noise": RUS * _each_prb(partial(add_noise, silence, 0)),
        "KLT": RUS * _product(workload.transforms[0]),
        "LMMSE detection": _product(workload.detector),
        "scoring": _ns(partial(_score, workload, estimates)),
    }
    for name in CODECS:
        costs |= _codec(name, workload, coefficients)
    return costs


def _ns(frame: Callable[[], object]) -> float:
    return median_seconds(frame, repeats=25) * 1e9 / GRID.frame_res


def _each_prb(work: Callable[[int], object]) -> float:
    return _ns(lambda: deque(map(work, range(PRBS)), 0))


def _coefficients(workload: Workload, ru: int) -> Tile:
    """An RU's frame before it is quantized, [prb, step, row, re]."""
    reception = BlockReception(workload.channels[ru, None, None], GRID)
    tiles = (reception.received(SENT, ru, range(prb, prb + 1))[0] for prb in range(PRBS))
    return np.array([workload.transforms[ru] @ tile for tile in tiles])


def _product(matrix: ComplexArray) -> float:
    left = np.ascontiguousarray(matrix[None], np.complex64)
    tile = np.ones((1, matrix.shape[1], RES), np.complex64)
    return _each_prb(lambda _: multiply(left, tile))


def _codec(name: str, workload: Workload, coefficients: list[Tile]) -> dict[str, float]:
    codec = open_codec(name, {"mantissa_bits": 3})
    fixed = codec.row_bits.fixed
    bits = np.full(len(BITS), fixed) if fixed else BITS.astype(float)
    loadings = np.full(len(BITS), LOADING)
    bands = [[Band(PRBS, RES, bits, loadings, row[None])] for row in workload.powers.astype(float)]

    def encode() -> list[bytes]:
        return [codec.encode(coefficients[ru].__getitem__, bands[ru], ru) for ru in range(RUS)]

    def decode() -> None:
        frames = [codec.decode(payload, bands[ru], ru) for ru, payload in enumerate(payloads)]
        deque(map(codec.stacked(frames), range(PRBS)), 0)

    payloads = encode()
    return {f"{name} encoding": _ns(encode), f"{name} decoding": _ns(decode)}


def _score(workload: Workload, estimates: Tile) -> None:
    scorer = Scorer(ORDERS)
    for prb, tile in enumerate(estimates):
        scorer.add(Estimates(tile, SENT.labels(prb), workload.sinr[None], np.zeros(1, np.int64)))
    scorer.finish()


if __name__ == "__main__":
    print(json.dumps(stage_costs()))
