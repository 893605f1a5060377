"""When each frame is on the air. Under a TDD pattern, only the uplink slots are frames."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class FrameTimes:
    """Ticks are one frame's length apart, whether or not a frame begins at each.

    Tick 0 is the start of the pattern that holds the run's frame 0. Without a pattern, frame k
    begins at tick k.
    """

    frame_s: float
    pattern_ticks: int = 1
    uplink_ticks: tuple[int, ...] = (0,)  # within the pattern
    frames_skipped: int = 0  # the uplink slots of the first pattern that precede frame 0

    @classmethod
    def of_pattern(cls, frame_s: float, pattern: str, first_address: int) -> Self:
        """first_address: how many frames the drops before the run's first one have."""
        uplink = tuple(place for place, slot in enumerate(pattern) if slot == "U")
        return cls(frame_s, len(pattern), uplink, first_address % len(uplink))

    @property
    def has_gaps(self) -> bool:
        return len(self.uplink_ticks) < self.pattern_ticks

    @property
    def ticks_per_frame(self) -> float:
        return self.pattern_ticks / len(self.uplink_ticks)

    @property
    def period_s(self) -> float:
        """The mean time from one frame to the next."""
        return self.frame_s * self.ticks_per_frame

    def start_tick(self, frame: int) -> int:
        patterns, place = divmod(frame + self.frames_skipped, len(self.uplink_ticks))
        return patterns * self.pattern_ticks + self.uplink_ticks[place]

    def end_tick(self, frame: int) -> int:
        return self.start_tick(frame) + 1

    def newest_frame(self, tick: int) -> int:
        """The last frame that begins at or before a tick. It is negative before the first."""
        patterns, place = divmod(tick, self.pattern_ticks)
        begun = patterns * len(self.uplink_ticks) + bisect_right(self.uplink_ticks, place)
        return begun - self.frames_skipped - 1

    def frames_before(self, tick: int) -> int:
        """How many frames have ended by a tick."""
        return max(self.newest_frame(tick - 1) + 1, 0)

    def start_s(self, frame: int) -> float:
        return self.start_tick(frame) * self.frame_s

    def end_s(self, frame: int) -> float:
        return self.end_tick(frame) * self.frame_s

    def longest_sending_s(self, sending_s: float) -> float:
        """The longest from a frame's end until it has left, if each frame takes `sending_s`.

        Frames that follow each other closely queue, and the link drains in the next gap.
        """
        return max(frames * sending_s - span_s for frames, span_s in self._bursts())

    def most_sending_s(self, within_s: float) -> float:
        """The inverse of `longest_sending_s`. A link keeps up only if this is under `period_s`."""
        return max(min((within_s + span_s) / frames for frames, span_s in self._bursts()), 0.0)

    def _bursts(self) -> Iterator[tuple[int, float]]:
        """Each count of frames up to a pattern's, and the least time from first to last."""
        count = len(self.uplink_ticks)
        for frames in range(1, count + 1):
            ticks = min(
                self.start_tick(one + frames - 1) - self.start_tick(one) for one in range(count)
            )
            yield frames, ticks * self.frame_s
