"""Wiener interpolation between the pilots of a `ReGrid`, for an unknown delay spread and speed.

Each user's delay-Doppler spectrum is chosen from a fixed bank by maximum likelihood. A radio path
has the same spectrum at all frequencies, so the choice is made on a frame's first segment and kept
for the others.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray, Tile
from common.grid import SLOT_S, SUBCARRIER_HZ, SUBCARRIERS, SYMBOLS
from common.legendre import joined, legendre_basis, terms_needed
from common.re_grid import PilotGroup, ReGrid

DELAYS_S = 1e-9 * np.array([0, 12, 25, 50, 100, 200, 400, 800, -100, -400, -2000])
"""The mean delay of an exponential profile. A negative one is two-sided, for a timing error."""
DOPPLERS_HZ = (0, 1, 4, 12, 30, 60, 120, 240, 480, 900)
"""The largest shift of a Jakes spectrum."""
SPECTRA = list(product(DOPPLERS_HZ, DELAYS_S.tolist()))
_TOLERANCE = 1e-5
_MOST_PASSES = 5
_SETTLED = 0.1
"""Leakage is cancelled until it changes by less than this share of the pilots' noise."""


class PriorBank:
    """The eigendecomposed pilot covariance under each of `SPECTRA`, for channels of unit power.

    It covers one pilot group in one segment. The pilots are ordered by PRB, then by slot.
    """

    def __init__(self, grid: ReGrid, prbs: int, group: int) -> None:
        pilots, self._grid, self._prbs = grid.pilot_groups[group], grid, prbs
        self._symbols = np.tile(pilots.symbols.mean(axis=1), prbs)
        self._subcarriers = (SUBCARRIERS * np.arange(prbs)[:, None] + pilots.subcarriers).ravel()
        in_time = {hz: _jakes(self._symbols, self._symbols, hz) for hz in DOPPLERS_HZ}
        across = {s: _profile(self._subcarriers, self._subcarriers, s) for s in DELAYS_S.tolist()}
        count = len(self._symbols)
        self.eigenvalues: FloatArray = np.empty((len(SPECTRA), count))
        """Of each spectrum's covariance: [spectrum, eigenvector]."""
        self.analysis: ComplexArray = np.empty((len(SPECTRA), count, count), np.complex128)
        """Projects the pilots on the eigenvectors: [spectrum, eigenvector, pilot]."""
        # One spectrum at a time, since copies of the whole bank would take gigabytes.
        for spectrum, (hz, s) in enumerate(SPECTRA):
            values, vectors = np.linalg.eigh(in_time[hz] * across[s])
            self.eigenvalues[spectrum] = np.maximum(values, 0)
            self.analysis[spectrum] = vectors.conj().T
        self.quick_analysis = self.analysis.astype(np.complex64)
        """In single precision, which is enough to choose a spectrum."""
        self.synthesis = lru_cache(maxsize=24)(self._synthesis)

    def _synthesis(self, spectrum: int) -> tuple[ComplexArray, FloatArray]:
        """The channel's covariance with the pilots' projection on each eigenvector.

        Returns the covariance, [term, subcarrier, eigenvector], and its power, [eigenvector].
        """
        (doppler_hz, delay_s), moments = SPECTRA[spectrum], self._grid.moments
        terms = min(terms_needed(doppler_hz * self._grid.frame_s, _TOLERANCE), moments)
        in_time = _jakes(np.arange(moments), self._symbols, doppler_hz)
        in_terms = legendre_basis(moments, terms) @ in_time / moments
        across = _profile(np.arange(SUBCARRIERS * self._prbs), self._subcarriers, delay_s)
        covariance = (in_terms[:, None] * across) @ self.analysis[spectrum].conj().T
        return covariance, np.sum(np.abs(covariance) ** 2, axis=0).mean(axis=0)


prior_bank = lru_cache(maxsize=24)(PriorBank)


