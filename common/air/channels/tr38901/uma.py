"""The urban macro cell: tables 7.4.1-1, 7.4.2-1, 7.5-6 and 7.5-7 of TR 38.901."""

import numpy as np

from common.air.channels.tr38901.parameters import (
    O2I,
    STREET_M,
    ClusterTable,
    Environment,
    Geometry,
    Heights,
)
from common.air.channels.tr38901.umi import UMI
from common.arrays import BoolArray, FloatArray

LOWEST_ROOFTOP_M = 12.0
ROOFTOP_STEP_M = 3.0


class Uma(Environment):
    nearest_m = 35.0
    correlation_distance_m = np.array(
        [
            [37, 12, 30, 18, 15, 15, 15],
            [50, 1, 40, 50, 50, 50, 50],
            [7, 1, 10, 11, 17, 25, 25],
        ]
    )
    cross_correlation = np.array(
        [
            [
                [1.0, 0.0, -0.4, -0.5, -0.5, 0.0, -0.8],
                [0.0, 1.0, -0.4, 0.0, -0.2, 0.0, 0.0],
                [-0.4, -0.4, 1.0, 0.4, 0.8, -0.2, 0.0],
                [-0.5, 0.0, 0.4, 1.0, 0.0, 0.5, 0.0],
                [-0.5, -0.2, 0.8, 0.0, 1.0, -0.3, 0.4],
                [0.0, 0.0, -0.2, 0.5, -0.3, 1.0, 0.0],
                [-0.8, 0.0, 0.0, 0.0, 0.4, 0.0, 1.0],
            ],
            [
                [1.0, 0.0, -0.4, -0.6, 0.0, 0.0, -0.4],
                [0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0],
                [-0.4, 0.0, 1.0, 0.4, 0.6, -0.5, 0.0],
                [-0.6, 0.0, 0.4, 1.0, 0.4, 0.5, -0.1],
                [0.0, 0.0, 0.6, 0.4, 1.0, 0.0, 0.0],
                [0.0, 0.0, -0.5, 0.5, 0.0, 1.0, 0.0],
                [-0.4, 0.0, 0.0, -0.1, 0.0, 0.0, 1.0],
            ],
            UMI.cross_correlation[O2I],
        ]
    )

    def moments(self, carrier_ghz: float) -> FloatArray:
        f = _log_carrier(carrier_ghz)
        by_parameter = [
            [(0, 4), (0, 6), (0, 7)],
            [(9, 3.5), (0, 0), (0, 0)],
            [(-6.955 - 0.0963 * f, 0.66), (-6.28 - 0.204 * f, 0.39), (-6.62, 0.32)],
            [(1.06 + 0.1114 * f, 0.28), (1.5 - 0.1144 * f, 0.28), (1.25, 0.42)],
            [(1.81, 0.2), (2.08 - 0.27 * f, 0.11), (1.76, 0.16)],
            [(0, 0), (0, 0), (0, 0)],
            [(0.95, 0.16), (1.512 - 0.3236 * f, 0.16), (1.01, 0.43)],
        ]
        return np.array(by_parameter).swapaxes(0, 1)

    def clusters(self, carrier_ghz: float) -> ClusterTable:
        outdoor_s = 1e-9 * max(0.25, 6.5622 - 3.4084 * _log_carrier(carrier_ghz))
        return ClusterTable(
            count=np.array([12, 20, 12]),
            delay_scaling=np.array([2.5, 2.3, 2.2]),
            shadowing_db=np.array([3.0, 3.0, 4.0]),
            delay_spread_s=np.array([outdoor_s, outdoor_s, 11e-9]),
            spreads_deg=np.array([[5.0, 11, 0, 7], [2, 15, 0, 7], [5, 8, 0, 3]]),
            azimuth_scaling=np.array([1.146, 1.289, 1.146]),
            zenith_scaling=np.array([1.104, 1.178, 1.104]),
            xpr_mean_db=np.array([8, 7, 9], np.float32),
            xpr_deviation_db=np.array([4, 3, 5], np.float32),
        )

    def los_probability(self, outdoor_m: FloatArray, user_m: Heights) -> FloatArray:
        near = 18 / np.maximum(outdoor_m, 18)
        at_street = near + np.exp(-outdoor_m / 63) * (1 - near)
        return np.asarray(at_street * (1 + _lift(outdoor_m, user_m)))

    def path_loss_db(
        self, paths: Geometry, los: BoolArray, generator: np.random.Generator
    ) -> FloatArray:
        environment_m = _draw_environment_m(paths, generator)
        carrier_db = 20 * np.log10(paths.carrier_ghz)
        clear = 28 + carrier_db + paths.two_slopes(22, 9, environment_m)
        blocked = 13.54 + carrier_db - 0.6 * (paths.user_m - 1.5) + 39.08 * paths.log_distance
        return np.asarray(np.where(los, clear, np.maximum(clear, blocked)))

    def zenith_spread(
        self, paths: Geometry, los: BoolArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        f, raised_m = _log_carrier(paths.carrier_ghz), paths.user_m - 1.5
        mean = np.where(los, 0.75, 0.9) - 2.1e-3 * paths.ground_m - 0.01 * raised_m
        exponent = (0.208 * f - 0.782) * np.log10(np.maximum(25, paths.ground_m)) + 2.03 - 0.13 * f
        offset = 7.66 * f - 5.96 - 10 ** (exponent - 0.07 * raised_m)
        return np.maximum(mean, -0.5), np.where(los, 0.4, 0.49), np.where(los, 0, offset)


def _draw_environment_m(paths: Geometry, generator: np.random.Generator) -> FloatArray:
    """The height from which the break point's formula counts both ends' heights, [user].

    A high user may have rooftops of 12, 15, ... m as its environment, in place of the street.
    """
    chance, pick = generator.random((2, len(paths.ground_m)))
    rooftops = np.floor((paths.user_m - 1.5 - LOWEST_ROOFTOP_M) / ROOFTOP_STEP_M) + 1
    raised = (chance > 1 / (1 + _lift(paths.ground_m, paths.user_m))) & (rooftops > 0)
    rooftop_m = LOWEST_ROOFTOP_M + ROOFTOP_STEP_M * np.floor(pick * rooftops)
    # The standard's mast of 25 m is above all of its rooftops. Above a lower mast, a rooftop would
    # make the break point negative, and the far slope would lose less than the near one.
    highest_m = np.arange(LOWEST_ROOFTOP_M, paths.ru_m, ROOFTOP_STEP_M).max(initial=STREET_M)
    return np.where(raised, np.minimum(rooftop_m, highest_m), STREET_M)


def _log_carrier(carrier_ghz: float) -> float:
    return float(np.log10(max(carrier_ghz, 6)))


def _lift(ground_m: FloatArray, user_m: Heights) -> FloatArray:
    """The standard's C(h) g(d), by which a high user sees over more of the street."""
    height = (np.maximum(user_m - 13, 0) / 10) ** 1.5
    return np.asarray(
        height * 1.25 * (ground_m / 100) ** 3 * np.exp(-ground_m / 150) * (ground_m > 18)
    )


UMA = Uma()
