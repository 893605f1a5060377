"""The realization of one RU's radio paths as rays: steps 7 to 10 of TR 38.901 section 7.5."""

from dataclasses import dataclass

import numpy as np

from common.air.channels.placement import PerUser
from common.air.channels.tr38901.taps import KIND_OFFSETS, RAYS, Taps
from common.arrays import ComplexArray, FloatArray
from common.grids.phasors import phasors
from common.resources.constant_tables import constant_table

KIND_HAS_RAY = np.array([np.arange(RAYS) < len(offsets) for offsets in KIND_OFFSETS], np.float32)
SHUFFLES = 1024


@dataclass(frozen=True)
class Rays(PerUser):
    """An RU's radio paths, for any array, frequency and speed. Unused rays have zero amplitude."""

    delays_s: FloatArray  # [user, tap]
    angles_rad: FloatArray  # [user, angle, tap, ray]: AOD, AOA, ZOD, ZOA, not wrapped
    vertical: ComplexArray  # [user, tap, ray]: the field at the RU, from a vertical antenna
    horizontal: ComplexArray | None  # [user, tap, ray]


def draw_rays(taps: Taps, generator: np.random.Generator, with_horizontal: bool) -> Rays:
    """The horizontal field is drawn last, so leaving it out changes nothing else."""
    angles_rad = _draw_angles(taps, generator)
    amplitudes = taps.ray_amplitudes[..., None] * KIND_HAS_RAY.take(taps.kinds, axis=0)
    turns = generator.random(amplitudes.shape, np.float32)
    turns[:, -1, 0] = taps.los_phase_cycles
    horizontal = amplitudes * _draw_leakage(taps, generator) if with_horizontal else None
    return Rays(taps.delays_s, angles_rad, amplitudes * phasors(turns), horizontal)


def _draw_angles(taps: Taps, generator: np.random.Generator) -> FloatArray:
    """Radians, [user, angle, tap, ray]."""
    shuffles = generator.integers(SHUFFLES, size=taps.centres_rad.shape)
    angles = _shuffled_offsets().take(taps.kinds[:, None] * SHUFFLES + shuffles, axis=0)
    angles *= taps.spreads_rad[..., None, None]
    angles += taps.centres_rad[..., None]
    return angles


@constant_table()
def _shuffled_offsets() -> FloatArray:
    """The ray offsets of each kind of tap in many random orders, [kind and shuffle, ray].

    Each of a tap's four angles picks one of these orders. That gives the random coupling of rays in
    step 8, and is much faster than a new shuffle for every tap.
    """
    generator = np.random.Generator(np.random.SFC64(0))
    table = np.zeros((len(KIND_OFFSETS), SHUFFLES, RAYS), np.float32)
    for rows, offsets in zip(table, KIND_OFFSETS, strict=True):
        rows[:, : len(offsets)] = generator.permuted(np.tile(offsets, (SHUFFLES, 1)), axis=1)
    return table.reshape(-1, RAYS)


def _draw_leakage(taps: Taps, generator: np.random.Generator) -> ComplexArray:
    """Each ray's horizontal field over its vertical amplitude, [user, tap, ray]."""
    shape = (*taps.kinds.shape, RAYS)
    normals = generator.standard_normal(shape, np.float32)
    xpr_db = taps.xpr_mean_db[:, None, None] + taps.xpr_deviation_db[:, None, None] * normals
    sizes = np.exp(xpr_db * np.float32(-np.log(10) / 20))
    # The line of sight keeps its polarization.
    sizes[:, -1] = 0
    return sizes * phasors(generator.random(shape, np.float32))
