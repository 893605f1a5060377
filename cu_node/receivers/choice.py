"""Finds a scenario's receiver. For a user's function it supplies the bias and the SINR."""

from functools import partial
from typing import Any

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.own_code import calling, checked_complex, is_own, options_for, own
from common.scenario.sections import Compression
from common.stages import RECEIVERS, load_stage
from cu_node.receivers.lmmse import LinearModel, Receiver

_LEAST_SINR = 1e-12


def find_receiver(compression: Compression) -> Receiver:
    name = compression.receiver
    if not is_own(name):
        receiver: Receiver = load_stage(RECEIVERS, name)
        return receiver
    function = own("receiver", name).code
    return partial(
        _own_receiver, function, name, options_for(function, "receiver", compression.options)
    )


def _own_receiver(
    function: Any, name: str, options: dict[str, Any], model: LinearModel
) -> tuple[ComplexArray, FloatArray]:
    points, rows, users = model.channel.shape
    filters = np.zeros((points, users, rows), complex)
    if rows:
        with calling("receiver", name):
            answer = function(model.channel.astype(complex), model.noise.copy(), **options)
        axes = "point, user, row"
        filters = checked_complex("receiver", name, function, answer, filters.shape, axes)
    return unbiased(filters, model)


def unbiased(filters: ComplexArray, model: LinearModel) -> tuple[ComplexArray, FloatArray]:
    """Any linear filters, scaled to a gain of 1 on their users, and their SINRs."""
    gains = filters @ model.channel
    signal_gains = gains.diagonal(0, 1, 2)
    others = np.abs(gains * (1 - np.eye(gains.shape[1]))) ** 2
    disturbance = others.sum(axis=2) + (np.abs(filters) ** 2 @ model.noise[..., None])[..., 0]
    sinr = np.abs(signal_gains) ** 2 / np.where(disturbance, disturbance, 1)
    heard = sinr > _LEAST_SINR
    return filters * (heard / np.where(heard, signal_gains, 1))[..., None], sinr * heard
