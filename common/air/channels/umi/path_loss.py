"""Line of sight, path loss and building penetration: TR 38.901 section 7.4."""

from dataclasses import dataclass

import numpy as np

from common.air.channels.placement import DEEPEST_INDOORS_M, NEAREST_M, Placement
from common.arrays import BoolArray, FloatArray
from common.scenario.sections import Deployment

INDOOR_DB_PER_M = 0.5
LEGACY_WALL_DB = 20.0
LEGACY_BELOW_GHZ = 6
WALLS = {"low": (0.3, 2, 0.2, 4.4), "high": (0.7, 23, 0.3, 6.5)}
"""Table 7.4.3-2: the share of glass, its dB and its dB per GHz, and the wall's deviation in dB."""


@dataclass(frozen=True)
class Penetration:
    """Of one RU's radio paths, [user], and 0 outdoors."""

    depth_m: FloatArray
    loss_db: FloatArray


def los_probability(outdoor_m: FloatArray) -> FloatArray:
    """Table 7.4.2-1, for the outdoor part of the ground distance."""
    near = 18 / np.maximum(outdoor_m, 18)
    return near + np.exp(-outdoor_m / 36) * (1 - near)


def path_loss_db(deployment: Deployment, ground_m: FloatArray, los: BoolArray) -> FloatArray:
    """Table 7.4.1-1. A user nearer than the model reaches has the loss at its limit."""
    ru_m, user_m = deployment.ru_height_m, deployment.user_height_m
    breakpoint_m = 4 * (ru_m - 1) * (user_m - 1) / deployment.wavelength_m
    ground_m = np.maximum(ground_m, NEAREST_M)
    log_distance = np.log10(np.hypot(ground_m, ru_m - user_m))
    log_carrier = np.log10(deployment.carrier_ghz)
    near = 21 * log_distance
    far = 40 * log_distance - 9.5 * np.log10(breakpoint_m**2 + (ru_m - user_m) ** 2)
    clear = 32.4 + 20 * log_carrier + np.where(ground_m < breakpoint_m, near, far)
    blocked = 22.4 + 21.3 * log_carrier - 0.3 * (user_m - 1.5) + 35.3 * log_distance
    loss_db: FloatArray = np.where(los, clear, np.maximum(clear, blocked))
    return loss_db


def draw_penetration(
    deployment: Deployment, placement: Placement, generator: np.random.Generator
) -> Penetration:
    """Section 7.4.3.1. Only behind the legacy wall does each radio path have a depth of its own."""
    ghz = deployment.carrier_ghz
    wall = deployment.wall or ("legacy" if ghz < LEGACY_BELOW_GHZ else "low")
    if wall == "legacy":
        depth_m = placement.indoor * generator.uniform(0, DEEPEST_INDOORS_M, len(placement.indoor))
        return Penetration(depth_m, placement.indoor * LEGACY_WALL_DB + INDOOR_DB_PER_M * depth_m)
    glass, glass_db, per_ghz, deviation_db = WALLS[wall]
    passing = glass * 10 ** (-(glass_db + per_ghz * ghz) / 10)
    passing += (1 - glass) * 10 ** (-(5 + 4 * ghz) / 10)
    wall_db = 5 - 10 * np.log10(passing) + deviation_db * placement.wall_deviation
    loss_db = placement.indoor * wall_db + INDOOR_DB_PER_M * placement.depth_m
    return Penetration(placement.depth_m, loss_db)
