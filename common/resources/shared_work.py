"""Work that the nodes of one process would each do alike, such as drawing the users' symbols.

A run has one `SharedWork`, and so do the points of a study that run together. Those take their
ticks in turn, so each asks for a result at about the same time as the others. No result is kept for
long, and the memory does not grow with a run's length.
"""

from collections import deque
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, ParamSpec, TypeVar, cast
from weakref import WeakValueDictionary

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")


class SharedWork:
    """A caller must leave every result unchanged.

    ticks: how many ticks `get` keeps a result for. With 0, which suits a run alone, it keeps none.
    """

    def __init__(self, ticks: int = 0) -> None:
        self._by_tick: deque[dict[Hashable, Any]] = deque(maxlen=ticks)
        self._cached_functions: dict[Hashable, Any] = {}
        self._in_use: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()
        self.begin_tick()

    def begin_tick(self) -> None:
        self._by_tick.appendleft({})

    def get(self, key: Hashable, work: Callable[[], Outcome]) -> Outcome:
        """The result of `work`, for other runs on the same channel.

        The key must name everything that the result depends on, other than the true channel.
        """
        for found in self._by_tick:
            if key in found:
                return cast(Outcome, found[key])
        outcome = work()
        if self._by_tick:
            self._by_tick[0][key] = outcome
        return outcome

    def find(self, key: Hashable) -> Any:
        """What `get` still keeps under this key, or None."""
        return next((found[key] for found in self._by_tick if key in found), None)

    def cached(
        self, function: Callable[Arguments, Outcome], most_kept: int
    ) -> Callable[Arguments, Outcome]:
        """A pure function, with its latest results kept for all the nodes that ask for it here."""
        if function not in self._cached_functions:
            self._cached_functions[function] = lru_cache(most_kept)(function)
        cached: Callable[Arguments, Outcome] = self._cached_functions[function]
        return cached

    def while_in_use(self, function: Callable[..., Outcome], *arguments: Hashable) -> Outcome:
        """A pure function's result, which is shared for as long as any node still holds it."""
        key = function, arguments
        outcome = self._in_use.get(key)
        if outcome is None:
            outcome = self._in_use[key] = function(*arguments)
        return cast(Outcome, outcome)
