"""What every receiver is given, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from common.arrays import ComplexArray, FloatArray


@dataclass(frozen=True)
class LinearModel:
    """At each of some points in time and frequency, coefficient = channel x + a disturbance."""

    channel: ComplexArray  # of the rows that were sent: [point, row, user]
    noise: FloatArray  # the disturbance's variance: [point, row]
    unsent: ComplexArray  # the channel of the rows that have no bits: [point, row, user]


Receiver: TypeAlias = Callable[[LinearModel], tuple[ComplexArray, FloatArray]]
"""Gives the unbiased filters, [point, user, row], and the SINRs, [point, user]."""
