"""What the environments of TR 38.901 V16.1 share, and the form of each one's own tables."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from common.air.channels.placement import NEAREST_M
from common.arrays import BoolArray, FloatArray, IntArray

LOS, NLOS, O2I = range(3)
"""A radio path's state: outdoors with or without a line of sight, or outdoor-to-indoor."""

SF, K, DS, ASD, ASA, ZSD, ZSA = range(7)
"""The large-scale parameters: shadow fading and the Ricean K in dB, then log10 of the delay
spread in seconds and of the azimuth and zenith spreads of departure and arrival in degrees."""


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


Heights: TypeAlias = FloatArray | float
STREET_M = 1.0
"""The effective height of the environment of a path along the street."""


@dataclass(frozen=True)
class Geometry:
    """Of one site's radio paths, in metres."""

    ground_m: FloatArray  # [user]
    ru_m: float
    user_m: Heights
    carrier_ghz: float

    @property
    def modelled_ground_m(self) -> FloatArray:
        """A user nearer than the model reaches has the loss at its limit."""
        return np.maximum(self.ground_m, NEAREST_M)

    @property
    def log_distance(self) -> FloatArray:
        return np.asarray(np.log10(np.hypot(self.modelled_ground_m, self.ru_m - self.user_m)))

    def two_slopes(self, near: float, far: float, environment_m: Heights = STREET_M) -> FloatArray:
        """The distance's part of a line of sight's loss, which steepens at the break point.

        near: dB per decade before it. far: the factor of the term that joins the two slopes.
        environment_m: below both the RU and the user.
        """
        wavelength_m = 299_792_458 / (self.carrier_ghz * 1e9)
        break_m = 4 * (self.ru_m - environment_m) * (self.user_m - environment_m) / wavelength_m
        beyond = 40 * self.log_distance - far * np.log10(
            break_m**2 + (self.ru_m - self.user_m) ** 2
        )
        return np.where(self.modelled_ground_m < break_m, near * self.log_distance, beyond)


class Environment(ABC):
    """One scenario of the standard. Lengths are in metres, and each array argument is [user]."""

    nearest_m: float
    """How near to a site users fall by default, along the ground."""
    correlation_distance_m: FloatArray
    """[state, parameter]. Only LOS has a K, so its other entries have no effect."""
    cross_correlation: FloatArray
    """[state, parameter, parameter]."""

    @abstractmethod
    def moments(self, carrier_ghz: float) -> FloatArray:
        """[state, parameter, mean and standard deviation]. ZSD's are left to `zenith_spread`."""

    @abstractmethod
    def clusters(self, carrier_ghz: float) -> ClusterTable: ...

    @abstractmethod
    def los_probability(self, outdoor_m: FloatArray, user_m: Heights) -> FloatArray:
        """Table 7.4.2-1, for the outdoor part of the ground distance."""

    @abstractmethod
    def path_loss_db(
        self, paths: Geometry, los: BoolArray, generator: np.random.Generator
    ) -> FloatArray:
        """Table 7.4.1-1."""

    @abstractmethod
    def zenith_spread(
        self, paths: Geometry, los: BoolArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The mean and the deviation of log10 ZSD, and the offset of the ZOD in degrees.

        An indoor user follows the state of its radio path's outdoor part.
        """
