"""Wiener interpolation between the pilots of a real grid, for an unknown delay spread and speed.

Each user gets the spectrum of the bank under which its pilots are likeliest. A link has one
spectrum at all frequencies, so it is chosen on a frame's first segment and kept for the others.
"""

from collections.abc import Sequence

import numpy as np

from common.air.pilots import PilotGroup, pilot_groups
from common.arrays import ComplexArray, FloatArray, IntArray, Tile
from common.estimation.priors import PriorBank, prior_bank
from common.grid import SUBCARRIERS, Grid
from common.trajectory import joined, polynomials

_MOST_PASSES = 5
_SETTLED = 0.1
"""Leakage is cancelled until it changes by less than this share of the pilots' noise."""


class ScatteredEstimator:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._spectra: dict[int, IntArray] = {}  # by group: [user]

    def estimate(self, tiles: Sequence[Tile], noise: FloatArray) -> tuple[ComplexArray, FloatArray]:
        """As `Estimator.estimate`."""
        sigmas, groups = np.sqrt(noise)[:, None], pilot_groups(self._grid)
        found = [self._group(number, tiles, sigmas) for number in range(len(groups))]
        course = joined([part for part, _ in found], axis=-1)
        return course * sigmas, noise * sum(error for _, error in found)

    def _group(
        self, number: int, tiles: Sequence[Tile], sigmas: FloatArray
    ) -> tuple[ComplexArray, float]:
        """The course of a group's users and its error, both in units of each row's noise."""
        grid, group = self._grid, pilot_groups(self._grid)[number]
        bank, noise = prior_bank(grid, len(tiles), number), 1 / len(group.codes)
        res = SUBCARRIERS * group.symbols + group.subcarriers[:, None]
        steps, places = np.divmod(res, grid.step_res)
        chips = np.concatenate([tile[steps, :, places] for tile in tiles]).astype(np.complex128)
        despread = chips.swapaxes(1, 2) @ group.codes.conj().T * noise / sigmas

        # A channel that changes within a slot leaks into the other users' pilots.
        leakage: ComplexArray = np.zeros_like(despread)
        chosen = self._spectra.get(number)
        for _ in range(_MOST_PASSES):
            pilots = despread - leakage
            spectra = _likeliest(bank, pilots, noise) if chosen is None else chosen
            course, error = _interpolate(bank, spectra, pilots, noise)
            before, leakage = leakage, _leakage(course, group, grid)
            left = np.mean(np.abs(leakage - before) ** 2, axis=(0, 1))
            if left.max() < _SETTLED * noise:
                break
        self._spectra[number] = spectra
        return course, error + float(left.sum())


def _signal_power(pilots: ComplexArray, noise: float) -> FloatArray:
    """[user], of pilots [pilot, row, user]."""
    return np.asarray(np.maximum(np.mean(np.abs(pilots) ** 2, axis=(0, 1)) - noise, 1e-3 * noise))


def _likeliest(bank: PriorBank, pilots: ComplexArray, noise: float) -> IntArray:
    """Each user's spectrum, [user]."""
    count, rows, users = pilots.shape
    columns, power = pilots.astype(np.complex64).reshape(count, -1), _signal_power(pilots, noise)
    costs = np.empty((len(bank.analysis), users))
    for spectrum, values in enumerate(bank.eigenvalues):
        parts = np.square((bank.quick_analysis[spectrum] @ columns).view(np.float32))
        summed = np.ones(rows, np.float32) @ parts.reshape(count, rows, 2 * users)
        energies = (summed[:, ::2] + summed[:, 1::2]) / rows
        variances = values[:, None] * power + noise
        costs[spectrum] = np.sum(np.log(variances) + energies / variances, axis=0)
    # Of spectra that fit alike, the first has the least Doppler, and so the shortest report.
    return np.asarray(np.argmax(costs <= costs.min(axis=0) + 2 / rows, axis=0))


def _interpolate(
    bank: PriorBank, spectra: IntArray, pilots: ComplexArray, noise: float
) -> tuple[ComplexArray, float]:
    """The course, [term, subcarrier, row, user], and the power of its error in a row."""
    courses, error = [], 0.0
    for user, power in enumerate(_signal_power(pilots, noise)):
        spectrum = int(spectra[user])
        covariance, explained = bank.synthesis(spectrum)
        gains = power / (power * bank.eigenvalues[spectrum] + noise)
        courses.append(
            covariance @ (gains[:, None] * (bank.analysis[spectrum] @ pilots[..., user]))
        )
        error += power * max(1 - gains @ explained, 0)
    return joined([course[..., None] for course in courses], axis=-1), error


def _leakage(course: ComplexArray, group: PilotGroup, grid: Grid) -> ComplexArray:
    """What the course's change within each slot adds to the pilots, [pilot, row, user]."""
    terms, _, rows, users = course.shape
    basis = polynomials(grid.moments, terms)[:, group.symbols]
    changes = (basis - basis.mean(axis=2, keepdims=True)).transpose(1, 0, 2)[:, :, None]
    mixing = (changes * group.codes @ group.codes.conj().T / users).reshape(grid.slots, -1, users)
    at_pilots = course.reshape(terms, -1, SUBCARRIERS, rows, users)[:, :, group.subcarriers]
    sources = at_pilots.transpose(1, 2, 3, 0, 4).reshape(-1, grid.slots, rows, terms * users)
    return np.asarray((sources @ mixing).reshape(-1, rows, users))
