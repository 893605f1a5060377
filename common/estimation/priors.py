"""A bank of delay and Doppler spectra, each as it shows on one group's pilots."""

from functools import lru_cache
from itertools import product

import numpy as np

from common.air.pilots import pilot_groups
from common.arrays import ComplexArray, FloatArray, IntArray
from common.grid import SLOT_S, SUBCARRIER_HZ, SUBCARRIERS, SYMBOLS, Grid
from common.trajectory import polynomials, terms_needed

DELAYS_S = 1e-9 * np.array([0, 12, 25, 50, 100, 200, 400, 800, -100, -400, -2000])
"""The mean delay of an exponential profile. A negative one is two-sided, for a timing error."""
DOPPLERS_HZ = (0, 1, 4, 12, 30, 60, 120, 240, 480, 900)
"""The largest shift of a Jakes spectrum."""
SPECTRA = list(product(DOPPLERS_HZ, DELAYS_S.tolist()))
_TOLERANCE = 1e-5


class PriorBank:
    """For the pilots of a segment, [PRB and slot], and channels of unit power."""

    def __init__(self, grid: Grid, prbs: int, group: int) -> None:
        pilots, self._grid, self._prbs = pilot_groups(grid)[group], grid, prbs
        self._symbols = np.tile(pilots.symbols.mean(axis=1), prbs)
        self._subcarriers = (SUBCARRIERS * np.arange(prbs)[:, None] + pilots.subcarriers).ravel()
        in_time = {hz: _jakes(self._symbols, self._symbols, hz) for hz in DOPPLERS_HZ}
        across = {s: _profile(self._subcarriers, self._subcarriers, s) for s in DELAYS_S.tolist()}
        values, vectors = np.linalg.eigh(np.array([in_time[hz] * across[s] for hz, s in SPECTRA]))
        self.eigenvalues: FloatArray = np.maximum(values, 0)
        """Of each spectrum's covariance: [spectrum, direction]."""
        self.analysis: ComplexArray = np.ascontiguousarray(vectors.conj().swapaxes(1, 2))
        """From the pilots to those directions: [spectrum, direction, pilot]."""
        self.quick_analysis = self.analysis.astype(np.complex64)
        """In single precision, which is enough to choose a spectrum."""
        self.synthesis = lru_cache(maxsize=24)(self._synthesis)

    def _synthesis(self, spectrum: int) -> tuple[ComplexArray, FloatArray]:
        """The covariance of the course, [term, subcarrier], with each direction, and its power."""
        (doppler_hz, delay_s), moments = SPECTRA[spectrum], self._grid.moments
        terms = min(terms_needed(doppler_hz * self._grid.frame_s, _TOLERANCE), moments)
        in_time = _jakes(np.arange(moments), self._symbols, doppler_hz)
        in_terms = polynomials(moments, terms) @ in_time / moments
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
