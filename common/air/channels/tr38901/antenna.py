"""An RU's array, and what its ports receive of each ray: TR 38.901 sections 7.1 and 7.3."""

import math
from dataclasses import dataclass

import numpy as np

from common.air.channels.tr38901.parameters import AOD, ZOD
from common.air.channels.tr38901.rays import Rays
from common.arrays import ComplexArray, FloatArray
from common.grids.phasors import phasors
from common.keys import each
from common.scenario.model import Scenario

SLANTS_RAD = {"vertical": (0.0,), "cross": (math.pi / 4, -math.pi / 4)}


def sector_gain_db(zenith_deg: FloatArray, azimuth_deg: FloatArray) -> FloatArray:
    """The element of table 7.3-1, in dBi. It faces a zenith of 90 and an azimuth of 0."""
    return 8 - np.minimum(12 * ((zenith_deg - 90) ** 2 + azimuth_deg**2) / 65**2, 30)


@dataclass(frozen=True)
class Array:
    """An antenna array. The port index runs fastest over polarization, then rows, then columns.

    So an array with fewer columns consists of the first ports of an array with more.
    """

    columns: int
    rows: int = 1
    slants_rad: tuple[float, ...] = SLANTS_RAD["vertical"]
    sector: bool = False
    spacing_wavelengths: float = 0.5
    bearing_rad: float = 0.0
    downtilt_rad: float = 0.0
    elements_per_port: int = 1  # in a column
    electrical_tilt_rad: float = 0.0

    @classmethod
    def of(cls, scenario: Scenario, ru: int) -> "Array":
        deployment = scenario.deployment
        slants = SLANTS_RAD[deployment.polarization]
        bearing_deg = each(deployment.bearing_deg, deployment.rus)[ru]
        if not isinstance(deployment.bearing_deg, list):
            bearing_deg += 360 / deployment.sectors * (ru % deployment.sectors)
        return cls(
            columns=scenario.antennas[ru] // (deployment.array_rows * len(slants)),
            rows=deployment.array_rows,
            slants_rad=slants,
            sector=deployment.element == "sector",
            spacing_wavelengths=deployment.element_spacing,
            bearing_rad=math.radians(bearing_deg % 360),
            downtilt_rad=math.radians(deployment.downtilt_deg),
            elements_per_port=deployment.elements_per_port,
            electrical_tilt_rad=math.radians(deployment.electrical_tilt_deg),
        )

    @property
    def ports(self) -> int:
        return self.columns * self.rows * len(self.slants_rad)

    @property
    def receives_horizontal(self) -> bool:
        return any(self.slants_rad) or self.downtilt_rad != 0

    def receive(self, rays: Rays) -> ComplexArray:
        """Each ray's amplitude at each port, [antenna, user, tap, ray]."""
        zenith, azimuth = rays.angles_rad[:, ZOD], rays.angles_rad[:, AOD] - self.bearing_rad
        # The absolute value folds a zenith beyond 180 degrees back, as the standard does.
        sin_zenith = np.abs(np.sin(zenith))
        left = sin_zenith * np.sin(azimuth)
        shaped = self.sector or self.elements_per_port > 1
        if self.rows == 1 and not (shaped or self.receives_horizontal):
            return self._line_up(rays.vertical[None], self.columns, left)
        ahead, up = self._tilted(sin_zenith * np.cos(azimuth), np.cos(zenith))
        ports = self._polarize(rays, sin_zenith, azimuth)
        if shaped:
            ports = ports * self._pattern(ahead, left, up)
        column = self._line_up(ports, self.rows, self.elements_per_port * up)
        return self._line_up(column, self.columns, left)

    def port_gains(self, zenith_deg: FloatArray, azimuth_deg: FloatArray) -> FloatArray:
        """A port's power gain in each direction, in the shape of the arguments."""
        zenith, azimuth = np.radians(zenith_deg), np.radians(azimuth_deg) - self.bearing_rad
        ahead, up = self._tilted(np.sin(zenith) * np.cos(azimuth), np.cos(zenith))
        return self._pattern(ahead, np.sin(zenith) * np.sin(azimuth), up) ** 2

    def _tilted(self, ahead: FloatArray, up: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Two parts of a direction, along the axes of the mechanically tilted array."""
        cos_tilt, sin_tilt = math.cos(self.downtilt_rad), math.sin(self.downtilt_rad)
        return cos_tilt * ahead - sin_tilt * up, sin_tilt * ahead + cos_tilt * up

    def _pattern(self, ahead: FloatArray, left: FloatArray, up: FloatArray) -> FloatArray:
        """A port's amplitude: its element's, times that of its column with weights of unit norm."""
        pattern, count = np.ones_like(up), self.elements_per_port
        if self.sector:
            local_zenith = np.degrees(np.arccos(np.clip(up, -1, 1)))
            pattern = 10 ** (sector_gain_db(local_zenith, np.degrees(np.arctan2(left, ahead))) / 20)
        if count > 1:
            step = (
                2 * math.pi * self.spacing_wavelengths * (up + math.sin(self.electrical_tilt_rad))
            )
            # Phases are taken from the column's middle, so their sines cancel in pairs.
            pattern *= sum(np.cos((n - (count - 1) / 2) * step) for n in range(count)) / math.sqrt(
                count
            )
        return pattern

    def _polarize(self, rays: Rays, sin_zenith: FloatArray, azimuth: FloatArray) -> ComplexArray:
        """The part of each ray's field that lies along each slant, [slant, user, tap, ray].

        sin_zenith: the sine of each ray's zenith. azimuth: from the bearing, in radians.
        """
        if rays.horizontal is None:
            return rays.vertical[None]
        cos_tilt, sin_tilt = math.cos(self.downtilt_rad), math.sin(self.downtilt_rad)
        # Equation 7.1-15: how far the tilt turns the elements, as each ray sees them.
        twist = np.arctan2(
            sin_tilt * np.sin(azimuth),
            cos_tilt * sin_zenith - sin_tilt * np.cos(rays.angles_rad[:, ZOD]) * np.cos(azimuth),
        )
        slants = np.array([twist + slant for slant in self.slants_rad])
        ports: ComplexArray = np.cos(slants) * rays.vertical + np.sin(slants) * rays.horizontal
        return ports

    def _line_up(self, ports: ComplexArray, copies: int, cosine: FloatArray) -> ComplexArray:
        """Repeat `ports` [antenna, ...] along an array axis, with each ray's steering phase.

        cosine: of the angle between each ray and that axis, [...].
        """
        if copies == 1:
            return ports
        step = phasors(self.spacing_wavelengths * cosine)
        line = np.empty((copies, *ports.shape), ports.dtype)
        line[0] = ports
        for place in range(1, copies):
            np.multiply(line[place - 1], step, out=line[place])
        return line.reshape(-1, *cosine.shape)
