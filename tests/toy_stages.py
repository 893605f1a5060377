"""One stage of each kind that the product does not have, as a user might add it."""

import numpy as np

from common.air.channels.channel import draw_modulations, unit_scale
from common.compression.band import Decoded
from common.compression.codecs.codec import Codec
from common.compression.transforms.transform import Transform
from cu_node.receivers.lmmse import equalizer


class Dft(Transform):
    def basis(self, covariance, previous):
        subbands, antennas, _ = covariance.shape
        return np.tile(np.fft.fft(np.eye(antennas), norm="ortho"), (subbands, 1, 1))


class HalfFloats(Codec):
    """Each sample that is sent at all, as two 16-bit floats."""

    label = "Half floats"
    allocated = False

    def uniform_bits(self, most):
        return 32 * (most >= 32)

    def encode(self, tiles, bands, dither):
        [band] = bands
        return b"".join(
            tile.view(np.float32).astype("<f2").tobytes() for tile in map(tiles, range(band.prbs))
        )

    def decode(self, payload, bands, dither):
        values = np.frombuffer(payload, "<f2").astype(np.float32).view(np.complex64)
        [band] = bands
        tiles = values.reshape(band.prbs, *band.powers.shape, band.step_res)
        return Decoded(tiles.__getitem__, [band.powers * 2.0**-23])


def deaf_to_quantization(model):
    return equalizer(model.channel, np.ones_like(model.noise))


class OneAntennaEach:
    """User k reaches antenna k of RU 0 alone, 10 dB over the noise."""

    def __init__(self, scenario):
        self._scenario = scenario

    def gains(self, drop, ru, times_s):
        scenario = self._scenario
        gains = np.eye(scenario.antennas[ru], scenario.deployment.users, dtype=complex) * (ru == 0)
        return np.tile(gains * 10**0.5 / unit_scale(scenario), (len(times_s), 1, 1, 1))

    def modulations(self, drop):
        return draw_modulations(self._scenario, drop)

    def layout(self, drop):
        return None


class MeanPower:
    columns = ("power",)

    def __init__(self, orders):
        self._powers = []

    def add(self, estimates):
        self._powers.append(np.mean(np.abs(estimates.symbols) ** 2, axis=(0, 2)))

    def merge(self, later):
        self._powers += later._powers

    def finish(self):
        return {"power": np.mean(self._powers, axis=0)}
