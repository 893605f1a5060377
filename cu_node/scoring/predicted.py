"""What the receiver expects for each user: its SINR, and the CCMI at that."""

import numpy as np

from common.arrays import ByteArray, FloatArray, IntArray, Tile
from common.grid import Grid
from cu_node.information import ccmi
from cu_node.scoring.user_metric import decibels


class PredictedRates:
    columns = ("sinr_db", "ccmi")

    def __init__(self, orders: IntArray, grid: Grid) -> None:
        self._orders, self._grid = orders, grid
        self._sinrs: list[FloatArray] = []

    def add(self, estimates: Tile, labels: ByteArray, sinr: FloatArray) -> None:
        self._sinrs.append(sinr)

    def finish(self) -> dict[str, FloatArray]:
        lasts = np.cumsum(self._grid.subband_prbs) - 1
        sinr, shares = np.array([self._sinrs[prb] for prb in lasts]), self._grid.subband_shares
        return {
            "sinr_db": shares @ decibels(sinr).mean(axis=1),
            "ccmi": shares @ ccmi(self._orders, sinr).mean(axis=1),
        }
