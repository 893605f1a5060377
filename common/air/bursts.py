"""Which users are busy in each frame of a drop: a Markov chain of two states for each user."""

from collections import deque
from collections.abc import Callable

import numpy as np

from common.arrays import BoolArray, FloatArray, IntArray
from common.randomness import Purpose, stream

FRAMES_KEPT = 4096
"""A node asks for a frame again until it is detected. An older one is worked out from the start."""


def busy_chances(loads: FloatArray, cells: IntArray) -> FloatArray:
    """The chance that each user is busy, [user], for which each cell has its load, [ru]."""
    neighbours = np.bincount(cells, minlength=len(loads))[cells]
    return np.asarray(1 - (1 - loads[cells]) ** (1 / neighbours))


def switching_chances(busy: FloatArray, burst_frames: float) -> tuple[FloatArray, FloatArray]:
    """The chances that a burst starts, and that it ends, from one frame to the next. Both: [user].

    A burst and a pause each last at least one frame. So a user who is nearly always busy has longer
    bursts than `burst_frames`, which keeps its share of busy frames.
    """
    with np.errstate(divide="ignore"):
        odds = busy / (1 - busy)
        ends = np.minimum(1 / max(burst_frames, 1), 1 / odds)
    starts = np.minimum(odds / max(burst_frames, 1), 1)
    # A cell that has just lost all of its load must not finish its bursts.
    return starts, np.where(busy > 0, ends, 1)


class Bursts:
    """One drop's. Its draws do not depend on the loads, so runs at different loads are paired."""

    def __init__(
        self,
        seed: int,
        drop: int,
        cells: IntArray,
        burst_frames: float,
        loads: Callable[[int], FloatArray],
    ) -> None:
        """`loads` gives each cell's load in a frame, which counts from the drop's first."""
        self._seed, self._drop, self._cells = seed, drop, cells
        self._burst_frames, self._loads = burst_frames, loads
        self._restart()

    def busy(self, frame: int) -> BoolArray:
        """[user]. The frame counts from the drop's first."""
        if frame < self._frames_drawn - len(self._recent):
            self._restart()
        while self._frames_drawn <= frame:
            self._recent.append(self._draw_next())
            self._frames_drawn += 1
        return self._recent[frame - self._frames_drawn]

    def _restart(self) -> None:
        self._generator = stream(self._seed, Purpose.TRAFFIC, 0, self._drop)
        self._recent: deque[BoolArray] = deque(maxlen=FRAMES_KEPT)
        self._frames_drawn = 0

    def _draw_next(self) -> BoolArray:
        chances = busy_chances(self._loads(self._frames_drawn), self._cells)
        draws = self._generator.random(len(self._cells))
        if not self._recent:
            return np.asarray(draws < chances)
        starts, ends = switching_chances(chances, self._burst_frames)
        return np.where(self._recent[-1], draws < 1 - ends, draws < starts)
