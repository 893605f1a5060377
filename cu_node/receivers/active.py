"""LMMSE on the rows that were sent."""

from common.arrays import ComplexArray, FloatArray
from cu_node.receivers.lmmse import equalizer
from cu_node.receivers.receiver import LinearModel


def active(model: LinearModel) -> tuple[ComplexArray, FloatArray]:
    return equalizer(model.channel, model.noise)
