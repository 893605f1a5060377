"""The loss of a building's wall and depth: TR 38.901 section 7.4.3."""

from dataclasses import dataclass

import numpy as np

from common.air.channels.placement import DEEPEST_INDOORS_M, Placement
from common.arrays import FloatArray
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


def draw_penetration(
    deployment: Deployment, placement: Placement, generator: np.random.Generator
) -> Penetration:
    """Section 7.4.3.1. Only behind the legacy wall does each radio path have a depth of its own."""
    ghz = deployment.carrier_ghz
    wall = deployment.wall or ("legacy" if ghz < LEGACY_BELOW_GHZ else "low")
    if wall == "legacy":
        depth_m = placement.indoor * generator.uniform(0, DEEPEST_INDOORS_M, len(placement.indoor))
        return Penetration(depth_m, placement.indoor * LEGACY_WALL_DB + INDOOR_DB_PER_M * depth_m)
    if placement.high_wall is None:
        wall_db = _wall_db(wall, ghz, placement)
    else:
        low_db, high_db = (_wall_db(kind, ghz, placement) for kind in ("low", "high"))
        wall_db = np.where(placement.high_wall, high_db, low_db)
    loss_db = placement.indoor * wall_db + INDOOR_DB_PER_M * placement.depth_m
    return Penetration(placement.depth_m, loss_db)


def _wall_db(wall: str, ghz: float, placement: Placement) -> FloatArray:
    glass, glass_db, per_ghz, deviation_db = WALLS[wall]
    passing = glass * 10 ** (-(glass_db + per_ghz * ghz) / 10)
    passing += (1 - glass) * 10 ** (-(5 + 4 * ghz) / 10)
    return np.asarray(5 - 10 * np.log10(passing) + deviation_db * placement.wall_deviation)
