"""Allocations as they were issued, kept for as long as a frame may name them."""

from dataclasses import dataclass

import numpy as np

from common.air.transmission import Occupancy
from common.arrays import BoolArray, FloatArray
from common.compression.quantizers import Quantizers
from common.link.framing import framing_of
from common.protocol.messages import Allocation
from common.scenario.model import Scenario
from cu_node.allocation.problem import bits_per_ru
from cu_node.control.budget_fit import uplane_bytes
from cu_node.records import AllocationRecord


@dataclass(frozen=True)
class IssuedAllocation:
    number: int
    first_frame: int
    drop: int | None
    senders: BoolArray | None  # for whom it was made: [subband, user]
    unanswered: frozenset[int]  # the live RUs whose reports had not come
    quantizers: list[Quantizers]  # [ru], as each will read its message
    frame_bytes: FloatArray  # of the payload, [ru]
    wire_bytes: FloatArray  # what the payload takes of a link, [ru]
    sent_s: dict[int, float]  # by RU: when it was last sent

    def is_for_others(self, occupancy: Occupancy) -> bool:
        return self.senders is not None and not np.array_equal(self.senders, occupancy.senders)


class IssuedAllocations:
    def __init__(self, scenario: Scenario) -> None:
        self._grid, self._antennas = scenario.grid, scenario.antennas
        self._transform, self._framing = scenario.transform, framing_of(scenario)
        self.by_number: dict[int, IssuedAllocation] = {}

    @property
    def newest(self) -> IssuedAllocation:
        return next(reversed(self.by_number.values()))

    def issue(self, record: AllocationRecord, unanswered: frozenset[int]) -> None:
        grid, solution = self._grid, record.solution
        bits, loadings = (
            np.split(values.astype("<f4"), np.cumsum(self._antennas)[:-1], axis=1)
            for values in (solution.bits, solution.loadings)
        )
        quantizers = []
        for ru, antennas in enumerate(self._antennas):
            message = Allocation(
                number=record.number,
                first_frame=record.first_frame,
                drop=record.drop,
                modulations=[] if record.drop is None else record.problem.modulations.tolist(),
                bits=bits[ru].tobytes(),
                loadings=loadings[ru].tobytes(),
                weights=solution.weights.get(ru, b""),
            )
            quantizers.append(Quantizers(message, self._transform, antennas))
        frame_bytes = bits_per_ru(record.problem, solution) * grid.frame_res / 8
        wire_bytes: FloatArray = self._framing.payload_expansion * frame_bytes
        if self._framing.has_uplane_headers:
            wire_bytes = uplane_bytes(record.problem, solution, self._framing)
        self.by_number[record.number] = IssuedAllocation(
            number=record.number,
            first_frame=record.first_frame,
            drop=record.drop,
            senders=record.senders,
            unanswered=unanswered,
            quantizers=quantizers,
            frame_bytes=frame_bytes,
            wire_bytes=wire_bytes,
            sent_s={},
        )

    def in_force(self, frame: int) -> IssuedAllocation:
        """The allocation in force at a frame, or the oldest one kept if none has begun by then."""
        for issued in reversed(self.by_number.values()):
            if issued.first_frame <= frame:
                break
        return issued

    def from_frame(self, frame: int) -> list[IssuedAllocation]:
        """The one in force at a frame, and all later ones."""
        numbers = range(self.in_force(frame).number, self.newest.number + 1)
        return [self.by_number[number] for number in numbers if number in self.by_number]

    def forget(self, before_frame: int, held: set[int]) -> None:
        """Discard the allocations that were replaced before a frame, except those in `held`."""
        old = [number for number, one in self.by_number.items() if one.first_frame < before_frame]
        for number in old[:-1]:
            if number not in held:
                del self.by_number[number]
