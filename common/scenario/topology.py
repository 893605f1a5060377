"""Which RUs share which link, as nested sets of RUs that each have a budget and a capacity.

Every RU has a link of its own. It may also be behind trunks, and behind the pipe of all RUs. The
paper's P1 has that pipe, and its P2 does not.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Self


@dataclass(frozen=True)
class RuSet:
    """The RUs behind one link."""

    name: str  # as a message calls it
    rus: tuple[int, ...]
    is_shared: bool  # whether the CU divides its capacity by grants
    budget: float | None = None  # bits per RE, if it has a fixed budget
    rate_bps: float | None = None  # its capacity at the run's start, if it has a limit
    follows_rate: bool = False  # whether the CU keeps its payload to what its capacity delivers
    trunk: str | None = None  # the name by which events and results know it, if it is a trunk
    depth: int = 0  # how many links lie between it and the CU


@dataclass(frozen=True)
class Topology:
    pipe: RuSet | None
    trunks: tuple[RuSet, ...]  # in the scenario's order
    own_links: tuple[RuSet, ...]  # [ru]

    @classmethod
    def nested(
        cls, pipe: RuSet | None, trunks: Sequence[RuSet], own_links: Sequence[RuSet]
    ) -> Self:
        """Give each link its depth. Of two trunks with the same RUs, the earlier is the outer."""
        depths = [0 if pipe is None else 1] * len(own_links)
        placed = list(trunks)
        for index in sorted(range(len(trunks)), key=lambda index: -len(trunks[index].rus)):
            trunk = trunks[index]
            placed[index] = replace(trunk, depth=depths[trunk.rus[0]])
            for ru in trunk.rus:
                depths[ru] += 1
        own = (replace(link, depth=depth) for link, depth in zip(own_links, depths, strict=True))
        return cls(pipe, tuple(placed), tuple(own))

    @cached_property
    def links(self) -> tuple[RuSet, ...]:
        """All of them, each before those that are behind it."""
        pipes = [] if self.pipe is None else [self.pipe]
        return (*pipes, *sorted(self.trunks, key=lambda trunk: trunk.depth), *self.own_links)

    @cached_property
    def outermost(self) -> tuple[RuSet, ...]:
        """The links that reach the CU. Every RU is behind exactly one of them."""
        return tuple(link for link in self.links if link.depth == 0)

    def route(self, ru: int) -> tuple[RuSet, ...]:
        """The links that an RU's messages cross, from the outermost to its own."""
        return self._routes[ru]

    def outermost_of(self, ru: int) -> RuSet:
        return self._routes[ru][0]

    def needs_grants(self, ru: int) -> bool:
        """Whether an RU is behind a shared link. If any of its links is shared, the first is."""
        return self.outermost_of(ru).is_shared

    def next_behind(self, link: RuSet) -> list[RuSet]:
        """The links that feed this one directly, in the order of their RUs."""
        routes = (self._routes[ru] for ru in link.rus)
        feeding = (route[link.depth + 1] for route in routes if len(route) > link.depth + 1)
        return list(dict.fromkeys(feeding))

    def most_bits(self, link: RuSet) -> float:
        """The bits per RE that all the fixed budgets let through a link. It may be infinite."""
        around = self._routes[link.rus[0]][: link.depth]
        limits = (outer.budget for outer in around if outer.budget is not None)
        return min([self._most_from_behind(link, attrgetter("budget")), *limits])

    def most_bps(self, link: RuSet) -> float:
        """What a link and those behind it can carry at the run's start. It may be infinite."""
        return self._most_from_behind(link, attrgetter("rate_bps"))

    def _most_from_behind(self, link: RuSet, limit_of: Callable[[RuSet], float | None]) -> float:
        limit = limit_of(link)
        own = math.inf if limit is None else limit
        feeding = [self._most_from_behind(one, limit_of) for one in self.next_behind(link)]
        return min(own, sum(feeding)) if feeding else own

    @cached_property
    def _routes(self) -> list[tuple[RuSet, ...]]:
        routes: list[list[RuSet]] = [[] for _ in self.own_links]
        for link in self.links:
            for ru in link.rus:
                routes[ru].append(link)
        return [tuple(route) for route in routes]
