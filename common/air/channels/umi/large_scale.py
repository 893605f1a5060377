"""One RU's radio paths before any cluster is drawn: steps 1 to 4 of TR 38.901 section 7.5."""

from dataclasses import dataclass

import numpy as np

from common.air.channels.placement import NEAREST_M, Placement
from common.air.channels.umi import parameters
from common.air.channels.umi.parameters import ASD, DS, LOS, NLOS, O2I, SF, ZSD, K
from common.air.channels.umi.path_loss import (
    Penetration,
    los_probability,
    path_loss_db,
)
from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.scenario.sections import Deployment

CROSS_CORRELATION_ROOT = np.linalg.cholesky(parameters.CROSS_CORRELATION)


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


def draw_large_scale(
    deployment: Deployment,
    placement: Placement,
    site: FloatArray,
    indoors: Penetration,
    generator: np.random.Generator,
) -> LargeScale:
    """The radio paths from `site`, [xy] in metres, to the users of one or more whole drops."""
    east_m, north_m = (placement.positions - site).T
    ground_m = np.hypot(east_m, north_m)
    above_m = deployment.ru_height_m - deployment.user_height_m
    los = generator.random(len(ground_m)) < los_probability(ground_m - indoors.depth_m)
    state = np.where(placement.indoor, O2I, np.where(los, LOS, NLOS))

    mean, deviation = parameters.moments(deployment.carrier_ghz)[state].T
    mean[ZSD] = _mean_log_zsd(ground_m, above_m, los)
    by_drop = (east_m + 1j * north_m).reshape(-1, deployment.users)
    normals = correlated_normals(by_drop, state.reshape(by_drop.shape), generator)
    drawn = mean + deviation * normals.reshape(-1, len(mean)).T
    loss_db = path_loss_db(deployment, ground_m, los)
    loss_db += indoors.loss_db

    azimuth = np.degrees(np.arctan2(north_m, east_m))
    zenith = np.degrees(np.arctan2(ground_m, -above_m))
    zod_offset = np.where(los, 0, -(10**3.3) * np.maximum(ground_m, NEAREST_M) ** -1.5)
    arrival_zenith = np.where(placement.indoor, 90, 180 - zenith)
    return LargeScale(
        state=state,
        amplitude=10 ** ((drawn[SF] - loss_db) / 20),
        k_db=drawn[K],
        delay_spread_s=10 ** drawn[DS],
        spreads_deg=np.minimum(10 ** drawn[ASD:], parameters.LARGEST_SPREADS_DEG[:, None]),
        centres_deg=np.array([azimuth, azimuth + 180, zenith + zod_offset, arrival_zenith]),
        cluster_zsd_deg=3 / 8 * 10 ** mean[ZSD],
        distance_wavelengths=np.hypot(ground_m, above_m) / deployment.wavelength_m,
    )


def correlated_normals(
    points_m: ComplexArray, state: IntArray, generator: np.random.Generator
) -> FloatArray:
    """Standard normals [drop, user, parameter], correlated with each other and between near users.

    points_m: [drop, user], as x + jy. state: [drop, user]. Different states are independent.
    """
    apart_m = np.abs(points_m[..., None] - points_m[:, None])
    apart_m[state[..., None] != state[:, None]] = np.inf
    reach_m = parameters.CORRELATION_DISTANCE_M.T[:, state, None]
    # The cap keeps far users' terms from becoming subnormal, on which arithmetic is slow.
    correlation = np.exp(-np.minimum(apart_m / reach_m, 40))
    # Two users in one place would make the matrix singular.
    root = np.linalg.cholesky(correlation + 1e-9 * np.eye(state.shape[1]))
    fields = (root @ generator.standard_normal(reach_m.shape))[..., 0]
    normals: FloatArray = np.einsum("dupq,qdu->dup", CROSS_CORRELATION_ROOT[state], fields)
    return normals


def _mean_log_zsd(ground_m: FloatArray, ru_above_user_m: float, los: BoolArray) -> FloatArray:
    """Table 7.5-8. An indoor user follows the state of its radio path's outdoor part."""
    clear = np.maximum(-0.21, 0.83 + 0.01 * abs(ru_above_user_m) - 14.8e-3 * ground_m)
    blocked = np.maximum(-0.5, 0.2 + 0.01 * max(-ru_above_user_m, 0) - 3.1e-3 * ground_m)
    mean: FloatArray = np.where(los, clear, blocked)
    return mean
