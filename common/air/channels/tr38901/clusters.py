"""The clusters' delays, powers and angles: steps 5 to 7 of TR 38.901 section 7.5."""

from dataclasses import dataclass

import numpy as np

from common.air.channels.tr38901.large_scale import LargeScale
from common.air.channels.tr38901.parameters import LOS, ZOD
from common.arrays import FloatArray

WEAKEST_CLUSTER = 10 ** (-25 / 10)
K_POLYNOMIALS = np.array(
    [
        [0.7705, -0.0433, 0.0002, 0.000017],
        [1.1035, -0.028, -0.002, 0.0001],
        [1.3086, 0.0339, -0.0077, 0.0002],
    ]
)
"""How a line of sight scales delays, azimuths and zeniths, in rising powers of K in dB."""


@dataclass(frozen=True)
class Clusters:
    """Sorted by delay. Radio paths with fewer than the most are padded with zero power."""

    delays_s: FloatArray  # [user, cluster]
    powers: FloatArray  # [user, cluster], as shares of the radio path's power
    direct_power: FloatArray  # [user]: the share of the line of sight
    angles_deg: FloatArray  # [angle, user, cluster]


def draw_clusters(paths: LargeScale, generator: np.random.Generator) -> Clusters:
    los = paths.state == LOS
    k_scalings = np.where(los, K_POLYNOMIALS @ paths.k_db ** np.arange(4)[:, None], 1)
    direct_power = los / (1 + 10 ** (-paths.k_db / 10))

    delays_s, powers = _draw_profile(paths, generator)
    powers *= 1 - direct_power[:, None]
    with_direct = powers.copy()
    with_direct[:, 0] += direct_power
    scatter_deg = _draw_scatter(paths, with_direct, k_scalings[1:], generator)
    # With a line of sight, the first cluster lies along it.
    scatter_deg -= los[:, None] * scatter_deg[..., :1]
    return Clusters(
        delays_s=delays_s / k_scalings[0, :, None],
        powers=powers,
        direct_power=direct_power,
        angles_deg=paths.centres_deg[..., None] + scatter_deg,
    )


def _draw_profile(
    paths: LargeScale, generator: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Delays in seconds and powers, each [user, cluster], before any line of sight."""
    state = paths.state[:, None]
    shape = (len(state), paths.clusters.count.max())
    present = np.arange(shape[1]) < paths.clusters.count[state]
    scaling = paths.clusters.delay_scaling[state]
    unit_delays = np.sort(np.where(present, generator.standard_exponential(shape), np.inf))
    unit_delays = np.where(present, unit_delays - unit_delays[:, :1], 0)
    shadowing_db = paths.clusters.shadowing_db[state] * generator.standard_normal(shape)
    powers = present * np.exp(unit_delays * (1 - scaling) - shadowing_db * (np.log(10) / 10))
    powers /= powers.sum(axis=1, keepdims=True)
    powers *= powers >= WEAKEST_CLUSTER * powers.max(axis=1, keepdims=True)
    return unit_delays * scaling * paths.delay_spread_s[:, None], powers


def _draw_scatter(
    paths: LargeScale, powers: FloatArray, k_scalings: FloatArray, generator: np.random.Generator
) -> FloatArray:
    """Degrees from the centres, [angle, user, cluster]: the weaker a cluster, the further out.

    k_scalings: [azimuth and zenith, user].
    """
    weakness = -np.log(np.maximum(powers / powers.max(axis=1, keepdims=True), 1e-12))
    azimuth_scaling = paths.clusters.azimuth_scaling[paths.state] * k_scalings[0]
    zenith_scaling = paths.clusters.zenith_scaling[paths.state] * k_scalings[1]
    outwards = np.empty((len(paths.spreads_deg), *powers.shape))
    outwards[:ZOD] = np.sqrt(weakness) / (0.7 * azimuth_scaling[:, None])
    outwards[ZOD:] = weakness / zenith_scaling[:, None]
    sides = np.sign(generator.random(outwards.shape) - 0.5)
    spreads = sides * outwards + generator.standard_normal(outwards.shape) / 7
    scatter_deg: FloatArray = paths.spreads_deg[..., None] * spreads
    return scatter_deg
