"""The error that the entropy codec leaves at a given rate, for the allocator and the codec."""

import math

import numpy as np

from common.arrays import FloatArray

HIGH_RATE_CONSTANT = math.pi * math.e / 6
"""At many bits, `error_ratio` tends to this times 2^-bits."""

_GAIN = 1 / HIGH_RATE_CONSTANT
# This slope cancels the linear term at 0, since few bits buy precision only as their square.
_FADE_SLOPE = _GAIN * math.log(2) / (1 - _GAIN)
_FADE_CURVATURE = 0.45


def error_ratio(bits: FloatArray) -> FloatArray:
    """Error variance over power for a Gaussian input, at `bits` per complex sample.

    A closed form within 2% of the exact curve, on which the rate is the entropy of the index given
    the dither. From 3 bits up it is c / (2^bits - c), with c = pi e / 6. Infinite at 0.
    """
    fade = np.expm1(-bits * (_FADE_SLOPE + _FADE_CURVATURE * bits))
    precision = _GAIN * np.expm1(bits * math.log(2)) + (1 - _GAIN) * fade
    with np.errstate(divide="ignore"):
        ratio: FloatArray = 1 / np.abs(precision)
    return ratio
