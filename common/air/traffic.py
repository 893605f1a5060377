"""Who sends on which subbands of each frame. It never depends on what the fronthaul delivered."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from common.air.bursts import Bursts
from common.air.grant_log import GrantLog
from common.air.loads import Loads
from common.air.transmission import Occupancy
from common.arrays import BoolArray, IntArray
from common.scenario.model import Scenario

DROPS_KEPT = 64
"""More than are between a frame's start and its detection. Any other is drawn again."""


@dataclass
class _Drop:
    cells: IntArray
    bursts: Bursts
    newest: Occupancy | None = None  # so that frames with the same senders share one object


class Traffic:
    def __init__(
        self, scenario: Scenario, cells: Callable[[int], IntArray], grants: GrantLog | None
    ) -> None:
        """`cells` gives the RU that hears each user best in a drop, [user]."""
        self._scenario, self._cells, self._times = scenario, cells, scenario.times
        self._grants = grants
        self._everyone: Occupancy | None = None
        if not scenario.has_traffic:
            self._everyone = Occupancy.full(scenario.grid, scenario.deployment.users)
        self.loads = Loads(scenario)
        self._drops: dict[int, _Drop] = {}

    def occupancy(self, frame: int) -> Occupancy:
        if self._everyone is not None:
            return self._everyone
        scenario = self._scenario
        drop = self._drop_of(frame)
        if self._grants is not None:
            users = scenario.deployment.users
            senders = self._grants.senders(scenario.address_of(frame), scenario.grid, users)
        else:
            in_drop, subbands = frame % scenario.run.frames_per_drop, scenario.grid.subbands
            turns = range(in_drop * subbands, (in_drop + 1) * subbands)
            senders = take_turns(
                drop.bursts.busy(in_drop), drop.cells, scenario.traffic.layers, turns
            )
        occupancy = Occupancy(scenario.grid, senders, drop.cells, scenario.shares_pilots)
        if drop.newest is None or occupancy != drop.newest:
            drop.newest = occupancy
        return drop.newest

    def cells(self, frame: int) -> tuple[int, ...]:
        """Each user's cell in a frame's drop, or none at all if every user always sends."""
        if self._everyone is not None:
            return ()
        return tuple(self._drop_of(frame).cells.tolist())

    def _drop_of(self, frame: int) -> _Drop:
        scenario = self._scenario
        number = scenario.drop_of(frame)
        if number not in self._drops:
            first = frame - frame % scenario.run.frames_per_drop
            cells = self._cells(number)
            burst_frames = scenario.traffic.burst_ms / 1e3 / self._times.period_s
            loads = self.loads  # The bursts must not refer to this object, which holds them.
            bursts = Bursts(
                scenario.seed, number, cells, burst_frames, lambda at: loads.in_frame(first + at)
            )
            if len(self._drops) == DROPS_KEPT:
                del self._drops[next(iter(self._drops))]
            self._drops[number] = _Drop(cells, bursts)
        return self._drops[number]


def take_turns(busy: BoolArray, cells: IntArray, layers: int | None, turns: range) -> BoolArray:
    """Who sends in each turn, [turn, user]. A turn is one subband of one frame.

    A cell with more busy users than `layers` serves them in rotation.
    """
    senders = np.tile(busy, (len(turns), 1))
    if layers is None:
        return senders
    for cell in np.flatnonzero(np.bincount(cells, busy) > layers):
        users = np.flatnonzero(busy & (cells == cell))
        places = (np.arange(len(users)) - layers * np.array(turns)[:, None]) % len(users)
        senders[:, users] = places < layers
    return senders
