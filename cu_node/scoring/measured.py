"""The measured figures of all users. QAM goes to `Scorer`, and Gaussian symbols are scored here."""

import math
from typing import Self

import numpy as np

from common.arrays import BoolArray, FloatArray, IntArray, Tile
from common.qam import GAUSSIAN
from cu_node.scoring.gmi import EVIDENCE_NATS, FEW_SAMPLES
from cu_node.scoring.scorer import Scorer
from cu_node.scoring.user_metric import Adder, Estimates, UserMetric, decibels, mean_or_nan

_LOG_S_RANGE = (math.log(1e-12), math.log(1e3))
"""Where the best s is sought for Gaussian symbols."""
_BISECTIONS = 14
"""They find that s to about 0.1%."""


class MeasuredRates(UserMetric):
    columns = Scorer.columns

    def __init__(self, orders: IntArray) -> None:
        self._is_gaussian = orders == GAUSSIAN
        self._qam_users = np.flatnonzero(~self._is_gaussian)
        self._qam = Scorer(orders[self._qam_users]) if len(self._qam_users) else None
        self._sums: list[FloatArray] = []

    def adder(self, sinr: FloatArray) -> Adder:
        if self._qam is None:
            return self._add_gaussian
        if not self._is_gaussian.any():
            return self._qam.adder(sinr)
        qam_sinr = sinr.take(self._qam_users, axis=1)
        add_qam = self._qam.adder(qam_sinr)

        def add(estimates: Estimates) -> None:
            self._add_gaussian(estimates)
            symbols = estimates.symbols.take(self._qam_users, axis=1)
            labels = estimates.labels.take(self._qam_users, axis=1)
            idle = ~estimates.senders[self._qam_users]
            add_qam(Estimates(symbols, labels, qam_sinr, estimates.pilots, idle=idle))

        return add

    def _add_gaussian(self, estimates: Estimates) -> None:
        if estimates.gaussian is not None:
            self._sums.append(_gaussian_sums(estimates, estimates.gaussian, self._is_gaussian))

    def merge(self, later: Self) -> None:
        self._sums += later._sums
        if self._qam and later._qam:
            self._qam.merge(later._qam)

    def finish(self) -> dict[str, FloatArray]:
        """Gaussian symbols have no symbol error rate."""
        figures = {name: np.full(len(self._is_gaussian), np.nan) for name in self.columns}
        if self._qam:
            for name, values in self._qam.finish().items():
                figures[name][self._qam_users] = values
        if self._sums:
            sums = np.concatenate(self._sums, axis=2)
            counts, sinr, errors, _ = sums
            heard, squares = (np.sum(one * (sinr > 0), axis=(0, 1)) for one in (counts, errors))
            figures["gmi"][self._is_gaussian] = gaussian_gmi(sums)
            sinr_db = decibels(heard / (squares + 1e-30))
            figures["measured_sinr_db"][self._is_gaussian] = np.where(
                counts.any(axis=(0, 1)), sinr_db, np.nan
            )
        return figures


def gaussian_gmi(sums: FloatArray) -> FloatArray:
    """In bits per symbol, [user], for the metric exp(-s sinr |estimate - x|^2).

    sums: from `_gaussian_sums`. As for QAM, each half is scored with the s that suits the other.
    """
    low, high = (np.full(sums[0, :, :1].shape, end) for end in _LOG_S_RANGE)
    counts, sinr, errors, powers = sums
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        scale = 1 + np.exp(middle) * sinr
        slope = np.sum(sinr * (counts / scale + powers / scale**2 - errors), axis=1, keepdims=True)
        low, high = np.where(slope > 0, middle, low), np.where(slope > 0, high, middle)
    fitted, samples = np.exp((low + high) / 2), np.maximum(2 * counts.sum(axis=1), 1)
    gain = _information(sums, fitted) - _information(sums, np.ones_like(fitted))
    chosen = np.where((gain > EVIDENCE_NATS + FEW_SAMPLES / samples)[:, None], fitted, 1)
    return mean_or_nan(_information(sums, chosen[::-1]).sum(0), counts.sum((0, 1))) / math.log(2)


def _information(sums: FloatArray, s: FloatArray) -> FloatArray:
    """In nats, summed over each half's symbols: [half, user]. s: [half, 1, user]."""
    counts, sinr, errors, powers = sums
    sharpness = s * sinr
    each_run = counts * np.log1p(sharpness) + sharpness * (powers / (1 + sharpness) - errors)
    return np.asarray(each_run.sum(axis=1))


def _gaussian_sums(estimates: Estimates, sent: Tile, users: BoolArray) -> FloatArray:
    """Over the data REs of each half of a run, [figure, half, run, user].

    Those are the count, the predicted SINR, and the sums of |estimate - x|^2 and |estimate|^2.
    """
    symbols, res = estimates.symbols[:, users], np.arange(estimates.symbols.shape[2])
    is_data = res >= estimates.pilots[:, None]
    halves = np.array([is_data & (res % 2 == half) for half in range(2)], float)
    errors, powers = (
        np.einsum("hre,rue->hru", halves, np.abs(values) ** 2)
        for values in (symbols - sent, symbols)
    )
    counts, sinr = halves.sum(axis=2)[..., None], estimates.sinr[:, users]
    return np.asarray(
        np.array(np.broadcast_arrays(counts, sinr, errors, powers)) * estimates.senders[users]
    )
