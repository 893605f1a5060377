"""Clusters as taps, each a set of rays with one delay: step 11 of TR 38.901 section 7.5."""

from dataclasses import dataclass

import numpy as np

from common.air.channels.placement import PerUser
from common.air.channels.tr38901.clusters import Clusters
from common.air.channels.tr38901.large_scale import LargeScale
from common.air.channels.tr38901.parameters import (
    RAY_OFFSETS,
    SUBCLUSTER_DELAYS,
    SUBCLUSTER_RAYS,
    ZOD,
)
from common.arrays import FloatArray, IntArray

RAYS = len(RAY_OFFSETS)
EARLY, MIDDLE, LATE, WHOLE, DIRECT = range(5)
"""The kinds of tap: the three sub-clusters, a whole cluster, and the line of sight."""
KIND_OFFSETS = (*(RAY_OFFSETS[rays] for rays in SUBCLUSTER_RAYS), RAY_OFFSETS, np.zeros(1))
KIND_DELAYS = np.append(SUBCLUSTER_DELAYS, [0, 0])


@dataclass(frozen=True)
class Taps(PerUser):
    """A radio path's taps: its clusters, the delayed sub-clusters of the strongest two, and LOS."""

    xpr_mean_db: FloatArray  # [user]
    xpr_deviation_db: FloatArray  # [user]
    kinds: IntArray  # [user, tap]
    delays_s: FloatArray  # [user, tap]
    ray_amplitudes: FloatArray  # [user, tap]: of each ray, path loss included
    centres_rad: FloatArray  # [user, angle, tap]
    spreads_rad: FloatArray  # [user, angle]: of the rays around the centres
    los_phase_cycles: FloatArray  # [user]: the phase of the line of sight


def split_into_taps(paths: LargeScale, clusters: Clusters) -> Taps:
    (users, count), table = clusters.powers.shape, paths.clusters
    user = np.arange(users)[:, None]
    strongest = np.argsort(clusters.powers)[:, -2:]
    in_order = np.tile(np.arange(count), (users, 1))
    cluster = np.hstack([in_order, strongest, strongest, in_order[:, :1]])
    kinds = np.tile([WHOLE] * count + [MIDDLE, MIDDLE, LATE, LATE, DIRECT], (users, 1))
    kinds[user, strongest] = EARLY

    late_s = table.delay_spread_s[paths.state, None] * KIND_DELAYS[kinds]
    ray_powers = clusters.powers[user, cluster] / RAYS
    ray_powers[:, -1] = clusters.direct_power
    centres_deg = clusters.angles_deg[:, user, cluster].swapaxes(0, 1)
    spreads_deg = table.spreads_deg[paths.state]
    spreads_deg[:, ZOD] = paths.cluster_zsd_deg
    return Taps(
        xpr_mean_db=table.xpr_mean_db[paths.state],
        xpr_deviation_db=table.xpr_deviation_db[paths.state],
        kinds=kinds,
        delays_s=clusters.delays_s[user, cluster] + late_s,
        ray_amplitudes=(paths.amplitude[:, None] * np.sqrt(ray_powers)).astype(np.float32),
        centres_rad=np.radians(centres_deg, dtype=np.float32),
        spreads_rad=np.radians(spreads_deg, dtype=np.float32),
        los_phase_cycles=-paths.distance_wavelengths % 1,
    )
