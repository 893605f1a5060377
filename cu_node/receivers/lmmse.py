"""What a receiver is given and what it answers, and the two LMMSE receivers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.mmse.forms import filters_and_errors, user_gains

_LEAST_GAIN = 1e-12
"""A user whose filter has a lower gain on it counts as unheard, and gets no filter."""
_LEAST_DIVISOR = 1e-30
"""Keeps the SINR finite where the error rounds to 0."""


@dataclass(frozen=True)
class LinearModel:
    """At each of some points in time and frequency, coefficient = channel x + a disturbance."""

    channel: ComplexArray  # of the rows that were sent: [point, row, user]
    noise: FloatArray  # the disturbance's variance: [point, row]
    unsent: Callable[[], ComplexArray]  # gives the same channel of the rows that have no bits


Receiver: TypeAlias = Callable[[LinearModel], tuple[ComplexArray, FloatArray]]
"""Gives the unbiased filters, [point, user, row], and the SINRs, [point, user]."""


def equalizer(rows: ComplexArray, noise: FloatArray) -> tuple[ComplexArray, FloatArray]:
    """The unbiased filter, [..., user, row], and each user's SINR, [..., user].

    rows: [..., row, user]. noise: each row's variance beside the signal, [..., row].
    """
    filters, errors = filters_and_errors(rows, noise)
    gains = np.maximum(user_gains(filters, rows), 0)
    heard = gains > _LEAST_GAIN
    filters *= (heard / np.where(heard, gains, 1))[..., None]
    return filters, heard * gains / np.maximum(errors, _LEAST_DIVISOR)


def active(model: LinearModel) -> tuple[ComplexArray, FloatArray]:
    return equalizer(model.channel, model.noise)


def stacked(model: LinearModel) -> tuple[ComplexArray, FloatArray]:
    # An unsent row has thermal noise of 1, plus an error equal to its signal and noise power.
    unsent = model.unsent()
    unsent_noise = np.sum(np.abs(unsent) ** 2, axis=-1) + 2
    filters, sinr = equalizer(
        np.concatenate([model.channel, unsent], axis=1),
        np.concatenate([model.noise, unsent_noise], axis=1),
    )
    return filters[..., : model.channel.shape[1]], sinr
