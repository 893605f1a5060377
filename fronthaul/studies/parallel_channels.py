"""The paper's Algorithm 1: one budget for parallel channels, each with one user."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np

from common.air.noise import add_noise
from common.air.symbols import SentSymbols
from common.air.transmission import Occupancy, Transmission
from common.arrays import FloatArray, IntArray, Tile
from common.compression.band import Band
from common.compression.ranges import PAPER_LOADING
from common.errors import InputError
from common.grids.grid import Grid
from common.randomness import Purpose, frame_key
from cu_node.allocation.baselines import rwf_levels
from cu_node.allocation.bit_methods import round_bits
from cu_node.allocation.iteration import Iteration
from cu_node.allocation.problem import Levels, Problem, codec_of
from cu_node.allocation.rates import assess
from cu_node.allocation.rmwf_paper import paper_curve, paper_scales
from cu_node.information import ORDERS, ccmi
from cu_node.scoring.scorer import Scorer
from cu_node.scoring.user_metric import Estimates

_GRID = Grid(slots=20, subband_prbs=(60,))
"""201,600 symbols a channel, which measure its GMI to about 0.003 bits."""
_SEED = 1
_MOST_SNR_DB = 100
_TOLERANCE = 1e-4
_GAUSSIAN_MMSE_SHARE = 1e-9


@dataclass(frozen=True)
class ParallelAllocation:
    """Bits are for one complex sample, and rates in bits per symbol."""

    bits: FloatArray
    """For one complex sample, after the paper's rounding: [channel]."""
    real_bits: FloatArray
    """Before that: max(0, vessel - mercury - water), up to the cap, [channel]."""
    vessel: FloatArray
    """In bits: [channel]."""
    mercury: FloatArray
    """In bits: [channel]."""
    water: float
    """In bits."""
    gmi: FloatArray
    """Bits per symbol, measured through the dithered quantizer at 3 sigma: [channel]."""
    sum_gmi: float
    """The sum of `gmi`."""
    upper_bound: float
    """The sum CCMI without quantization."""


def allocate_parallel(
    snr_db: Sequence[float] | FloatArray,
    modulations: Sequence[int] | IntArray,
    budget: float,
    allocator: Literal["rmwf", "rwf"] = "rmwf",
) -> ParallelAllocation:
    """Divide a budget among parallel channels, and measure what gets through.

    snr_db: each channel's SNR in dB, [channel].
    modulations: QAM orders, [channel].
    budget: the bits for one complex sample of all the channels together.
    allocator: "rmwf", which is the paper's Algorithm 1, or "rwf".

    This is the paper's example:

    >>> allocate_parallel([20, 10], [4, 256], budget=12).bits
    array([4., 8.])
    """
    problem = _problem(*_checked_channels(snr_db, modulations), _checked_budget(budget))
    if allocator not in ("rmwf", "rwf"):
        raise InputError(f"allocate_parallel: allocator is {allocator!r}. Choose rmwf or rwf.")
    levels = _rmwf_levels(problem) if allocator == "rmwf" else rwf_levels(problem)
    bits = round_bits(problem, levels.bits)
    gmi = _measure_gmi(problem, bits)
    return ParallelAllocation(
        bits=bits[0],
        real_bits=levels.bits[0],
        vessel=levels.vessel[0],
        mercury=levels.mercury[0],
        water=float(levels.water[0]),
        gmi=gmi,
        sum_gmi=float(gmi.sum()),
        upper_bound=float(ccmi(problem.modulations, problem.powers - 1).sum()),
    )


def _checked_channels(snr_db: object, modulations: object) -> tuple[FloatArray, IntArray]:
    try:
        decibels, orders = np.array(snr_db, float), np.array(modulations, float)
    except (TypeError, ValueError):
        raise InputError("allocate_parallel: give snr_db and modulations as numbers.") from None
    if decibels.ndim != 1 or decibels.shape != orders.shape or not len(orders):
        raise InputError(
            f"allocate_parallel: snr_db has the shape {decibels.shape} and modulations "
            f"{orders.shape}. Give two lists with one entry for each channel."
        )
    if not (np.abs(decibels) <= _MOST_SNR_DB).all():
        raise InputError(f"allocate_parallel: keep snr_db within {_MOST_SNR_DB} dB of 0.")
    if not np.isin(orders, ORDERS).all():
        raise InputError(f"allocate_parallel: choose each of the modulations from {ORDERS}.")
    return 10 ** (decibels / 10), orders.astype(np.int64)


def _checked_budget(budget: object) -> float:
    if not isinstance(budget, Real) or not 0 <= float(budget) < np.inf:
        raise InputError(f"allocate_parallel: budget is {budget!r}. Give 0 or more bits.")
    return float(budget)


def _problem(snr: FloatArray, orders: IntArray, budget: float) -> Problem:
    return Problem(
        rows=np.diag(np.sqrt(snr)).astype(complex)[None],
        powers=snr[None] + 1,
        noise=np.ones((1, len(snr))),
        owners=np.arange(len(snr)),
        groups=np.zeros(len(snr), np.int64),
        budgets=np.array([budget]),
        subband_shares=np.ones(1),
        modulations=orders,
        weights=np.ones(len(snr)),
        loading=PAPER_LOADING,
    )


def _rmwf_levels(problem: Problem) -> Levels:
    iteration = Iteration(problem, paper_scales(problem), _GAUSSIAN_MMSE_SHARE)
    bits = iteration.converge(iteration.uniform_bits(), paper_curve(), _TOLERANCE, lambda: False)
    return iteration.levels(bits, paper_curve())


def _measure_gmi(problem: Problem, bits: FloatArray) -> FloatArray:
    """Send symbols through noise and the codec, and score them: [channel]."""
    gmi, sent = np.zeros(bits.size), bits[0] > 0
    if not sent.any():
        return gmi
    orders, amplitudes = problem.modulations[sent], problem.rows[0].diagonal().real[sent, None]
    loadings, precision = (each[0][:, sent] for each in assess(problem, bits[None]))
    bands = [Band(_GRID.prbs, _GRID.step_res, bits[0, sent], loadings[0], problem.powers[:, sent])]

    frame, codec = (
        SentSymbols(_SEED, 0, Transmission(Occupancy.full(_GRID, len(orders)), orders)),
        codec_of(problem),
    )
    noise, dither = (frame_key(_SEED, one, 0, 0) for one in (Purpose.NOISE, Purpose.DITHER))

    def received(prb: int) -> Tile:
        return add_noise((amplitudes * frame.symbols(prb)).astype(np.complex64), noise, prb)

    decoded = codec.decode(codec.encode(received, bands, dither), bands, dither).tiles
    scorer = Scorer(orders)
    for prb in range(_GRID.prbs):
        tile, labels = decoded(prb), frame.labels(prb)
        symbols, sinr = (tile / amplitudes).astype(np.complex64), amplitudes.T**2 * precision
        scorer.add(Estimates(symbols, labels, sinr, np.zeros(1, np.int64)))
    gmi[sent] = scorer.finish()["gmi"]
    return gmi
