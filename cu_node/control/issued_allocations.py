"""Allocations as they were issued, kept for as long as a frame may name them."""

from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray
from common.grid import Grid
from common.protocol.framing import Quantizers
from common.protocol.messages import Allocation
from cu_node.allocation.problem import Solution


@dataclass(frozen=True)
class IssuedAllocation:
    first_frame: int
    messages: list[Allocation]  # [ru]
    quantizers: list[Quantizers]  # [ru], as each will read its message
    bits_per_re: FloatArray  # [ru]


class IssuedAllocations:
    def __init__(self, grid: Grid, antennas: list[int]) -> None:
        self._grid, self._antennas = grid, antennas
        self._issued: dict[int, IssuedAllocation] = {}
        self.newest_number = -1

    @property
    def newest(self) -> IssuedAllocation:
        return self._issued[self.newest_number]

    def issue(self, first_frame: int, solution: Solution, bits_per_re: FloatArray) -> None:
        self.newest_number += 1
        bits, loadings = (
            np.split(values.astype("<f4"), np.cumsum(self._antennas)[:-1], axis=1)
            for values in (solution.bits, solution.loadings)
        )
        messages = [
            Allocation(
                number=self.newest_number,
                first_frame=first_frame,
                bits=ru_bits.tobytes(),
                loadings=ru_loadings.tobytes(),
            )
            for ru_bits, ru_loadings in zip(bits, loadings, strict=True)
        ]
        quantizers = [
            Quantizers.read(message, self._grid, antennas)
            for message, antennas in zip(messages, self._antennas, strict=True)
        ]
        self._issued[self.newest_number] = IssuedAllocation(
            first_frame, messages, quantizers, bits_per_re
        )

    def find(self, number: int, ru: int) -> Quantizers | None:
        return self._issued[number].quantizers[ru] if number in self._issued else None

    def in_force(self, frame: int) -> IssuedAllocation:
        begun = (plan for plan in reversed(self._issued.values()) if plan.first_frame <= frame)
        return next(begun, next(iter(self._issued.values())))

    def forget(self, before_frame: int, held: set[int]) -> None:
        """Drop those replaced before a frame, but for the ones that RUs may hold."""
        old = [number for number, plan in self._issued.items() if plan.first_frame < before_frame]
        for number in old[:-1]:
            if number not in held:
                del self._issued[number]
