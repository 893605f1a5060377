"""Which rows of its basis an RU offers in a frame, as the RU and the CU both work it out."""

import numpy as np

from common.air.transmission import Occupancy
from common.arrays import BoolArray, ComplexArray, FloatArray
from common.scenario.model import Scenario


class OfferedRows:
    def __init__(self, scenario: Scenario, ru: int) -> None:
        self._ru, self._transform = ru, scenario.transform
        self._offers_every_row = scenario.reports_unsendable_rows
        # O-RAN's RU sends what its own cell has scheduled. Ours is told what is worth its bits.
        self._own_cell_only = not (scenario.codec.row_bits.is_allocated or self._transform.mixes)
        self.settings = self._own_cell_only, self._offers_every_row, self._transform.keys.streams
        """Two runs that agree in these omit the same rows of the same basis."""

    def omitted(self, occupancy: Occupancy, basis: ComplexArray, powers: FloatArray) -> BoolArray:
        """The others, [subband, row]. basis: [subband, row, antenna]. powers: [subband, row]."""
        wanted = occupancy.used_subbands
        if self._own_cell_only:
            wanted = occupancy.subbands_of_cell(self._ru)
        if self._offers_every_row:
            offered = np.asarray(basis.any(axis=2))
        else:
            offered = self._transform.sendable_rows(basis, powers)
        return np.asarray(~(wanted[:, None] & offered))
