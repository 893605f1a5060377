"""The urban micro street canyon: tables 7.4.1-1, 7.4.2-1 and 7.5-6 to 7.5-8 of TR 38.901."""

import numpy as np

from common.air.channels.tr38901.parameters import ClusterTable, Environment, Geometry, Heights
from common.arrays import BoolArray, FloatArray


class Umi(Environment):
    nearest_m = 10.0
    correlation_distance_m = np.array(
        [
            [10, 15, 7, 8, 8, 12, 12],
            [13, 1, 10, 10, 9, 10, 10],
            [7, 1, 10, 11, 17, 25, 25],
        ]
    )
    cross_correlation = np.array(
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

    def moments(self, carrier_ghz: float) -> FloatArray:
        f = np.log10(1 + max(carrier_ghz, 2))
        by_parameter = [
            [(0, 4), (0, 7.82), (0, 7)],
            [(9, 5), (0, 0), (0, 0)],
            [(-0.24 * f - 7.14, 0.38), (-0.24 * f - 6.83, 0.16 * f + 0.28), (-6.62, 0.32)],
            [(-0.05 * f + 1.21, 0.41), (-0.23 * f + 1.53, 0.11 * f + 0.33), (1.25, 0.42)],
            [
                (-0.08 * f + 1.73, 0.014 * f + 0.28),
                (-0.08 * f + 1.81, 0.05 * f + 0.3),
                (1.76, 0.16),
            ],
            [(0, 0), (0, 0), (0, 0)],
            [
                (-0.1 * f + 0.73, -0.04 * f + 0.34),
                (-0.04 * f + 0.92, -0.07 * f + 0.41),
                (1.01, 0.43),
            ],
        ]
        return np.array(by_parameter).swapaxes(0, 1)

    def clusters(self, carrier_ghz: float) -> ClusterTable:
        return ClusterTable(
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

    def los_probability(self, outdoor_m: FloatArray, user_m: Heights) -> FloatArray:
        near = 18 / np.maximum(outdoor_m, 18)
        return np.asarray(near + np.exp(-outdoor_m / 36) * (1 - near))

    def path_loss_db(
        self, paths: Geometry, los: BoolArray, generator: np.random.Generator
    ) -> FloatArray:
        log_carrier = np.log10(paths.carrier_ghz)
        clear = 32.4 + 20 * log_carrier + paths.two_slopes(21, 9.5)
        blocked = 22.4 + 21.3 * log_carrier - 0.3 * (paths.user_m - 1.5) + 35.3 * paths.log_distance
        return np.asarray(np.where(los, clear, np.maximum(clear, blocked)))

    def zenith_spread(
        self, paths: Geometry, los: BoolArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        above_m, ground_m = paths.ru_m - paths.user_m, paths.ground_m
        clear = np.maximum(-0.21, 0.83 + 0.01 * np.abs(above_m) - 14.8e-3 * ground_m)
        blocked = np.maximum(-0.5, 0.2 + 0.01 * np.maximum(-above_m, 0) - 3.1e-3 * ground_m)
        offset = np.where(los, 0, -(10**3.3) * paths.modelled_ground_m**-1.5)
        return np.where(los, clear, blocked), np.full(len(los), 0.35), offset


UMI = Umi()
