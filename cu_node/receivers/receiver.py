"""What every receiver is given, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from common.arrays import ComplexArray, FloatArray


@dataclass(frozen=True)
class SubbandModel:
    """The CU's model of one subband: coefficient / gain = channel x + a disturbance."""

    channel: ComplexArray  # of the rows that were sent: [step, row, user]
    noise: FloatArray  # the disturbance's variance: [step, row]
    gain: FloatArray  # the quantizer's: [step, row]
    unsent: ComplexArray  # the channel of the rows that have no bits: [step, row, user]


Receiver: TypeAlias = Callable[[SubbandModel], tuple[ComplexArray, FloatArray]]
"""Gives the unbiased filter on coefficient / gain, [step, user, row], and SINRs, [step, user]."""
