"""The shape of a frame in time and frequency."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from common.arrays import FloatArray

SLOT_S = 0.5e-3
RES_PER_SLOT = 168
"""Resource elements in one PRB and slot: 12 subcarriers by 14 symbols."""
PRB_HZ = 12 * 30e3


@dataclass(frozen=True)
class Grid:
    """A frame is one tile for each PRB, and a tile is `steps` runs of `step_res` REs.

    The channel is constant over a step and a subband. A step is the whole frame for standing
    users and one slot for moving ones. Its first `pilot_res` REs carry pilots.
    """

    slots: int
    subband_prbs: tuple[int, ...]
    steps: int = 1
    pilots_per_slot: int = 0

    @cached_property
    def prbs(self) -> int:
        return sum(self.subband_prbs)

    @property
    def subbands(self) -> int:
        return len(self.subband_prbs)

    @property
    def frame_s(self) -> float:
        return self.slots * SLOT_S

    @property
    def frame_res(self) -> int:
        return self.prbs * self.slots * RES_PER_SLOT

    @property
    def step_res(self) -> int:
        return self.slots // self.steps * RES_PER_SLOT

    @property
    def pilot_res(self) -> int:
        return self.slots // self.steps * self.pilots_per_slot

    @property
    def data_share(self) -> float:
        """The share of the REs that carry data."""
        return 1 - self.pilots_per_slot / RES_PER_SLOT

    @cached_property
    def subband_shares(self) -> FloatArray:
        """Each subband's share of the REs, [subband]."""
        return np.asarray(np.array(self.subband_prbs) / self.prbs)

    @property
    def subband_offsets_hz(self) -> FloatArray:
        """Each subband's centre from the carrier, [subband]."""
        widths = np.array(self.subband_prbs, dtype=float)
        return np.asarray((np.cumsum(widths) - widths / 2 - self.prbs / 2) * PRB_HZ)

    def step_times_s(self, frame_in_drop: int) -> FloatArray:
        """When each step of a frame starts, from the start of its drop, [step]."""
        return np.asarray((frame_in_drop + np.arange(self.steps) / self.steps) * self.frame_s)
