"""One stage of each kind that the product does not have, as a user might add it."""

import numpy as np

from common.air.channels.channel import ChannelModel, unit_scale
from common.compression.transforms.transform import Transform
from cu_node.receivers.lmmse import equalizer


class Dft(Transform):
    def basis(self, covariance, previous):
        subbands, antennas, _ = covariance.shape
        return np.tile(np.fft.fft(np.eye(antennas), norm="ortho"), (subbands, 1, 1))


def deaf_to_quantization(model):
    return equalizer(model.channel, np.ones_like(model.noise))


class OneAntennaEach(ChannelModel):
    """User k reaches antenna k of RU 0 alone, 10 dB over the noise."""

    def gains(self, drop, ru, times_s):
        scenario = self.scenario
        gains = np.eye(scenario.antennas[ru], scenario.deployment.users, dtype=complex) * (ru == 0)
        return np.tile(gains * 10**0.5 / unit_scale(scenario), (len(times_s), 1, 1, 1))


class MeanPower:
    columns = ("power",)

    def __init__(self, orders):
        self._powers = []

    def adder(self, sinr):
        return self.add

    def add(self, estimates):
        self._powers.append(np.mean(np.abs(estimates.symbols) ** 2, axis=(0, 2)))

    def merge(self, later):
        self._powers += later._powers

    def finish(self):
        return {"power": np.mean(self._powers, axis=0)}
