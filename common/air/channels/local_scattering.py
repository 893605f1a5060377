"""The channel of the cell-free benchmark: correlated Rayleigh fading from around each user.

Its parameters are those of Björnson and Sanguinetti, IEEE Trans. Wireless Commun. 19(1), 2020.
"""

import math

import numpy as np

from common.air.channels.drawn import DrawnChannel
from common.air.channels.placement import correlated_fields, offsets_from
from common.air.channels.rayleigh import rayleigh_fading
from common.arrays import ComplexArray, FloatArray
from common.keys import each
from common.randomness import Purpose, stream
from common.resources.method_cache import cached_method
from common.scenario.draft import Draft
from common.scenario.limits import COVARIANCES, GAIN_BYTES, Needs, covariance_bytes
from common.scenario.model import Scenario

GAIN_AT_ONE_METRE_DB = -30.5
DB_PER_DECADE = 36.7
"""How much the gain falls when the distance grows tenfold."""
SHADOWING_DB = 4.0
HALF_CORRELATION_M = 9.0
"""Two users this far apart have shadowings with a correlation of one half."""
REACH_SIGMAS = 5
KEPT_CORRELATIONS = 2
"""How many RUs' correlations are cached."""
WORKING_CORRELATIONS = 3
"""How many more such arrays are alive while one is made."""
ANGLES = ("deployment.element_spacing", "channel.angular_spread_deg", *COVARIANCES)
"""The keys that the integral over the angles grows with."""


class LocalScatteringChannel(DrawnChannel):
    parts = frozenset({"places", "array", "scattering", "carrier", "taps"})
    loss_follows_carrier = False
    nearest_m = 0.0

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._correlations = cached_method(self._find_correlations, KEPT_CORRELATIONS)

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        fading = rayleigh_fading(self.scenario, drop, ru, self.travelled_wavelengths(times_s))
        correlations = self._correlations(drop, ru)
        # Cholesky's root makes a smaller array the start of a larger one.
        roots = np.linalg.cholesky(correlations + 1e-10 * np.eye(correlations.shape[1]))
        roots *= np.sqrt(self.gains_at(drop, ru))[:, None, None]
        return np.ascontiguousarray(np.einsum("uab,tfbu->tfau", roots, fading))

    def covariances(self, drop: int, ru: int) -> ComplexArray:
        return self.gains_at(drop, ru)[:, None, None] * self._correlations(drop, ru)

    def draw_gains(self, batch: int, ru: int) -> FloatArray:
        deployment = self.scenario.deployment
        points = self._points(self.batch_placement(batch).positions, ru).reshape(
            -1, deployment.users
        )
        # The law starts at one metre, so a nearer user has the gain at one metre.
        distance_m = np.maximum(
            np.hypot(np.abs(points), deployment.ru_height_m - deployment.user_height_m), 1
        )
        generator = stream(self.scenario.seed, Purpose.LARGE_SCALE, ru, batch)
        shadowing = correlated_fields(
            np.abs(points[..., None] - points[:, None]),
            HALF_CORRELATION_M / math.log(2),
            generator.standard_normal((*points.shape, 1)),
        )
        gain_db = GAIN_AT_ONE_METRE_DB - DB_PER_DECADE * np.log10(distance_m)
        return np.ravel(10 ** ((gain_db + SHADOWING_DB * shadowing) / 10))

    @classmethod
    def memory_needs(cls, scenario: Draft, antennas: int) -> Needs:
        deployment, spread_rad = (
            scenario.deployment,
            math.radians(scenario.channel.angular_spread_deg),
        )
        copies = KEPT_CORRELATIONS + WORKING_CORRELATIONS
        steps = deployment.users * _angle_count(spread_rad, antennas, deployment.element_spacing)
        return super().memory_needs(scenario, antennas) | {
            COVARIANCES: copies * covariance_bytes(scenario, antennas),
            ANGLES: 2 * GAIN_BYTES * steps,
        }

    def _find_correlations(self, drop: int, ru: int) -> ComplexArray:
        scenario, deployment = self.scenario, self.scenario.deployment
        azimuths = np.angle(self._points(self.placement(drop).positions, ru))
        return scattered_correlations(
            azimuths - math.radians(each(deployment.bearing_deg, deployment.rus)[ru]),
            math.radians(scenario.channel.angular_spread_deg),
            scenario.antennas[ru],
            deployment.element_spacing,
        )

    def _points(self, positions: FloatArray, ru: int) -> ComplexArray:
        """As x + jy from the RU, [user]."""
        return np.asarray(
            offsets_from(self.scenario.deployment, self.sites[ru], positions) @ [1, 1j]
        )


def scattered_correlations(
    azimuths_rad: FloatArray, spread_rad: float, antennas: int, spacing_wavelengths: float
) -> ComplexArray:
    """The mean of a a^H for a line of antennas, over Gaussian angles: [user, antenna, antenna]."""
    count = _angle_count(spread_rad, antennas, spacing_wavelengths)
    sigmas = np.linspace(-REACH_SIGMAS, REACH_SIGMAS, count)
    weights = np.exp(-(sigmas**2) / 2)
    steps = np.exp(
        2j * np.pi * spacing_wavelengths * np.sin(azimuths_rad[:, None] + spread_rad * sigmas)
    )
    phases, by_lag = np.ones_like(steps), []
    for _ in range(antennas):
        by_lag.append(phases @ weights / weights.sum())
        phases *= steps
    lags = np.subtract.outer(np.arange(antennas), np.arange(antennas))
    lower = np.transpose(by_lag)[:, np.abs(lags)]
    return np.where(lags < 0, lower.conj(), lower)


def _angle_count(spread_rad: float, antennas: int, spacing_wavelengths: float) -> int:
    """The angles are so close that the phase across the array moves by under half a turn."""
    return 33 + math.ceil(4 * REACH_SIGMAS * spread_rad * spacing_wavelengths * antennas)
