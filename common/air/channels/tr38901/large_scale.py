"""One site's radio paths before any cluster is drawn: steps 1 to 4 of TR 38.901 section 7.5."""

from dataclasses import dataclass

import numpy as np

from common.air.channels.placement import Placement, correlated_fields, offsets_from
from common.air.channels.tr38901.parameters import (
    ASD,
    DS,
    LARGEST_SPREADS_DEG,
    LOS,
    NLOS,
    O2I,
    SF,
    ZSD,
    ClusterTable,
    Environment,
    Geometry,
    K,
)
from common.air.channels.tr38901.penetration import Penetration
from common.arrays import ComplexArray, FloatArray, IntArray
from common.scenario.sections import Deployment


@dataclass(frozen=True)
class LargeScale:
    """Each array is [user], unless it says otherwise. Angles are AOD, AOA, ZOD and ZOA."""

    state: IntArray
    amplitude: FloatArray  # path loss, penetration and shadowing
    k_db: FloatArray  # only for LOS
    delay_spread_s: FloatArray
    spreads_deg: FloatArray  # [angle, user]
    centres_deg: FloatArray  # [angle, user]: what the clusters scatter around
    cluster_zsd_deg: FloatArray
    distance_wavelengths: FloatArray
    zenith_deg: FloatArray  # of the direct line, at the RU
    clusters: ClusterTable  # by state


def draw_large_scale(
    environment: Environment,
    deployment: Deployment,
    placement: Placement,
    site: FloatArray,
    indoors: Penetration,
    generator: np.random.Generator,
) -> LargeScale:
    """The radio paths from `site`, [xy] in metres, to the users of one or more whole drops."""
    east_m, north_m = offsets_from(deployment, site, placement.positions).T
    ground_m = np.hypot(east_m, north_m)
    user_m = deployment.user_height_m + (0 if placement.floor_m is None else placement.floor_m)
    paths = Geometry(ground_m, deployment.ru_height_m, user_m, deployment.carrier_ghz)
    above_m = deployment.ru_height_m - user_m
    chances = environment.los_probability(ground_m - indoors.depth_m, user_m)
    los = generator.random(len(ground_m)) < chances
    state = np.where(placement.indoor, O2I, np.where(los, LOS, NLOS))

    mean, deviation = environment.moments(deployment.carrier_ghz)[state].T
    mean[ZSD], deviation[ZSD], zod_offset = environment.zenith_spread(paths, los)
    by_drop = (east_m + 1j * north_m).reshape(-1, deployment.users)
    floor_m = None if placement.floor_m is None else placement.floor_m.reshape(by_drop.shape)
    normals = correlated_normals(
        environment, by_drop, state.reshape(by_drop.shape), generator, floor_m
    )
    drawn = mean + deviation * normals.reshape(-1, len(mean)).T

    loss_db = environment.path_loss_db(paths, los, generator) + indoors.loss_db
    azimuth = np.degrees(np.arctan2(north_m, east_m))
    zenith = np.degrees(np.arctan2(ground_m, -above_m))
    arrival_zenith = np.where(placement.indoor, 90, 180 - zenith)
    return LargeScale(
        state=state,
        amplitude=10 ** ((drawn[SF] - loss_db) / 20),
        k_db=drawn[K],
        delay_spread_s=10 ** drawn[DS],
        spreads_deg=np.minimum(10 ** drawn[ASD:], LARGEST_SPREADS_DEG[:, None]),
        centres_deg=np.array([azimuth, azimuth + 180, zenith + zod_offset, arrival_zenith]),
        cluster_zsd_deg=3 / 8 * 10 ** mean[ZSD],
        distance_wavelengths=np.hypot(ground_m, above_m) / deployment.wavelength_m,
        zenith_deg=zenith,
        clusters=environment.clusters(deployment.carrier_ghz),
    )


def correlated_normals(
    environment: Environment,
    points_m: ComplexArray,
    state: IntArray,
    generator: np.random.Generator,
    floor_m: FloatArray | None = None,
) -> FloatArray:
    """Standard normals [drop, user, parameter], correlated with each other and between near users.

    points_m: [drop, user], as x + jy. state, floor_m: [drop, user]. Users in different states or
    on different floors are independent.
    """
    apart_m = np.abs(points_m[..., None] - points_m[:, None])
    apart_m[state[..., None] != state[:, None]] = np.inf
    if floor_m is not None:
        apart_m[floor_m[..., None] != floor_m[:, None]] = np.inf
    reach_m = environment.correlation_distance_m.T[:, state, None]
    fields = correlated_fields(apart_m, reach_m, generator.standard_normal(reach_m.shape))
    roots = np.linalg.cholesky(environment.cross_correlation)
    return np.asarray(np.einsum("dupq,qdu->dup", roots[state], fields))
