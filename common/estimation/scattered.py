"""Wiener interpolation between the pilots of a `ReGrid`, for an unknown delay spread and speed.

Each user's delay-Doppler spectrum is chosen from a fixed bank by maximum likelihood. A radio path
has the same spectrum at all frequencies, so the choice is made on a frame's first segment and kept
for the others.
"""

from itertools import product

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray, Stack
from common.grids.grid import SLOT_S, SUBCARRIER_HZ, SUBCARRIERS, SYMBOLS
from common.grids.legendre import joined, legendre_basis, row_power, terms_needed
from common.grids.re_grid import ReGrid
from common.kernels.compiling import kernel
from common.kernels.matmul import multiply_any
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
        self.shows_doppler = grid.slots > 1
        """The pilots of one slot are all at one time, so every Doppler shift fits them alike."""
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

    def estimate(self, tiles: Stack, noise: FloatArray) -> tuple[ComplexArray, FloatArray]:
        """As `BlockEstimator.estimate`."""
        sigmas, groups = np.sqrt(noise), self._grid.pilot_groups
        found = [self._group(number, tiles, sigmas) for number in range(len(groups))]
        by_user = joined([polynomial for polynomial, _ in found], axis=1)
        if (sigmas != 1).any():
            by_user *= sigmas
        errors = np.sum([errors for _, errors in found], axis=0)
        return by_user.transpose(0, 3, 2, 4, 1), noise * errors[:, None]

    def _group(
        self, number: int, tiles: Stack, sigmas: FloatArray
    ) -> tuple[ComplexArray, FloatArray]:
        """A group's channel and errors, as `_interpolate` gives them, in units of the noise."""
        grid, group, (segments, rows) = self._grid, self._grid.pilot_groups[number], sigmas.shape
        bank, noise = prior_bank(grid, len(tiles) // segments, number), 1 / len(group.codes)
        steps, places = np.divmod(group.res.T, grid.step_res)
        by_segment = tiles.reshape(segments, -1, *tiles.shape[1:])
        by_chip = by_segment[:, :, steps, :, places].transpose(0, 3, 1, 2, 4)
        chips = np.ascontiguousarray(by_chip, np.complex128).reshape(len(by_chip), -1)
        despread = (group.codes.conj() * noise @ chips).reshape(len(chips), -1, segments, rows)
        despread *= 1 / sigmas

        # A channel that changes within a slot leaks into the other users' pilots.
        pilots, leakage = despread, np.zeros((), complex)
        chosen, left = self._spectra.get(number), np.zeros((len(chips), segments))
        for _ in range(_MOST_PASSES):
            spectra = _likeliest(bank, pilots[:, :, 0], noise) if chosen is None else chosen
            polynomial, errors = _interpolate(bank, spectra, pilots, noise)
            if len(polynomial) == 1 and not leakage.any():
                break
            before, leakage = leakage, _leakage(polynomial, grid, number)
            left = np.mean(np.abs(leakage - before) ** 2, axis=(1, 3))
            if left.max() < _SETTLED * noise:
                break
            pilots = despread - leakage
        self._spectra[number] = spectra
        return polynomial, errors + left.sum(axis=0)


def _signal_power(pilots: ComplexArray, noise: float) -> FloatArray:
    """[user, ...], of pilots [user, pilot, ..., row]."""
    return np.asarray(
        np.maximum(row_power(pilots).mean(axis=1) / pilots.shape[-1] - noise, 1e-3 * noise)
    )


def _likeliest(bank: PriorBank, pilots: ComplexArray, noise: float) -> IntArray:
    """Each user's spectrum, [user]. pilots: [user, pilot, row].

    The likelihood has one peak along the Doppler shifts, so a user's search ends soon after it.
    """
    users, count, rows = pilots.shape
    columns, power = pilots.astype(np.complex64).swapaxes(0, 1), _signal_power(pilots, noise)
    costs, left = np.full((len(DOPPLERS_HZ), len(DELAYS_S), users), np.inf), np.arange(users)
    analysis = bank.quick_analysis.reshape(len(DOPPLERS_HZ), -1, count)
    for at, values in enumerate(bank.eigenvalues.reshape(*costs.shape[:2], count, 1)):
        parts = multiply_any(analysis[at], columns[:, left].reshape(count, -1)).view(np.float32)
        parts = parts.reshape(len(DELAYS_S), count, len(left), 2 * rows)
        energies = np.einsum("...r,...r", parts, parts) / rows
        variances = values * power[left] + noise
        costs[at][:, left] = np.sum(np.log(variances) + energies / variances, axis=1)
        left = left[costs[at].min(axis=0)[left] < costs.min(axis=(0, 1))[left] + _PAST_PEAK / rows]
        if not (len(left) and bank.shows_doppler):
            break
    # Of spectra that fit alike, the first has the least Doppler, and so the shortest report.
    alike = costs <= costs.min(axis=(0, 1)) + 2 / rows
    return np.asarray(alike.reshape(len(SPECTRA), users).argmax(axis=0))


def _interpolate(
    bank: PriorBank, spectra: IntArray, pilots: ComplexArray, noise: float
) -> tuple[ComplexArray, FloatArray]:
    """The channel, [term, user, subcarrier, segment, row], and its error in a row, [segment].

    pilots: [user, pilot, segment, row]. The subcarriers are counted within their segment.
    """
    users, count, segments, rows = pilots.shape
    covariances, by_spectrum = zip(*map(bank.synthesis, spectra.tolist()), strict=True)
    explained = np.zeros((users, max(map(len, by_spectrum)), count))
    for own, by_eigenvector in zip(explained, by_spectrum, strict=True):
        own[: len(by_eigenvector)] = by_eigenvector
    gains, ranks, terms, errors = _wiener_gains(
        _signal_power(pilots, noise), bank.eigenvalues[spectra], explained, noise
    )

    # With a spare subcarrier, the users' entries do not compete for the same places in the cache.
    shape = terms.max(), users, covariances[0].shape[1] + 1, segments * rows
    polynomial = np.empty(shape, complex)[:, :, :-1]
    most = ranks.max()
    projected = bank.analysis[spectra, :most] @ pilots.reshape(users, count, -1)
    projected.reshape(users, most, segments, rows)[...] *= gains[:, :most, :, None]
    for user, (kept, rank) in enumerate(zip(terms.tolist(), ranks.tolist(), strict=True)):
        covariance = covariances[user][:kept, :, :rank]
        np.matmul(covariance, projected[user, :rank], out=polynomial[:kept, user])
        if kept < len(polynomial):
            polynomial[kept:, user] = 0
    return polynomial.reshape(*polynomial.shape[:3], segments, rows), errors


@kernel
def _wiener_gains(
    powers: FloatArray, eigenvalues: FloatArray, explained: FloatArray, noise: float
) -> tuple[FloatArray, IntArray, IntArray, FloatArray]:
    """The gains, [user, eigenvector, segment], and the power of all users' errors, [segment].

    Between those it returns how many eigenvectors and how many terms each user needs, which is up
    to the last that matters in any segment.
    powers: [user, segment]. eigenvalues: [user, eigenvector]. explained: [user, term, eigenvector].
    """
    (users, most_terms, count), segments = explained.shape, powers.shape[1]
    gains, errors = np.zeros((users, count, segments)), np.zeros(segments)
    ranks, terms = np.ones(users, np.int64), np.ones(users, np.int64)
    for user in range(users):
        by_term = np.zeros((most_terms, segments))
        for segment in range(segments):
            power = powers[user, segment]
            for at in range(count):
                signal = power * eigenvalues[user, at]
                if at and signal <= _NEGLIGIBLE * noise:
                    break
                gains[user, at, segment] = gain = power / (signal + noise)
                ranks[user] = max(ranks[user], at + 1)
                for term in range(most_terms):
                    by_term[term, segment] += explained[user, term, at] * gain * power
            for term in range(terms[user], most_terms):
                if by_term[term, segment] > _NEGLIGIBLE * noise:
                    terms[user] = term + 1
        for segment in range(segments):
            unexplained = powers[user, segment]
            for term in range(terms[user]):
                unexplained -= by_term[term, segment]
            errors[segment] += max(unexplained, 0.0)
    return gains, ranks, terms, errors


def _leakage(polynomial: ComplexArray, grid: ReGrid, group: int) -> ComplexArray:
    """What the channel's change within a slot adds to the pilots, [user, pilot, segment, row]."""
    terms, users, tones, segments, rows = polynomial.shape
    at_pilots = grid.pilot_groups[group].subcarriers[:, None] + np.arange(0, tones, SUBCARRIERS)
    sources = polynomial.take(at_pilots, axis=2).reshape(terms * users, grid.slots, -1)
    leakage = _slot_mixing(grid, group, terms) @ sources.swapaxes(0, 1)
    by_pilot = leakage.reshape(grid.slots, users, -1, segments * rows).transpose(1, 2, 0, 3)
    return np.asarray(by_pilot.reshape(users, -1, segments, rows))


@cached_on_first_argument
def _slot_mixing(grid: ReGrid, number: int, terms: int) -> ComplexArray:
    """How much of each user's terms leaks into each user's pilot: [slot, user, term and user]."""
    group = grid.pilot_groups[number]
    basis = legendre_basis(grid.moments, terms)[:, group.symbols]
    codes = group.codes.astype(complex)
    changes = basis - basis.mean(axis=2, keepdims=True)
    mixing = np.einsum("vc,uc,tsc->svtu", codes.conj(), codes, changes, optimize=True) / len(codes)
    return read_only(np.ascontiguousarray(mixing).reshape(grid.slots, len(codes), -1))
