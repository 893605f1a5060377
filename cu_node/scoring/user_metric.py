"""What every per-user metric offers. Its figures become columns of users.csv."""

from typing import ClassVar, Protocol

import numpy as np

from common.arrays import ByteArray, FloatArray, IntArray, Tile
from common.grid import Grid
from common.stages import USER_METRICS, load_stage


class UserMetric(Protocol):
    """Scores one frame, given a PRB at a time."""

    columns: ClassVar[tuple[str, ...]]

    def __init__(self, orders: IntArray, grid: Grid) -> None:
        """orders: [user]."""

    def add(self, estimates: Tile, labels: ByteArray, sinr: FloatArray) -> None:
        """Take in unbiased estimates and the labels sent, both [step, user, re].

        The first `grid.pilot_res` REs of a step carry no data. sinr: [step, user], as the receiver
        predicts it, and 0 where a user is not heard.
        """

    def finish(self) -> dict[str, FloatArray]:
        """Each of `columns`, [user]."""


def user_metrics() -> list[type[UserMetric]]:
    return [load_stage(USER_METRICS, name) for name in USER_METRICS]


def decibels(sinr: FloatArray) -> FloatArray:
    """A user who is not heard at all is at -100 dB, so that results stay finite."""
    return np.asarray(10 * np.log10(np.clip(sinr, 1e-10, 1e30)))
