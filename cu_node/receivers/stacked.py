"""LMMSE on every row, in which one without bits reads zero."""

import numpy as np

from common.arrays import ComplexArray, FloatArray
from cu_node.receivers.lmmse import equalizer
from cu_node.receivers.receiver import LinearModel


def stacked(model: LinearModel) -> tuple[ComplexArray, FloatArray]:
    # Beside its thermal noise, such a row's error is the whole of its signal and noise.
    unsent_noise = np.sum(np.abs(model.unsent) ** 2, axis=-1) + 2
    filters, sinr = equalizer(
        np.concatenate([model.channel, model.unsent], axis=1),
        np.concatenate([model.noise, unsent_noise], axis=1),
    )
    return filters[..., : model.channel.shape[1]], sinr