def _jakes(symbols: FloatArray | IntArray, others: FloatArray, doppler_hz: float) -> FloatArray:
    from scipy.special import j0

    return np.asarray(j0(2 * np.pi * doppler_hz * SLOT_S / SYMBOLS * (symbols[:, None] - others)))


def _profile(subcarriers: IntArray, others: IntArray, delay_s: float) -> ComplexArray:
    one_sided = 1 / (1 + 2j * np.pi * delay_s * SUBCARRIER_HZ * (subcarriers[:, None] - others))
    return np.asarray(one_sided if delay_s >= 0 else one_sided.real + 0j)


class ScatteredEstimator:
    def __init__(self, grid: ReGrid) -> None:
        self._grid = grid
        self._spectra: dict[int, IntArray] = {}  # by group: [user]

    def estimate(self, tiles: Sequence[Tile], noise: FloatArray) -> tuple[ComplexArray, FloatArray]:
        """As `BlockEstimator.estimate`."""
        sigmas, groups = np.sqrt(noise)[:, None], self._grid.pilot_groups
        found = [self._group(number, tiles, sigmas) for number in range(len(groups))]
        polynomial = joined([part for part, _ in found], axis=-1)
        return polynomial * sigmas, noise * sum(error for _, error in found)

    def _group(
        self, number: int, tiles: Sequence[Tile], sigmas: FloatArray
    ) -> tuple[ComplexArray, float]:
        """The channel of a group's users and its error, both in units of each row's noise."""
        grid, group = self._grid, self._grid.pilot_groups[number]
        bank, noise = prior_bank(grid, len(tiles), number), 1 / len(group.codes)
        steps, places = np.divmod(group.res, grid.step_res)
        chips = np.concatenate([tile[steps, :, places] for tile in tiles]).astype(np.complex128)
        despread = chips.swapaxes(1, 2) @ group.codes.conj().T * noise / sigmas

        # A channel that changes within a slot leaks into the other users' pilots.
        leakage: ComplexArray = np.zeros_like(despread)
        chosen = self._spectra.get(number)
        for _ in range(_MOST_PASSES):
            pilots = despread - leakage
            spectra = _likeliest(bank, pilots, noise) if chosen is None else chosen
            polynomial, error = _interpolate(bank, spectra, pilots, noise)
            before, leakage = leakage, _leakage(polynomial, group, grid)
            left = np.mean(np.abs(leakage - before) ** 2, axis=(0, 1))
            if left.max() < _SETTLED * noise:
                break
        self._spectra[number] = spectra
        return polynomial, error + float(left.sum())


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
    """The channel, [term, subcarrier, row, user], and the power of its error in a row."""
    polynomials, error = [], 0.0
    for user, power in enumerate(_signal_power(pilots, noise)):
        spectrum = int(spectra[user])
        covariance, explained = bank.synthesis(spectrum)
        gains = power / (power * bank.eigenvalues[spectrum] + noise)
        polynomials.append(
            covariance @ (gains[:, None] * (bank.analysis[spectrum] @ pilots[..., user]))
        )
        error += power * max(1 - gains @ explained, 0)
    return joined([polynomial[..., None] for polynomial in polynomials], axis=-1), error


def _leakage(polynomial: ComplexArray, group: PilotGroup, grid: ReGrid) -> ComplexArray:
    """What the channel's change within each slot adds to the pilots, [pilot, row, user]."""
    terms, _, rows, users = polynomial.shape
    basis = legendre_basis(grid.moments, terms)[:, group.symbols]
    changes = (basis - basis.mean(axis=2, keepdims=True)).transpose(1, 0, 2)[:, :, None]
    mixing = (changes * group.codes @ group.codes.conj().T / users).reshape(grid.slots, -1, users)
    at_pilots = polynomial.reshape(terms, -1, SUBCARRIERS, rows, users)[:, :, group.subcarriers]
    sources = at_pilots.transpose(1, 2, 3, 0, 4).reshape(-1, grid.slots, rows, terms * users)
    return np.asarray((sources @ mixing).reshape(-1, rows, users))
