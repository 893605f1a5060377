"""Line of sight, path loss and building penetration: TR 38.901 section 7.4."""

import numpy as np

from common.air.channels.placement import NEAREST_M, Placement
from common.arrays import BoolArray, FloatArray
from common.scenario.sections import Deployment

LIGHT_M_PER_S = 299_792_458.0
INDOOR_DB_PER_M = 0.5
WALL_DEVIATION_DB = 4.4


def wavelength_m(deployment: Deployment) -> float:
    return LIGHT_M_PER_S / (deployment.carrier_ghz * 1e9)


def los_probability(outdoor_m: FloatArray) -> FloatArray:
    """Table 7.4.2-1, for the outdoor part of the ground distance."""
    near = 18 / np.maximum(outdoor_m, 18)
    return near + np.exp(-outdoor_m / 36) * (1 - near)


def path_loss_db(deployment: Deployment, ground_m: FloatArray, los: BoolArray) -> FloatArray:
    """Table 7.4.1-1. A user nearer than the model reaches has the loss at its limit."""
    ru_m, user_m = deployment.ru_height_m, deployment.user_height_m
    breakpoint_m = 4 * (ru_m - 1) * (user_m - 1) / wavelength_m(deployment)
    ground_m = np.maximum(ground_m, NEAREST_M)
    log_distance = np.log10(np.hypot(ground_m, ru_m - user_m))
    log_carrier = np.log10(deployment.carrier_ghz)
    near = 21 * log_distance
    far = 40 * log_distance - 9.5 * np.log10(breakpoint_m**2 + (ru_m - user_m) ** 2)
    clear = 32.4 + 20 * log_carrier + np.where(ground_m < breakpoint_m, near, far)
    blocked = 22.4 + 21.3 * log_carrier - 0.3 * (user_m - 1.5) + 35.3 * log_distance
    loss_db: FloatArray = np.where(los, clear, np.maximum(clear, blocked))
    return loss_db


def penetration_loss_db(carrier_ghz: float, placement: Placement) -> FloatArray:
    """The low-loss model of table 7.4.3-2, [user]: 0 outdoors, and the same towards every RU."""
    glass_db, concrete_db = 2 + 0.2 * carrier_ghz, 5 + 4 * carrier_ghz
    wall_db = 5 - 10 * np.log10(0.3 * 10 ** (-glass_db / 10) + 0.7 * 10 ** (-concrete_db / 10))
    loss_db = (
        wall_db + WALL_DEVIATION_DB * placement.wall_deviation + INDOOR_DB_PER_M * placement.depth_m
    )
    return np.where(placement.indoor, loss_db, 0)
