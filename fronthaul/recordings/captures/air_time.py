"""Orders a capture's symbols, although frame numbers wrap, and says how long they last."""

from dataclasses import dataclass

import numpy as np

from common.arrays import IntArray
from common.errors import InputError
from common.grids.grid import SYMBOLS
from fronthaul.recordings.captures.uplink_messages import FRAME_SUBFRAMES

FRAME_NUMBERS = 256
FRAME_S = 0.01
SLOT_NUMBERS = 64
"""A packet's slot has 6 bits, whatever the subcarrier spacing."""
SPACINGS_KHZ = (15, 30, 60, 120, 240, 480, 960)
USUAL_SPACING_KHZ = 30
_CLOCK_TOLERANCE_FRAMES = 4
_LONGEST_PAUSE_S = 86_400
_SPAN_TOLERANCE = 0.25
"""The share by which the time stamps may differ from the span that a spacing implies."""
_LONG_SPAN_S = 0.1
"""Beyond this, the spacing changes a capture's duration by under 1%."""


@dataclass(frozen=True)
class FrameCount:
    """The frame of a packet, counted on past 255, and the packet's time stamp."""

    frame: int
    time_s: float

    def next(self, number: int, time_s: float) -> "FrameCount":
        """For a later packet in the file, which has this frame number of 8 bits.

        The time stamps count the wraps in a pause, if they agree with the number. Otherwise the
        frame is the nearest one that has the number.
        """
        step = number - self.frame % FRAME_NUMBERS
        pause_s = time_s - self.time_s
        wraps = round(-step / FRAME_NUMBERS)
        if abs(pause_s) < _LONGEST_PAUSE_S:
            missing = pause_s / FRAME_S - step
            clock_wraps = round(missing / FRAME_NUMBERS)
            if abs(missing - clock_wraps * FRAME_NUMBERS) <= _CLOCK_TOLERANCE_FRAMES:
                wraps = clock_wraps
        return FrameCount(self.frame + step + wraps * FRAME_NUMBERS, time_s)


def symbol_key(frame: int, subframe: int, slot: int, symbol: int) -> int:
    """A number that rises with time. Divided by 14, it is the key of the symbol's slot."""
    return ((frame * FRAME_SUBFRAMES + subframe) * SLOT_NUMBERS + slot) * SYMBOLS + symbol


def symbol_fields(keys: IntArray) -> IntArray:
    """The inverse of `symbol_key`: [symbol, frame | subframe | slot | symbol in the slot]."""
    slots, symbols = np.divmod(keys, SYMBOLS)
    subframes, slots = np.divmod(slots, SLOT_NUMBERS)
    return np.stack([*np.divmod(subframes, FRAME_SUBFRAMES), slots, symbols], axis=-1)


@dataclass(frozen=True)
class AirTime:
    duration_s: float
    """From the start of the first symbol to the end of the last."""
    spacing_khz: int | None
    """None if the capture is so long that the spacing hardly changes its duration."""
    is_assumed: bool
    """Whether the duration rests on a spacing that nothing has confirmed."""


def air_time(keys: IntArray, stamped_s: float, spacing_khz: int | None) -> AirTime:
    """keys: of the symbols, in order. stamped_s: from the earliest time stamp to the latest."""
    fields = symbol_fields(keys)
    last_slot = int(fields[:, 2].max())
    durations_s = {
        spacing: _duration_s(fields[[0, -1]], spacing // SPACINGS_KHZ[0])
        for spacing in SPACINGS_KHZ
        if spacing // SPACINGS_KHZ[0] > last_slot
    }
    if spacing_khz is not None:
        if spacing_khz not in durations_s:
            raise InputError(
                f"The spacing cannot be {spacing_khz} kHz in a capture whose slots go up to "
                f"{last_slot}. Give one of {', '.join(map(str, durations_s))}."
            )
        return AirTime(durations_s[spacing_khz], spacing_khz, is_assumed=False)
    if (longest_s := max(durations_s.values())) >= _LONG_SPAN_S:
        return AirTime(longest_s, None, is_assumed=False)
    for spacing, duration_s in durations_s.items():
        if abs(stamped_s / duration_s - 1) <= _SPAN_TOLERANCE:
            return AirTime(duration_s, spacing, is_assumed=False)
    spacing = max(USUAL_SPACING_KHZ, min(durations_s))
    return AirTime(durations_s[spacing], spacing, is_assumed=True)


def _duration_s(ends: IntArray, subframe_slots: int) -> float:
    """ends: the fields of the first and of the last symbol."""
    frames, subframes, slots, symbols = (ends[1] - ends[0]).tolist()
    slots += (frames * FRAME_SUBFRAMES + subframes) * subframe_slots
    return float(slots + (symbols + 1) / SYMBOLS) / subframe_slots * FRAME_S / FRAME_SUBFRAMES
