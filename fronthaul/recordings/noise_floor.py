"""Estimates a recording's noise from the weakest directions of its quietest tiles.

Noise is taken to be white over the streams. It then shows wherever a tile has fewer users than
streams, as the equal smallest eigenvalues of the tile's covariance. Where no tile has that, the
estimate includes some signal, and so is too high.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from fronthaul.arrays.adaptive.tiling import BLOCK_SAMPLES, FFT_LENGTHS, TILE_BLOCKS, Tiling

MOST_STREAMS = 64
"""A tile has too few samples for a covariance of more."""
MOST_SPECTRAL_STREAMS = 8
"""A window makes neighbouring bins alike, which leaves a tile fewer independent samples."""
MOST_PIECES = 8
QUIET_SHARE = 0.02
"""The noise must show in at least this share of the tiles."""
QUIET_SPREAD = 1.5
"""Tiles that are within this factor of the quietest ones are taken to have only noise too."""
SPECTRAL_GAIN = 2
"""The spectrum's estimate is a little low, so it is used only if it is lower by this factor."""
FAR_ABOVE = 10
"""A receiver's noise seldom differs by this factor between two parts of a recording."""
LEAST_SHARE = 1e-14
"""Of a tile's power. An eigenvalue below this is the rounding of the arithmetic."""


@dataclass(frozen=True)
class NoiseFloor:
    power: float
    """Of one stream's complex sample."""
    is_confirmed: bool
    """Whether at least two directions had that power, as is usual for noise and not for users."""
    usual_power: float | None = None
    """What looks like noise in most tiles, if that is far more than `power`. The quietest tiles may
    then be muted, or lie in a filter's stop band."""


def noise_floor(pieces: Iterable[ComplexArray]) -> NoiseFloor | None:
    """From the first pieces of one RU that have enough samples. None if none has.

    >>> noise = np.random.default_rng(0).normal(size=(4, 20_000, 2)).view(complex)[..., 0]
    >>> round(noise_floor([noise + 100 * noise[0].conj()]).power)
    2
    """
    plain, spectral = [], []
    for piece in pieces:
        samples = piece[:MOST_STREAMS]
        powers, directions = _tile_noise(Tiling(samples.shape).cut(samples))
        if len(powers):
            plain.append((powers, directions))
            spectral += [
                _tile_noise(tiles) for tiles in _spectral_tiles(samples[:MOST_SPECTRAL_STREAMS])
            ]
        if len(plain) == MOST_PIECES:
            break
    floor, in_spectrum = _quietest(plain), _quietest(spectral)
    if floor and in_spectrum and SPECTRAL_GAIN * in_spectrum.power < floor.power:
        floor = in_spectrum
    usual = _usual_noise(plain)
    if floor and usual > FAR_ABOVE * floor.power:
        return replace(floor, usual_power=usual)
    return floor


def _usual_noise(estimates: list[tuple[FloatArray, IntArray]]) -> float:
    """The median tile's noise, where a tile counts as 0 unless two directions have that power."""
    powers = [powers * (directions >= 2) for powers, directions in estimates]
    return float(np.median(np.concatenate(powers))) if powers else 0.0


def _spectral_tiles(samples: ComplexArray) -> list[ComplexArray]:
    """Of samples in time, if they fill a slot of FFTs. A window keeps users out of idle bands."""
    for length in sorted(FFT_LENGTHS, reverse=True):
        tiling = Tiling((len(samples), length * TILE_BLOCKS), length)
        slots = samples.shape[1] // tiling.shape[1]
        if samples.ndim == 2 and slots:
            whole = samples[:, : slots * tiling.shape[1]]
            window = np.hanning(length)
            windowed = (
                whole.reshape(len(samples), -1, length) * window / np.sqrt(np.mean(window**2))
            )
            return [Tiling(whole.shape, length).cut(windowed.reshape(whole.shape))]
    return []


def _tile_noise(tiles: ComplexArray) -> tuple[FloatArray, IntArray]:
    """Each usable tile's noise power, and the number of directions that have it."""
    tiles = tiles.reshape(-1, *tiles.shape[2:])
    in_use = np.asarray(tiles.reshape(*tiles.shape[:2], -1, BLOCK_SAMPLES).any(axis=3))
    is_live = np.asarray(in_use.any(axis=2))
    counts, live = BLOCK_SAMPLES * in_use.any(axis=1).sum(axis=1), is_live.sum(axis=1)
    is_usable = (live > 0) & (counts >= 2 * live)
    tiles, is_live = tiles[is_usable], is_live[is_usable]
    counts, live = counts[is_usable, None], live[is_usable, None]
    covariances = tiles @ tiles.conj().mT
    totals = np.trace(covariances, axis1=1, axis2=2).real[:, None]
    # A stream of zeros has no noise, so it is moved behind the strongest direction.
    diagonal = np.arange(tiles.shape[1])
    covariances[:, diagonal, diagonal] += np.where(is_live, 0, 2 * totals)
    eigenvalues = np.maximum(np.linalg.eigvalsh(covariances), LEAST_SHARE * totals)
    # If k directions have only noise, each of the others uses up one sample. Those k eigenvalues
    # then lie between the edges of Marchenko and Pastur's law.
    sizes = diagonal + 1
    free_samples = counts - np.maximum(live - sizes, 0)
    root = np.sqrt(np.minimum(sizes, live) / free_samples)
    widest = eigenvalues[:, :1] * ((1 + root) / (1 - root)) ** 2
    directions = np.where((eigenvalues <= widest) & (sizes <= live), sizes, 1).max(axis=1)
    means = np.cumsum(eigenvalues, axis=1) / sizes / free_samples
    return means[np.arange(len(means)), directions - 1], directions


def _quietest(estimates: list[tuple[FloatArray, IntArray]]) -> NoiseFloor | None:
    if not any(len(powers) for powers, _ in estimates):
        return None
    powers, directions = map(np.concatenate, zip(*estimates, strict=True))
    is_quiet = powers <= QUIET_SPREAD * np.quantile(powers, QUIET_SHARE)
    return NoiseFloor(
        float(np.median(powers[is_quiet])), bool(np.median(directions[is_quiet]) >= 2)
    )
