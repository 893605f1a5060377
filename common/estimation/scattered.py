"""Wiener interpolation between the pilots of a `ReGrid`, for an unknown delay spread and speed.

Each user's delay-Doppler spectrum is chosen from a fixed bank by maximum likelihood. A radio path
has the same spectrum at all frequencies, so the choice is made on a frame's first segment and kept
for the others.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray, Tile
from common.grids.grid import SLOT_S, SUBCARRIER_HZ, SUBCARRIERS, SYMBOLS
from common.grids.legendre import joined, legendre_basis, row_power, terms_needed
from common.grids.re_grid import ReGrid
from common.resources.constant_tables import constant_table, read_only
from common.resources.method_cache import cached_method, cached_on_first_argument

DELAYS_S = 1e-9 * np.array([0, 12, 25, 50, 100, 200, 400, 800, -100, -400, -2000])
"""The mean delay of an exponential profile. A negative one is two-sided, for a timing error."""
DOPPLERS_HZ = (0, 1, 4, 12, 30, 60, 120, 240, 480, 900)
"""The largest shift of a Jakes spectrum."""
SPECTRA = list(product(DOPPLERS_HZ, DELAYS_S.tolist()))
_TOLERANCE = 1e-5
_PAST_PEAK = 20.0
"""Higher Doppler shifts are not tried once the log-likelihood is this far below its peak."""
_MOST_PASSES = 5
_SETTLED = 0.1
"""Leakage is cancelled until it changes by less than this share of the pilots' noise."""
_NEGLIGIBLE = 1e-4
"""An estimate leaves out the eigenvectors and the terms that hold less than this share of the
pilots' noise. What it leaves out counts towards its error."""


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
        """Of each spectrum's covariance, largest first: [spectrum, eigenvector]."""
        self.analysis: ComplexArray = np.empty((len(SPECTRA), count, count), np.complex128)
        """Projects the pilots on the eigenvectors: [spectrum, eigenvector, pilot]."""
        # One spectrum at a time, since copies of the whole bank would take gigabytes.
        for spectrum, (hz, s) in enumerate(SPECTRA):
            values, vectors = np.linalg.eigh(in_time[hz] * across[s])
            self.eigenvalues[spectrum] = np.maximum(values[::-1], 0)
            self.analysis[spectrum] = vectors[:, ::-1].conj().T
        self.quick_analysis = self.analysis.astype(np.complex64)
        """In single precision, which is enough to choose a spectrum."""
        read_only((self.eigenvalues, self.analysis, self.quick_analysis))
        self._synthesis = cached_method(self._find_synthesis, 24)

    def synthesis(self, spectrum: int) -> tuple[ComplexArray, FloatArray]:
        """The channel's covariance with the pilots' projection on each eigenvector.

        Returns the covariance, [term, subcarrier, eigenvector], and its power,
        [term, eigenvector].
        """
        return self._synthesis(spectrum)

    def _find_synthesis(self, spectrum: int) -> tuple[ComplexArray, FloatArray]:
        (doppler_hz, delay_s), moments = SPECTRA[spectrum], self._grid.moments
        terms = min(terms_needed(doppler_hz * self._grid.frame_s, _TOLERANCE), moments)
        in_time = _jakes(np.arange(moments), self._symbols, doppler_hz)
        in_terms = legendre_basis(moments, terms) @ in_time / moments
        across = _profile(np.arange(SUBCARRIERS * self._prbs), self._subcarriers, delay_s)
        covariance = (in_terms[:, None] * across) @ self.analysis[spectrum].conj().T
        return read_only((covariance, np.mean(np.abs(covariance) ** 2, axis=1)))


def prior_bank(grid: ReGrid, prbs: int, group: int) -> PriorBank:
    """The bank for one of a grid's pilot groups, in a segment of `prbs` PRBs."""
    return _prior_bank(grid.slots, grid.pilots_per_slot, prbs, group)


@constant_table(32)
def _prior_bank(slots: int, pilots_per_slot: int, prbs: int, group: int) -> PriorBank:
    """A bank takes tens of megabytes, so grids share the banks, and only so many are kept."""
    return PriorBank(ReGrid(slots, (prbs,), pilots_per_slot=pilots_per_slot), prbs, group)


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
        parts = [np.moveaxis(part, 0, -1) for part, _ in found]
        return np.multiply(joined(parts, axis=-1), sigmas, order="C"), noise * sum(
            error for _, error in found
        )

    def _group(
        self, number: int, tiles: Sequence[Tile], sigmas: FloatArray
    ) -> tuple[ComplexArray, float]:
        """The channel of a group's users, as `_interpolate` gives it, in units of the noise."""
        grid, group = self._grid, self._grid.pilot_groups[number]
        bank, noise = prior_bank(grid, len(tiles), number), 1 / len(group.codes)
        steps, places = np.divmod(group.res, grid.step_res)
        chips = np.concatenate([tile[steps, :, places] for tile in tiles]).astype(np.complex128)
        despread = np.tensordot(group.codes.conj() * noise, chips, (1, 1)) / sigmas.T

        # A channel that changes within a slot leaks into the other users' pilots.
        leakage: ComplexArray = np.zeros_like(despread)
        chosen = self._spectra.get(number)
        for _ in range(_MOST_PASSES):
            pilots = despread - leakage
            spectra = _likeliest(bank, pilots, noise) if chosen is None else chosen
            polynomial, error = _interpolate(bank, spectra, pilots, noise)
            before, leakage = leakage, _leakage(polynomial, grid, number)
            left = np.mean(np.abs(leakage - before) ** 2, axis=(1, 2))
            if left.max() < _SETTLED * noise:
                break
        self._spectra[number] = spectra
        return polynomial, error + float(left.sum())


