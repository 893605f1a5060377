"""Work that several runs in one process would each do alike, such as making an RU's samples.

The runs take their ticks in turn, so each asks for a result at about the same time as the others.
A result is therefore kept for only a few ticks, and the memory does not grow with a run's length.
"""

from collections import deque
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

Outcome = TypeVar("Outcome")


class SharedWork:
    """A key must name everything that its result depends on, other than the true channel.

    ticks: how many ticks a result is kept for. With 0, which suits a run alone, nothing is kept.
    """

    def __init__(self, ticks: int = 0) -> None:
        self._by_tick: deque[dict[Hashable, Any]] = deque(maxlen=ticks)
        self.begin_tick()

    def begin_tick(self) -> None:
        self._by_tick.appendleft({})

    def get(self, key: Hashable, work: Callable[[], Outcome]) -> Outcome:
        """The result of `work`, which the caller must leave unchanged."""
        for found in self._by_tick:
            if key in found:
                return cast(Outcome, found[key])
        outcome = work()
        if self._by_tick:
            self._by_tick[0][key] = outcome
        return outcome
