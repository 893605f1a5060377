"""What every per-user metric offers, and the simplest one: what the receiver predicts."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self, TypeAlias

import numpy as np

from common.arrays import BoolArray, ByteArray, FloatArray, IntArray, Tile
from common.stages import USER_METRICS, load_stage
from cu_node.information import ccmi


@dataclass(frozen=True)
class Estimates:
    """Some PRBs of a frame, in runs of REs over which the predicted SINR is taken as constant.

    The PRBs' runs follow each other, and the same users send on all of them.
    """

    symbols: Tile  # unbiased: [run, user, re]
    labels: ByteArray  # of the symbols that were sent, in the same shape
    sinr: FloatArray  # [run, user], and 0 where a user is not heard
    pilots: IntArray  # how many REs at the start of each run carry no data: [run]
    places: IntArray | None = None  # of the REs in each tile, [its run, re], if out of order
    gaussian: Tile | None = None  # what the users with Gaussian symbols sent: [run, such user, re]
    idle: BoolArray | None = None  # who does not send on these PRBs, if anyone: [user]
    prbs: int = 1

    @property
    def senders(self) -> BoolArray:
        """[user]. The others have an SINR of 0, and must not be scored."""
        return np.ones(self.sinr.shape[1], np.bool_) if self.idle is None else ~self.idle


Adder: TypeAlias = Callable[[Estimates], None]


class UserMetric(ABC):
    """Scores one frame. Each batch of PRBs gets a new instance, and the instances are merged."""

    columns: ClassVar[tuple[str, ...]]

    @abstractmethod
    def __init__(self, orders: IntArray) -> None:
        """orders: [user]."""

    @abstractmethod
    def adder(self, sinr: FloatArray) -> Adder:
        """A function that adds any PRBs whose predicted SINRs are these, [run, user].

        All PRBs of a flat subband have the same SINRs, so what follows from them is found once.
        """

    def add(self, estimates: Estimates) -> None:
        """Add some PRBs by themselves."""
        self.adder(estimates.sinr)(estimates)

    @abstractmethod
    def merge(self, later: Self) -> None:
        """Add all that another instance has, whose PRBs come after this one's."""

    @abstractmethod
    def finish(self) -> dict[str, FloatArray]:
        """Each of `columns` on the user's PRBs, [user]. It is NaN for a user who had none."""


def user_metrics() -> list[type[UserMetric]]:
    return [load_stage(USER_METRICS, name) for name in USER_METRICS]


def decibels(sinr: FloatArray) -> FloatArray:
    """A user who is not heard at all is at -100 dB, so that results stay finite."""
    return np.asarray(10 * np.log10(np.minimum(np.maximum(sinr, 1e-10), 1e30)))


def mean_or_nan(totals: FloatArray, counts: FloatArray) -> FloatArray:
    """Each user's total over its count, which is NaN for a user who sent nothing."""
    return np.asarray(totals / np.where(counts > 0, counts, np.nan))


class PredictedRates(UserMetric):
    columns = ("sinr_db", "ccmi")

    def __init__(self, orders: IntArray) -> None:
        self._orders = orders
        self._prbs = np.zeros(len(orders))  # on which each user has sent
        self._sums = np.zeros((len(self.columns), len(orders)))

    def adder(self, sinr: FloatArray) -> Adder:
        means = np.array([decibels(sinr), ccmi(self._orders, sinr)]).sum(axis=1) / len(sinr)

        def add(estimates: Estimates) -> None:
            prbs = estimates.prbs * estimates.senders
            self._prbs += prbs
            self._sums += means * prbs

        return add

    def merge(self, later: Self) -> None:
        self._prbs += later._prbs
        self._sums += later._sums

    def finish(self) -> dict[str, FloatArray]:
        return dict(zip(self.columns, mean_or_nan(self._sums, self._prbs), strict=True))