def _signal_power(pilots: ComplexArray, noise: float) -> FloatArray:
    """[user], of pilots [user, pilot, row]."""
    return np.asarray(
        np.maximum(row_power(pilots).mean(axis=1) / pilots.shape[2] - noise, 1e-3 * noise)
    )


def _likeliest(bank: PriorBank, pilots: ComplexArray, noise: float) -> IntArray:
    """Each user's spectrum, [user].

    The likelihood has one peak along the Doppler shifts, so a user's search ends soon after it.
    """
    users, count, rows = pilots.shape
    columns, power = pilots.astype(np.complex64).swapaxes(0, 1), _signal_power(pilots, noise)
    costs, left = np.full((len(DOPPLERS_HZ), len(DELAYS_S), users), np.inf), np.arange(users)
    analysis = bank.quick_analysis.reshape(len(DOPPLERS_HZ), -1, count)
    for at, values in enumerate(bank.eigenvalues.reshape(*costs.shape[:2], count, 1)):
        parts = (analysis[at] @ columns[:, left].reshape(count, -1)).view(np.float32)
        parts = parts.reshape(len(DELAYS_S), count, len(left), 2 * rows)
        energies = np.einsum("...r,...r", parts, parts) / rows
        variances = values * power[left] + noise
        costs[at][:, left] = np.sum(np.log(variances) + energies / variances, axis=1)
        left = left[costs[at].min(axis=0)[left] < costs.min(axis=(0, 1))[left] + _PAST_PEAK / rows]
        if not len(left):
            break
    # Of spectra that fit alike, the first has the least Doppler, and so the shortest report.
    alike = costs <= costs.min(axis=(0, 1)) + 2 / rows
    return np.asarray(alike.reshape(len(SPECTRA), users).argmax(axis=0))


def _interpolate(
    bank: PriorBank, spectra: IntArray, pilots: ComplexArray, noise: float
) -> tuple[ComplexArray, float]:
    """The channel, [user, term, subcarrier, row], and the power of its error in a row."""
    powers = _signal_power(pilots, noise)
    signals = powers[:, None] * bank.eigenvalues[spectra]
    ranks = np.maximum(np.count_nonzero(signals > _NEGLIGIBLE * noise, axis=1), 1)
    gains = powers[:, None] / (signals + noise)
    factors, error = [], 0.0
    for user, (spectrum, rank) in enumerate(zip(spectra.tolist(), ranks.tolist(), strict=True)):
        covariance, explained = bank.synthesis(spectrum)
        power, user_gains = powers.item(user), gains[user, :rank]
        by_term = (explained[:, :rank] @ user_gains * power).tolist()
        while len(by_term) > 1 and by_term[-1] <= _NEGLIGIBLE * noise:
            by_term.pop()
        weighted = user_gains[:, None] * (bank.analysis[spectrum, :rank] @ pilots[user])
        factors.append((covariance[: len(by_term), :, :rank], weighted))
        error += max(power - sum(by_term), 0)
    shape = max(len(covariance) for covariance, _ in factors), covariance.shape[1], pilots.shape[2]
    polynomial = np.zeros((len(pilots), *shape), complex)
    for user_terms, (covariance, weighted) in zip(polynomial, factors, strict=True):
        np.matmul(covariance, weighted, out=user_terms[: len(covariance)])
    return polynomial, error


def _leakage(polynomial: ComplexArray, grid: ReGrid, group: int) -> ComplexArray:
    """What the channel's change within each slot adds to the pilots, [user, pilot, row]."""
    users, terms, tones, rows = polynomial.shape
    at_pilots = grid.pilot_groups[group].subcarriers[:, None] + np.arange(0, tones, SUBCARRIERS)
    sources = polynomial.take(at_pilots, axis=2).reshape(users * terms, grid.slots, -1)
    leakage = _slot_mixing(grid, group, terms) @ sources.swapaxes(0, 1)
    by_pilot = leakage.reshape(grid.slots, users, -1, rows).transpose(1, 2, 0, 3)
    return np.asarray(by_pilot.reshape(users, -1, rows))


@cached_on_first_argument
def _slot_mixing(grid: ReGrid, number: int, terms: int) -> ComplexArray:
    """How much of each user's terms leaks into each user's pilot: [slot, user, user and term]."""
    group = grid.pilot_groups[number]
    basis = legendre_basis(grid.moments, terms)[:, group.symbols]
    codes = group.codes.astype(complex)
    changes = basis - basis.mean(axis=2, keepdims=True)
    mixing = np.einsum("vc,uc,tsc->svut", codes.conj(), codes, changes, optimize=True) / len(codes)
    return read_only(np.ascontiguousarray(mixing).reshape(grid.slots, len(codes), -1))
