"""The UMi street canyon columns of TR 38.901 V16.1, tables 7.5-2 to 7.5-8."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from common.arrays import FloatArray, IntArray

LOS, NLOS, O2I = range(3)
"""A radio path's state: outdoors with or without a line of sight, or outdoor-to-indoor."""

SF, K, DS, ASD, ASA, ZSD, ZSA = range(7)
"""The large-scale parameters: shadow fading and the Ricean K in dB, then log10 of the delay
spread in seconds and of the azimuth and zenith spreads of departure and arrival in degrees."""

CORRELATION_DISTANCE_M = np.array(
    [
        [10, 15, 7, 8, 8, 12, 12],
        [13, 1, 10, 10, 9, 10, 10],
        [7, 1, 10, 11, 17, 25, 25],
    ]
)
"""[state, parameter]. Only LOS has a K, so its other entries have no effect."""

CROSS_CORRELATION = np.array(
    [
        [
            [1.0, 0.5, -0.4, -0.5, -0.4, 0.0, 0.0],
            [0.5, 1.0, -0.7, -0.2, -0.3, 0.0, 0.0],
            [-0.4, -0.7, 1.0, 0.5, 0.8, 0.0, 0.2],
            [-0.5, -0.2, 0.5, 1.0, 0.4, 0.5, 0.3],
            [-0.4, -0.3, 0.8, 0.4, 1.0, 0.0, 0.0],
            [0.0, 0.0, 0.0, 0.5, 0.0, 1.0, 0.0],
            [0.0, 0.0, 0.2, 0.3, 0.0, 0.0, 1.0],
        ],
        [
            [1.0, 0.0, -0.7, 0.0, -0.4, 0.0, 0.0],
            [0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            [-0.7, 0.0, 1.0, 0.0, 0.4, -0.5, 0.0],
            [0.0, 0.0, 0.0, 1.0, 0.0, 0.5, 0.5],
            [-0.4, 0.0, 0.4, 0.0, 1.0, 0.0, 0.2],
            [0.0, 0.0, -0.5, 0.5, 0.0, 1.0, 0.0],
            [0.0, 0.0, 0.0, 0.5, 0.2, 0.0, 1.0],
        ],
        [
            [1.0, 0.0, -0.5, 0.2, 0.0, 0.0, 0.0],
            [0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            [-0.5, 0.0, 1.0, 0.4, 0.4, -0.6, -0.2],
            [0.2, 0.0, 0.4, 1.0, 0.0, -0.2, 0.0],
            [0.0, 0.0, 0.4, 0.0, 1.0, 0.0, 0.5],
            [0.0, 0.0, -0.6, -0.2, 0.0, 1.0, 0.5],
            [0.0, 0.0, -0.2, 0.0, 0.5, 0.5, 1.0],
        ],
    ]
)
"""[state, parameter, parameter]."""


@lru_cache
def moments(carrier_ghz: float) -> FloatArray:
    """[state, parameter, mean and standard deviation]. ZSD's mean is left to the geometry."""
    f = np.log10(1 + max(carrier_ghz, 2))
    by_parameter = [
        [(0, 4), (0, 7.82), (0, 7)],
        [(9, 5), (0, 0), (0, 0)],
        [(-0.24 * f - 7.14, 0.38), (-0.24 * f - 6.83, 0.16 * f + 0.28), (-6.62, 0.32)],
        [(-0.05 * f + 1.21, 0.41), (-0.23 * f + 1.53, 0.11 * f + 0.33), (1.25, 0.42)],
        [(-0.08 * f + 1.73, 0.014 * f + 0.28), (-0.08 * f + 1.81, 0.05 * f + 0.3), (1.76, 0.16)],
        [(0, 0.35), (0, 0.35), (0, 0.35)],
        [(-0.1 * f + 0.73, -0.04 * f + 0.34), (-0.04 * f + 0.92, -0.07 * f + 0.41), (1.01, 0.43)],
    ]
    return np.array(by_parameter).swapaxes(0, 1)


@dataclass(frozen=True)
class ClusterTable:
    """Each array's first axis is the state."""

    count: IntArray
    delay_scaling: FloatArray
    shadowing_db: FloatArray
    delay_spread_s: FloatArray
    spreads_deg: FloatArray  # [state, angle]: ASD, ASA, ZSD (left to the geometry) and ZSA
    azimuth_scaling: FloatArray
    zenith_scaling: FloatArray
    xpr_mean_db: FloatArray
    xpr_deviation_db: FloatArray


CLUSTERS = ClusterTable(
    count=np.array([12, 19, 12]),
    delay_scaling=np.array([3, 2.1, 2.2]),
    shadowing_db=np.array([3.0, 3.0, 4.0]),
    delay_spread_s=np.array([5e-9, 11e-9, 11e-9]),
    spreads_deg=np.array([[3.0, 17, 0, 7], [10, 22, 0, 7], [5, 8, 0, 3]]),
    azimuth_scaling=np.array([1.146, 1.273, 1.146]),
    zenith_scaling=np.array([1.104, 1.184, 1.104]),
    xpr_mean_db=np.array([9, 8, 9], np.float32),
    xpr_deviation_db=np.array([3, 3, 5], np.float32),
)

AOD, AOA, ZOD, ZOA = range(4)
"""A path's azimuths and zeniths. The tables are for the downlink: departure is at the RU."""

LARGEST_SPREADS_DEG = np.array([104, 104, 52, 52])
"""[angle]."""

RAY_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()
"""Each ray's angle from its cluster's, in cluster spreads, [ray]."""

SUBCLUSTER_RAYS = ([0, 1, 2, 3, 4, 5, 6, 7, 18, 19], [8, 9, 10, 11, 16, 17], [12, 13, 14, 15])
SUBCLUSTER_DELAYS = np.array([0, 1.28, 2.56])
"""In cluster delay spreads."""
