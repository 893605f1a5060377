"""Stages as a user would write them, sound and faulty."""

import numpy as np

import fronthaul


def klt(covariance, keep=None):
    return np.linalg.eigh(covariance)[1].conj().T[::-1][:keep]


def strongest_rows(channels):
    """A designer. It offers every row, so that `compression.streams` decides how many are sent."""
    return [np.eye(len(one)) for one in channels]


def lmmse(channel, noise, gain=1):
    matched = channel.conj().mT / noise[:, None]
    return gain * np.linalg.solve(np.eye(channel.shape[2]) + matched @ channel, matched)


class Dithered(fronthaul.Codec):
    """A byte for each real value, whatever the bits."""

    levels = (4, 8, 12, 16)
    reach: float = 4.0

    def encode(self, samples, bits, rng):
        sizes = 2.0 ** (bits[:, None] // 2)
        places = (samples.view(float) / (2 * self.reach) + 0.5) * sizes
        index = np.floor(places + rng.random(places.shape) - 0.5)
        return index.clip(0, sizes - 1).astype(np.uint8).tobytes()

    def decode(self, payload, bits, count, rng):
        index = np.frombuffer(payload, np.uint8).reshape(len(bits), 2 * count)
        places = (index - rng.random(index.shape) + 1) / 2.0 ** (bits[:, None] // 2)
        return ((places - 0.5) * 2 * self.reach).view(complex)


class Halving(fronthaul.Codec):
    levels = (32,)

    def encode(self, samples, bits, rng):
        return (samples / 2).view(float).astype(np.float16).tobytes()

    def decode(self, payload, bits, count, rng):
        return np.frombuffer(payload, np.float16).astype(float).view(complex).reshape(-1, count)


class Stating(Halving):
    def error(self, bits):
        return 0.25


class Raising(Halving):
    def encode(self, samples, bits, rng):
        return np.linalg.inv(samples)  # the line to blame


class NoBytes(Halving):
    def encode(self, samples, bits, rng):
        return samples


class Short(Halving):
    def decode(self, payload, bits, count, rng):
        return np.zeros((len(bits), count - 1))


class NotFinite(Halving):
    def decode(self, payload, bits, count, rng):
        return np.full((len(bits), count), np.nan)


class Remembering(Halving):
    def encode(self, samples, bits, rng):
        self.kept = samples
        return b""

    def decode(self, payload, bits, count, rng):
        return self.kept


class RememberingInTheClass(Remembering):
    def encode(self, samples, bits, rng):
        RememberingInTheClass.kept = samples
        return b""


def too_many(covariance):
    return np.ones((len(covariance) + 1, len(covariance)))


def dependent(covariance):
    return np.ones((2, len(covariance))) / np.sqrt(len(covariance))


def transposed(channel, noise):
    return lmmse(channel, noise).mT
