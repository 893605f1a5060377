"""How long each RU has kept the virtual clock waiting without a sign of life."""

import logging
import time
from collections.abc import Callable, Iterable

from common.errors import FronthaulError

log = logging.getLogger(__name__)

LONGEST_STEP_S = 0.25
"""A longer gap between two checks is the CU's own work or pause, and is not held against an RU."""
WARN_AFTER_S = 5.0
"""The silence after which an RU is suspected, unless half of the timeout is shorter."""
REMINDER_S = 30.0
"""How often to say that a tick waits for RUs that are still at work."""
MOST_NAMED = 8
"""The most RUs that a message lists."""


class Silence:
    def __init__(self, timeout_s: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._timeout_s = timeout_s
        self._clock = clock
        self._checked_s = clock()
        self._waited_s = 0.0  # in this tick. The next two are on the same scale
        self._reminder_s = REMINDER_S
        self._heard_s: dict[int, float] = {}  # by RU
        self.suspects: set[int] = set()
        """The RUs that have been silent for long enough that a warning was logged."""

    def begin_tick(self) -> None:
        self._checked_s = self._clock()
        self._waited_s = 0.0
        self._reminder_s = REMINDER_S
        self._heard_s.clear()
        self.suspects.clear()

    def heard(self, ru: int) -> None:
        self._heard_s[ru] = self._waited_s
        self.suspects.discard(ru)

    def check(self, frame: int, awaited: set[int], connected: Iterable[int]) -> None:
        """Name the RUs that hold a tick up, and raise once one has been silent for too long."""
        now_s, timeout_s = self._clock(), self._timeout_s
        self._waited_s += min(now_s - self._checked_s, LONGEST_STEP_S)
        self._checked_s = now_s
        for ru in sorted(awaited):
            silent_s = self._waited_s - self._heard_s.get(ru, 0.0)
            if silent_s <= min(WARN_AFTER_S, timeout_s / 2):
                continue
            state = "is connected, but hung or suspended" if ru in connected else "has gone"
            if silent_s > timeout_s:
                raise FronthaulError(
                    f"Timed out: RU {ru} {state}. It gave no sign of life at frame {frame} for "
                    f"{timeout_s:g} s (run.timeout_s). The virtual clock needs every RU."
                )
            if ru not in self.suspects:
                self.suspects.add(ru)
                log.warning("Waiting up to %g s for RU %d, which %s.", timeout_s, ru, state)
        if self._waited_s > self._reminder_s and (slow := awaited - self.suspects):
            self._reminder_s += REMINDER_S
            log.info("Frame %d waits for %s, still computing or sending.", frame, ru_names(slow))


def ru_names(rus: Iterable[int]) -> str:
    names = [f"RU {ru}" for ru in sorted(rus)]
    text = ", ".join(names[:MOST_NAMED])
    if len(names) > MOST_NAMED:
        text += f" and {len(names) - MOST_NAMED} more"
    return text
