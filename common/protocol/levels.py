"""Powers as single bytes, on a logarithmic scale."""

import numpy as np

from common.arrays import FloatArray
from common.protocol.wire import read_array

_LEAST_OCTAVE = -14
_CODES_PER_OCTAVE = 4
"""So a byte spans the powers from -42 to 150 dB over the noise, each to within 0.4 dB."""


def write_levels(powers: FloatArray) -> bytes:
    """Each power as the nearest level."""
    octaves = np.log2(np.maximum(powers, 2.0**_LEAST_OCTAVE)) - _LEAST_OCTAVE
    return bytes(np.minimum(np.round(_CODES_PER_OCTAVE * octaves), 255).astype(np.uint8).tobytes())


def read_levels(data: bytes, shape: tuple[int, ...]) -> FloatArray:
    """Raises PeerError if the data does not have this shape."""
    return np.asarray(np.exp2(read_array(data, "u1", shape) / _CODES_PER_OCTAVE + _LEAST_OCTAVE))


def rounded_to_levels(powers: FloatArray) -> FloatArray:
    return read_levels(write_levels(powers), powers.shape)
