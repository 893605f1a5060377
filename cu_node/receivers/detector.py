"""Detects a frame from the RUs that are at hand, and scores it against the symbols sent."""

from dataclasses import dataclass

import numpy as np

from common.air.symbols import sent_labels
from common.arrays import ComplexArray, FloatArray, IntArray
from common.grid import Grid
from common.kernels.matmul import multiply
from common.scenario.model import Scenario
from cu_node.information import ccmi
from cu_node.receivers.contribution import Contribution, Rows
from cu_node.receivers.lmmse import equalizer
from cu_node.records import Detection
from cu_node.scoring.scorer import Scorer

SYMBOLS_KEPT = 1024
LOWEST_SINR = 1e-10
"""A user who is not heard at all is reported at -100 dB, so that results stay finite."""


@dataclass(frozen=True)
class _Receiver:
    filters: list[ComplexArray]  # for each subband: [step, user, sent row]
    sinr: FloatArray  # [subband, step, user]
    ccmi: FloatArray  # [user]
    sinr_db: FloatArray  # [user]


class Detector:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._grid = scenario, Grid.of(scenario)
        self._kept: tuple[object, _Receiver] | None = None

    def detect(self, frame: int, parts: list[Contribution], orders: IntArray) -> Detection:
        if not parts:
            return _silence(orders)
        scenario, grid = self._scenario, self._grid
        receiver = self._receiver(parts, orders)
        labels = sent_labels(scenario.seed, scenario.address_of(frame), orders, grid)
        scorer = Scorer(orders)
        estimates = np.empty((grid.steps, len(orders), grid.step_res), np.complex64)
        for prbs, filters, sinr in zip(
            grid.subband_prbs, receiver.filters, receiver.sinr, strict=True
        ):
            stacked = np.empty((grid.steps, filters.shape[-1], grid.step_res), np.complex64)
            for _ in range(prbs):
                np.concatenate([next(part.decoded.tiles) for part in parts], axis=1, out=stacked)
                multiply(filters, stacked, estimates)
                scorer.add(estimates, next(labels), sinr, grid.pilot_res)
        scores = scorer.finish()
        data = estimates[..., grid.pilot_res :].swapaxes(0, 1).reshape(len(orders), -1)
        return Detection(
            gmi=scores.gmi,
            ccmi=receiver.ccmi,
            sinr_db=receiver.sinr_db,
            measured_sinr_db=_decibels(scores.measured_sinr),
            ser=scores.ser,
            symbols=data[:, :SYMBOLS_KEPT].copy(),
        )

    def _receiver(self, parts: list[Contribution], orders: IntArray) -> _Receiver:
        """The last frame's receiver, if nothing that it was designed for has changed."""
        names = [(part.ru, part.frame.allocation, part.frame.report) for part in parts]
        steady = not self._scenario.moving and parts[0].decoded.variances is None
        if not steady or self._kept is None or self._kept[0] != names:
            self._kept = names, self._design(parts, orders)
        return self._kept[1]

    def _design(self, parts: list[Contribution], orders: IntArray) -> _Receiver:
        subbands = zip(*(part.model(orders) for part in parts), strict=True)
        filters, sinrs = zip(*(_design_subband(models) for models in subbands), strict=True)
        sinr, shares = np.stack(sinrs), self._grid.subband_shares
        return _Receiver(
            filters=list(filters),
            sinr=sinr,
            ccmi=shares @ ccmi(orders, sinr).mean(axis=1),
            sinr_db=shares @ _decibels(sinr).mean(axis=1),
        )


def _design_subband(models: tuple[tuple[Rows, Rows], ...]) -> tuple[ComplexArray, FloatArray]:
    rows = [sent for sent, _ in models] + [silent for _, silent in models]
    filters, sinr = equalizer(
        np.concatenate([part.channel for part in rows], axis=1),
        np.concatenate([part.noise for part in rows], axis=1),
    )
    gain = np.concatenate([sent.gain for sent, _ in models])
    return (filters[..., : len(gain)] / gain).astype(np.complex64), sinr


def _silence(orders: IntArray) -> Detection:
    """With no RU at hand, every symbol is a guess."""
    nothing = np.zeros(len(orders))
    unheard_db, symbols = _decibels(nothing), np.empty((len(orders), 0), np.complex64)
    return Detection(nothing, nothing, unheard_db, unheard_db, 1 - 1 / orders, symbols)


def _decibels(sinr: FloatArray) -> FloatArray:
    return 10 * np.log10(np.clip(sinr, LOWEST_SINR, 1e30))
