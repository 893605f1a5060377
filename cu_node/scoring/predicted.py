"""What the receiver expects for each user: its SINR, and the CCMI at that."""

from typing import Self

import numpy as np

from common.arrays import FloatArray, IntArray
from cu_node.information import ccmi
from cu_node.scoring.user_metric import Estimates, decibels


class PredictedRates:
    columns = ("sinr_db", "ccmi")

    def __init__(self, orders: IntArray) -> None:
        self._orders, self._prbs, self._sums = orders, 0, np.zeros((2, len(orders)))
        self._last: tuple[FloatArray, FloatArray] | None = None

    def add(self, estimates: Estimates) -> None:
        sinr = estimates.sinr
        if self._last is None or self._last[0] is not sinr:
            self._last = (
                sinr,
                np.array([decibels(sinr), ccmi(self._orders, sinr)]).sum(1) / len(sinr),
            )
        self._prbs, self._sums = self._prbs + 1, self._sums + self._last[1]

    def merge(self, later: Self) -> None:
        self._prbs, self._sums = self._prbs + later._prbs, self._sums + later._sums

    def finish(self) -> dict[str, FloatArray]:
        return dict(zip(self.columns, self._sums / self._prbs, strict=True))
