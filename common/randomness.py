"""Addressed randomness: a stream depends on its address, never on what was drawn before."""

from enum import IntEnum

import numpy as np

from common.arrays import ComplexArray


class Purpose(IntEnum):
    """What a stream is for. The numbers are part of the wire format."""

    DITHER = 1
    SYMBOLS = 2
    NOISE = 3
    MODULATION = 4
    PLACEMENT = 5
    LARGE_SCALE = 6
    SMALL_SCALE = 7
    UPLINK = 8
    DOWNLINK = 9
    DEPTH = 10
    BLOCKS = 11


def raw_stream(seed: int, purpose: Purpose, ru: int, index: int) -> np.random.SFC64:
    """The bit generator at an address, whose raw words NumPy keeps stable between versions.

    `index` is a drop or a frame. A stream that all RUs share has `ru` 0, and one user's transport
    blocks have the user there.
    """
    return np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(purpose, ru, index)))


def stream(seed: int, purpose: Purpose, ru: int, index: int) -> np.random.Generator:
    """Distributions drawn from the bit generator at an address."""
    return np.random.Generator(raw_stream(seed, purpose, ru, index))


def complex_normal(shape: tuple[int, ...], generator: np.random.Generator) -> ComplexArray:
    """Circularly symmetric, with unit power."""
    return generator.normal(scale=np.sqrt(0.5), size=(*shape, 2)).view(np.complex128)[..., 0]
