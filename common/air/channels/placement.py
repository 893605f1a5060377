"""Where the sites stand, and where the users fall in each drop."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import Self

import numpy as np

from common.arrays import BoolArray, ComplexArray, FloatArray
from common.randomness import Purpose, stream
from common.scenario.diagnostics import Diagnostic
from common.scenario.draft import Draft
from common.scenario.model import Scenario
from common.scenario.sections import Deployment

NEAREST_M = 10.0
"""The least ground distance from a site at which TR 38.901 holds."""
DEEPEST_INDOORS_M = 25.0
FLOOR_M = 3.0
"""The height of one floor."""
FLOORS = range(4, 9)
"""How many floors a building may have."""
WRAPS = {7: 2 + np.exp(1j * np.pi / 3), 19: 3 + 2 * np.exp(1j * np.pi / 3)}
"""By the number of hexagonal sites: the shift to one of the network's six images, in spacings."""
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
    floor_m: FloatArray | None = None  # [user]: above the ground floor, if floors are drawn
    high_wall: BoolArray | None = None  # [user]: if the walls are mixed


def site_positions(deployment: Deployment) -> FloatArray:
    """The given sites, or a grid filled ring by ring or row by row, [site, xy] in metres."""
    if deployment.site_positions is not None:
        return np.array(deployment.site_positions)[:: deployment.sectors]
    if deployment.layout == "square":
        side = math.ceil(math.sqrt(deployment.sites))
        rows, columns = np.divmod(np.arange(deployment.sites), side)
        points = columns + 1j * rows - (1 + 1j) * (side - 1) / 2
        return deployment.site_spacing_m * _as_xy(points)
    rings = (
        ring * NEIGHBOURS[side] + step * NEIGHBOURS[(side + 2) % 6]
        for ring in count(1)
        for side in range(6)
        for step in range(ring)
    )
    return deployment.site_spacing_m * _as_xy(np.array([0j, *islice(rings, deployment.sites - 1)]))


def draw_placement(
    scenario: Scenario, sites: FloatArray, drops: int, batch: int, nearest_m: float = NEAREST_M
) -> Placement:
    """Place the users of a batch of `drops` drops among `sites`, [site, xy] in metres."""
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
        positions = sites[cells] + _draw_in_cell(users, deployment, nearest_m, generator)
    floor_m, high_wall = _draw_buildings(scenario, indoor, batch)
    return Placement(
        positions=positions,
        indoor=indoor,
        heading_rad=2 * np.pi * uniform[1],
        depth_m=indoor * DEEPEST_INDOORS_M * np.minimum(uniform[2], uniform[3]),
        wall_deviation=wall_deviation,
        floor_m=floor_m if deployment.floors else None,
        high_wall=high_wall if deployment.wall == "mixed" else None,
    )


def _draw_in_cell(
    users: int, deployment: Deployment, nearest_m: float, generator: np.random.Generator
) -> FloatArray:
    """Points uniform in a cell and clear of its site, [user, xy] in metres from it."""
    points, spacing_m = np.zeros(users, complex), deployment.site_spacing_m
    while (too_near := np.flatnonzero(np.abs(points) <= nearest_m)).size:
        third = generator.integers(3, size=too_near.size)
        along = generator.random((2, too_near.size)) * spacing_m
        if deployment.layout == "square":
            points[too_near] = along[0] + 1j * along[1] - (1 + 1j) * spacing_m / 2
        else:
            points[too_near] = along[0] * CELL_CORNERS[third] + along[1] * CELL_CORNERS[third - 1]
    return _as_xy(points)


def offsets_from(deployment: Deployment, site: FloatArray, positions: FloatArray) -> FloatArray:
    """Where some users stand as seen from a site, or from its nearest image: [user, xy]."""
    if not deployment.wrap_around:
        return np.asarray(positions - site)
    if deployment.layout == "square":
        steps = np.arange(-1, 2)
        shifts = math.isqrt(deployment.sites) * (steps + 1j * steps[:, None]).ravel()
    else:
        shifts = np.append(0, WRAPS[deployment.sites] * NEIGHBOURS)
    offsets = positions[:, None] - site - deployment.site_spacing_m * _as_xy(shifts)
    return np.asarray(offsets[np.arange(len(offsets)), np.sum(offsets**2, axis=2).argmin(axis=1)])


def layout_conflicts(scenario: Draft, nearest_m: float) -> Iterator[Diagnostic]:
    """nearest_m: how near to a site a user may fall."""
    deployment = scenario.deployment
    if deployment.rus % deployment.sectors:
        yield Diagnostic(
            f"deployment.rus is {deployment.rus}, but it counts the sectors, and each site has "
            f"{deployment.sectors}. Give a multiple of {deployment.sectors}.",
            ("deployment.rus", "deployment.sectors"),
        )
        return
    stated = deployment.site_positions or []
    if any(place != stated[ru - ru % deployment.sectors] for ru, place in enumerate(stated)):
        yield Diagnostic(
            "The sectors of a site stand in one place, so deployment.site_positions must repeat "
            f"each position {deployment.sectors} times in a row.",
            ("deployment.site_positions", "deployment.sectors"),
        )
    tiles = (
        math.isqrt(deployment.sites) ** 2 == deployment.sites
        if deployment.layout == "square"
        else deployment.sites in WRAPS
    )
    if deployment.wrap_around and (stated or not tiles):
        found = "site_positions" if stated else f"{deployment.sites} {deployment.layout} sites"
        yield Diagnostic(
            "deployment.wrap_around needs a grid that tiles the plane: 7 or 19 hexagonal sites, or "
            f"a square number of square ones. It cannot wrap {found}.",
            ("deployment.wrap_around", "deployment.rus", "deployment.layout"),
        )
    if deployment.user_positions is None and nearest_m > deployment.site_spacing_m / 2:
        yield Diagnostic(
            f"Users keep {nearest_m:g} m from a site, which is over half of the spacing of "
            f"{deployment.site_spacing_m:g} m. Lower deployment.min_distance_m.",
            ("deployment.min_distance_m", "deployment.site_spacing_m"),
        )


def _draw_buildings(
    scenario: Scenario, indoor: BoolArray, batch: int
) -> tuple[FloatArray, BoolArray]:
    """From a stream of their own, so that floors and walls move no user."""
    generator = stream(scenario.seed, Purpose.BUILDINGS, 0, batch)
    floors = generator.integers(FLOORS.start, FLOORS.stop, len(indoor))
    return indoor * FLOOR_M * generator.integers(floors), generator.random(len(indoor)) < 0.5


def correlated_fields(
    apart_m: FloatArray, reach_m: FloatArray | float, normals: FloatArray
) -> FloatArray:
    """Standard normals, [..., user], with a correlation of exp(-distance / reach) between users.

    apart_m: [..., user, user]. normals: independent ones, [..., user, 1].
    """
    # The cap keeps far users' terms from becoming subnormal, on which arithmetic is slow.
    correlation = np.exp(-np.minimum(apart_m / reach_m, 40))
    # Two users in one place would make the matrix singular.
    root = np.linalg.cholesky(correlation + 1e-9 * np.eye(apart_m.shape[-1]))
    return np.asarray(root @ normals)[..., 0]


def _as_xy(points: ComplexArray) -> FloatArray:
    return np.column_stack([points.real, points.imag])
