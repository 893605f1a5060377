"""What every per-user metric offers. Its figures become columns of users.csv."""

from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

import numpy as np

from common.arrays import ByteArray, FloatArray, IntArray, Tile
from common.stages import USER_METRICS, load_stage


@dataclass(frozen=True)
class Estimates:
    """One PRB of a frame, in runs of REs over which the predicted SINR is taken as constant."""

    symbols: Tile  # unbiased: [run, user, re]
    labels: ByteArray  # of the symbols that were sent, in the same shape
    sinr: FloatArray  # [run, user], and 0 where a user is not heard
    pilots: IntArray  # how many REs at the start of each run carry no data: [run]
    places: IntArray | None = None  # of the REs in the tile, [run, re], if they are out of order


class UserMetric(Protocol):
    """Scores one frame. Each batch of its PRBs has one of its own, and these are then merged."""

    columns: ClassVar[tuple[str, ...]]

    def __init__(self, orders: IntArray) -> None:
        """orders: [user]."""

    def add(self, estimates: Estimates) -> None: ...

    def merge(self, later: Self) -> None: ...

    def finish(self) -> dict[str, FloatArray]:
        """Each of `columns`, [user]."""


def user_metrics() -> list[type[UserMetric]]:
    return [load_stage(USER_METRICS, name) for name in USER_METRICS]


def decibels(sinr: FloatArray) -> FloatArray:
    """A user who is not heard at all is at -100 dB, so that results stay finite."""
    return np.asarray(10 * np.log10(np.minimum(np.maximum(sinr, 1e-10), 1e30)))
