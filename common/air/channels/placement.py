"""Where the sites stand, and where the users fall in each drop."""

from dataclasses import dataclass
from itertools import count, islice
from typing import Self

import numpy as np

from common.arrays import BoolArray, ComplexArray, FloatArray
from common.randomness import Purpose, stream
from common.scenario.model import Scenario
from common.scenario.sections import Deployment

NEAREST_M = 10.0
"""The least ground distance from a site at which TR 38.901 holds."""
DEEPEST_INDOORS_M = 25.0
NEIGHBOURS = np.exp(1j * np.radians(np.arange(0, 360, 60)))
CELL_CORNERS = np.exp(1j * np.radians([30, 150, 270])) / np.sqrt(3)
"""Every other corner of a cell, in site spacings. Any two span a rhombus, a third of the cell."""


class PerUser:
    """A dataclass whose fields are each None or an array with the users on its first axis."""

    def __getitem__(self, users: slice) -> Self:
        fields = vars(self).values()
        return type(self)(*(None if field is None else field[users] for field in fields))


@dataclass(frozen=True)
class Placement(PerUser):
    """What all RUs share about the users of one drop, or of several in turn."""

    positions: FloatArray  # [user, xy], in metres
    indoor: BoolArray  # [user]
    heading_rad: FloatArray  # [user]
    depth_m: FloatArray  # [user]: behind the wall, and 0 outdoors
    wall_deviation: FloatArray  # [user]: the wall's loss from its mean, in standard deviations


def site_positions(deployment: Deployment) -> FloatArray:
    """The given sites, or a hexagonal grid filled ring by ring, [ru, xy] in metres."""
    if deployment.site_positions is not None:
        return np.array(deployment.site_positions)
    rings = (
        ring * NEIGHBOURS[side] + step * NEIGHBOURS[(side + 2) % 6]
        for ring in count(1)
        for side in range(6)
        for step in range(ring)
    )
    return deployment.site_spacing_m * _as_xy(np.array([0j, *islice(rings, deployment.rus - 1)]))


def draw_placement(scenario: Scenario, sites: FloatArray, drops: int, batch: int) -> Placement:
    """Place the users of a batch of `drops` drops among `sites`, [ru, xy] in metres."""
    deployment = scenario.deployment
    users = drops * deployment.users
    generator = stream(scenario.seed, Purpose.PLACEMENT, 0, batch)
    uniform = generator.random((4, users))
    wall_deviation = generator.standard_normal(users)
    indoor = uniform[0] < deployment.indoor_share
    if deployment.user_positions is not None:
        positions = np.tile(deployment.user_positions, (drops, 1))
    else:
        cells = generator.integers(len(sites), size=users)
        positions = sites[cells] + _draw_in_cell(users, deployment.site_spacing_m, generator)
    return Placement(
        positions=positions,
        indoor=indoor,
        heading_rad=2 * np.pi * uniform[1],
        depth_m=indoor * DEEPEST_INDOORS_M * np.minimum(uniform[2], uniform[3]),
        wall_deviation=wall_deviation,
    )


def _draw_in_cell(users: int, spacing_m: float, generator: np.random.Generator) -> FloatArray:
    """Points uniform in a cell and clear of its site, [user, xy] in metres from it."""
    points = np.zeros(users, complex)
    while (too_near := np.flatnonzero(np.abs(points) < NEAREST_M)).size:
        third = generator.integers(3, size=too_near.size)
        along = generator.random((2, too_near.size)) * spacing_m
        points[too_near] = along[0] * CELL_CORNERS[third] + along[1] * CELL_CORNERS[third - 1]
    return _as_xy(points)


def _as_xy(points: ComplexArray) -> FloatArray:
    return np.column_stack([points.real, points.imag])
