"""Finds a scenario's receiver. For a user's function it supplies the bias and the SINR."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from common.arrays import ComplexArray, FloatArray, IntArray
from common.context import Context
from common.own_calls import OwnFunction
from common.own_code import is_own, own
from common.scenario.sections import Compression
from common.stages import RECEIVERS, load_stage
from cu_node.receivers.lmmse import LinearModel, Receiver

_LEAST_SINR = 1e-12


class ReceiverChoice:
    def __init__(self, compression: Compression) -> None:
        self._name, self._function = compression.receiver, None
        if is_own(self._name):
            loaded = own("receiver", self._name)
            self._function = OwnFunction("receiver", self._name, loaded, compression.options)
        else:
            self._built_in: Receiver = load_stage(RECEIVERS, self._name)

    @property
    def is_own(self) -> bool:
        return self._function is not None

    def for_rows(self, context: Callable[[], Context], owners: Callable[[], IntArray]) -> Receiver:
        """context: a frame's, without the `owners` of the rows. Only a user's receiver gets it."""
        function = self._function
        if function is None:
            return self._built_in

        def receiver(model: LinearModel) -> tuple[ComplexArray, FloatArray]:
            points, rows, users = model.channel.shape
            filters = np.zeros((points, users, rows), complex)
            if rows:
                arguments = model.channel.astype(complex), model.noise.copy()
                answer = function(*arguments, context=lambda: replace(context(), owners=owners()))
                filters = function.checked(answer, filters.shape, "point, user, row")
            return unbiased(filters, model)

        return receiver


def unbiased(filters: ComplexArray, model: LinearModel) -> tuple[ComplexArray, FloatArray]:
    """Any linear filters, scaled to a gain of 1 on their users, and their SINRs."""
    gains = filters @ model.channel
    signal_gains = gains.diagonal(0, 1, 2)
    others = np.abs(gains * (1 - np.eye(gains.shape[1]))) ** 2
    disturbance = others.sum(axis=2) + (np.abs(filters) ** 2 @ model.noise[..., None])[..., 0]
    sinr = np.abs(signal_gains) ** 2 / np.where(disturbance, disturbance, 1)
    heard = sinr > _LEAST_SINR
    return filters * (heard / np.where(heard, signal_gains, 1))[..., None], sinr * heard
