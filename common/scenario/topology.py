"""Which RUs share which link, as nested sets of RUs that each have a budget and a capacity.

Every RU has a link of its own, and may also be behind a pipe that it shares with others. The
paper's P1 is one pipe for all RUs, and its P2 has no pipe.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self


@dataclass(frozen=True)
class RuSet:
    """The RUs behind one link."""

    name: str  # as a message calls it
    rus: tuple[int, ...]
    is_pipe: bool  # whether the CU divides its capacity by grants
    budget: float | None = None  # bits per RE, if it has a fixed budget
    rate_bps: float | None = None  # its capacity at the run's start, if it has a limit


@dataclass(frozen=True)
class Topology:
    pipes: tuple[RuSet, ...]
    own_links: tuple[RuSet, ...]  # [ru]

    @classmethod
    def one_pipe(cls, rus: int, budget: float | None, rate_bps: float | None) -> Self:
        pipe = RuSet("the pipe", tuple(range(rus)), True, budget, rate_bps)
        return cls(
            (pipe,), tuple(RuSet(f"RU {ru}'s branch of the pipe", (ru,), False) for ru in pipe.rus)
        )

    @classmethod
    def separate_links(
        cls, budgets: Sequence[float | None], rates_bps: Sequence[float | None]
    ) -> Self:
        links = (
            RuSet(f"the link of RU {ru}", (ru,), False, budget, rate_bps)
            for ru, (budget, rate_bps) in enumerate(zip(budgets, rates_bps, strict=True))
        )
        return cls((), tuple(links))

    @cached_property
    def outermost(self) -> tuple[RuSet, ...]:
        """The links that reach the CU. Every RU is behind exactly one of them."""
        direct = (link for ru, link in enumerate(self.own_links) if self.pipe_of(ru) is None)
        return (*self.pipes, *direct)

    def pipe_of(self, ru: int) -> RuSet | None:
        return self._pipes_by_ru.get(ru)

    def outermost_of(self, ru: int) -> RuSet:
        return self.pipe_of(ru) or self.own_links[ru]

    @cached_property
    def _pipes_by_ru(self) -> dict[int, RuSet]:
        return {ru: pipe for pipe in self.pipes for ru in pipe.rus}
