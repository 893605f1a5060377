"""The search for the factor on all step sizes at which a frame fills its budget."""

import math
from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray, IntArray
from common.compression.codecs.entropy.density import Densities
from common.compression.codecs.entropy.probabilities import ProbabilityTables
from common.compression.codecs.entropy.quantizer import ESCAPE_BITS, Lines, error_ratio
from common.kernels.compiling import kernel

FACTOR_OCTAVES = 40
MAX_TRIALS = 40
_NEWTON_STEPS = 30
_NEWTON_TOLERANCE = 0.01
"""One more step follows the first that is within this share of the bits."""
_SLOPE_SLACKS = 8
"""Two trials must be so many slacks apart to give a slope, since the cost is not smooth."""
_TRUSTED_SLACKS = 2.5
"""A long frame's cost is so smooth that a step from a trial this near needs no further trial."""
_MOST_CLOSE_TRIALS = 3
"""After so many misses between trials that are less than a slack apart, the cost has a jump."""
_LEAST_SIGMA = 2.0 ** (-2 * FACTOR_OCTAVES)
_CURVE_OCTAVES = (-4.0, 12.0)
_POINTS_PER_OCTAVE = 8


def _gaussian_curve() -> FloatArray:
    """A Gaussian's bits for a complex sample, at steps between _CURVE_OCTAVES of its sigma."""
    bits = np.geomspace(20, 1e-5, 2000)
    octaves = np.arange(*_CURVE_OCTAVES, 1 / _POINTS_PER_OCTAVE)
    return np.asarray(np.interp(octaves, np.log2(12 * error_ratio(bits)) / 2, bits))


_CURVE = _gaussian_curve()


@dataclass(frozen=True)
class FactorEstimate:
    octave: float  # log2 of a factor
    slope: float  # the bits that doubling the factor would save


@dataclass(frozen=True)
class Trial:
    factor: float
    tables: ProbabilityTables
    bits: float


def gaussian_estimate(
    sigmas: FloatArray, samples: IntArray, bits: float, start: float
) -> FactorEstimate:
    """Where Gaussian rows would cost `bits`, by Newton's method.

    sigmas: in nominal steps, [row]. samples: how many each row has. start: an octave.
    """
    return FactorEstimate(*_newton(sigmas, samples, float(bits), float(start), _CURVE))


@kernel
def _newton(
    sigmas: FloatArray, samples: IntArray, bits: float, octave: float, curve: FloatArray
) -> tuple[float, float]:
    slope = 1.0
    for _ in range(_NEWTON_STEPS):
        excess, slope = -bits, 0.0
        for row in range(len(sigmas)):
            in_sigmas = octave - math.log2(max(sigmas[row], _LEAST_SIGMA))
            place = (in_sigmas - _CURVE_OCTAVES[0]) * _POINTS_PER_OCTAVE
            place = min(place, len(curve) - 2.0)
            point = int(max(place, 0.0))  # At finer steps than the first the curve is straight.
            fall = curve[point] - curve[point + 1]
            excess += samples[row] * (curve[point] - (place - point) * fall)
            slope += samples[row] * fall * _POINTS_PER_OCTAVE
        octave = min(max(octave + excess / slope, -FACTOR_OCTAVES), FACTOR_OCTAVES)
        if abs(excess) <= _NEWTON_TOLERANCE * bits:
            break
    return octave, slope


def find_factor(
    frame: Lines,
    densities: Densities,
    most: float,
    slack: float,
    start: FactorEstimate,
    finest: int,
) -> Trial | None:
    """A single-precision factor at which the indices cost `most` - `slack` to `most` bits.

    Failing that, the nearest factor found that costs less, or None if every factor costs too much.
    The cost is not smooth, because the indices are integers.
    finest: log2 of the smallest factor allowed, from `finest_octave`.
    """
    aim, octave, slope = most - slack / 2, max(start.octave, finest), start.slope
    over = under = last = None
    close_trials = 0
    for _ in range(MAX_TRIALS):
        factor = float(np.float32(2.0**octave))
        tables = ProbabilityTables.of(densities, factor)
        trial = Trial(factor, tables, frame.cost_bits(tables, factor))
        if most - slack <= trial.bits <= most:
            return trial
        if trial.bits > most:
            over = trial
        else:
            under = trial
        if octave == (FACTOR_OCTAVES if trial is over else finest):
            break
        if last and abs(apart := math.log2(factor / last.factor)) * slope > _SLOPE_SLACKS * slack:
            slope = max((last.bits - trial.bits) / apart, slope / 4)
        octave = min(max(octave + (trial.bits - aim) / slope, finest), FACTOR_OCTAVES)
        if over and under:
            close_trials += math.log2(under.factor / over.factor) * slope < slack
            if close_trials > _MOST_CLOSE_TRIALS:
                break
            octave = _between(over, under, octave, aim)
        if frame.layout.is_long and abs(trial.bits - aim) < _TRUSTED_SLACKS * slack:
            factor = float(np.float32(2.0**octave))
            return Trial(factor, ProbabilityTables.of(densities, factor), aim)
        last = trial
    return under


def _between(over: Trial, under: Trial, octave: float, aim: float) -> float:
    """`octave` if it lies between the two trials, and else where a line through them has `aim`."""
    low, high = math.log2(over.factor), math.log2(under.factor)
    if low < octave < high:
        return octave
    share = (over.bits - aim) / (over.bits - under.bits)
    return low + min(max(share, 0.05), 0.95) * (high - low)


def finest_octave(peak: float) -> int:
    """log2 of the least factor at which an escape still holds the index of the largest value."""
    turned = math.sqrt(2) * peak  # at the worst angle
    return max(math.frexp(turned)[1] - (ESCAPE_BITS - 2), -FACTOR_OCTAVES)
