"""Random streams that depend only on (seed, purpose, RU, index), never on earlier draws."""

import struct
from enum import IntEnum
from hashlib import blake2b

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
    BUILDINGS = 12
    GAUSSIAN_SYMBOLS = 13
    TRAFFIC = 14
    SOUNDING = 15


def frame_key(seed: int, purpose: Purpose, ru: int, frame: int) -> int:
    """The signed 64-bit key from which `common.kernels.generator` makes a frame's PRBs.

    `ru` is 0 for what all RUs share, and is the user's index for transport blocks.
    """
    digest = blake2b(struct.pack("<4Q", seed, purpose, ru, frame), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


def stream(seed: int, purpose: Purpose, ru: int, index: int) -> np.random.Generator:
    """An independent NumPy generator. `index` is a drop, a batch of drops or a frame.

    `ru` is 0 for what all RUs share.
    """
    sequence = np.random.SeedSequence(seed, spawn_key=(purpose, ru, index))
    return np.random.Generator(np.random.SFC64(sequence))


def complex_normal(shape: tuple[int, ...], generator: np.random.Generator) -> ComplexArray:
    """Circularly symmetric, with unit power."""
    return generator.normal(scale=np.sqrt(0.5), size=(*shape, 2)).view(np.complex128)[..., 0]
