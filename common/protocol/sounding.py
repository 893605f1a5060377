"""A sounding: every user's channel at one RU, only as finely as an allocation needs it.

Bits follow the logarithm of a power, so the allocator needs each entry to a relative precision. An
entry's step follows the weaker of its row and its user. Then no strong user hides a weak row, and
no strong row hides a user who may later be scheduled alone.
"""

import numpy as np

from common.arrays import ComplexArray, FloatArray
from common.errors import PeerError
from common.grids.grid import Grid
from common.grids.legendre import row_power
from common.protocol.channel_report import MOST_POWER, precision_floor
from common.protocol.known_channel import ToneChannel, tone_channel
from common.protocol.levels import read_levels, write_levels
from common.protocol.messages import Sounding
from common.protocol.sparse_terms import LARGEST_PART, read_series, write_series

TOLERANCE = 0.1
"""The share of a row's or a user's power that the rounding may add to it."""


def write_sounding(
    frame: int, channel: ComplexArray, uncertainty: float, grid: Grid, cells: tuple[int, ...]
) -> Sounding:
    """channel: [tone, row, user], on a `sounding_grid`.

    uncertainty: the power that the error of a frame's estimate is expected to add to a row.
    """
    powers = np.tensordot(grid.tone_shares, np.abs(channel) ** 2, 1)
    floor = precision_floor(powers.sum(axis=1))
    totals = np.concatenate([powers.sum(axis=1), powers.sum(axis=0)]) + floor
    levels = write_levels(np.append(totals, 1 + uncertainty))
    steps, _ = _read_steps(levels, *powers.shape)
    [terms] = grid.to_frequency_terms(channel[None]) / steps
    integers = np.round(np.ascontiguousarray(terms).view(float)).clip(-LARGEST_PART, LARGEST_PART)
    return Sounding(frame, levels, write_series(integers.view(complex)), cells)


def read_sounding(sounding: Sounding, grid: Grid, antennas: int, users: int) -> ToneChannel:
    """Raises PeerError if the message does not fit the sizes."""
    steps, noise = _read_steps(sounding.levels, antennas, users)
    shape = int(grid.segment_tones.max()), len(grid.segments), antennas, users
    terms = read_series(sounding.rows, shape) * steps
    if row_power(terms).sum(axis=(0, 2)).max() > MOST_POWER:
        raise PeerError("sounding with a power out of range")
    channel = grid.from_frequency_terms(terms[None], grid.whole_span)
    uncertainty = np.full((grid.subbands, 1), max(noise - 1, 0))
    return tone_channel(sounding.frame, grid, channel, uncertainty)


def _read_steps(levels: bytes, rows: int, users: int) -> tuple[FloatArray, float]:
    """Each entry's step, [row, user], and the noise with the uncertainty."""
    totals = read_levels(levels, (rows + users + 1,))
    mean_powers = np.minimum(totals[:rows, None] / users, totals[rows:-1] / rows)
    # Rounding adds a twelfth of the squared step to each of the two parts.
    return np.sqrt(6 * TOLERANCE * mean_powers), totals.item(-1)
