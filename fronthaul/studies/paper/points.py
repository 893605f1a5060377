"""The points that the paper's figures need, each run once however many figures show it."""

import pickle
from collections.abc import Iterator
from functools import partial
from itertools import islice, product
from typing import NamedTuple

from common.arrays import FloatArray
from cu_node.allocation.bit_methods import round_bits
from cu_node.allocation.problem import Problem
from cu_node.allocation.rmwf_paper import paper_iterates
from fronthaul.loading import load_scenario
from fronthaul.own_stages import PackedCode
from fronthaul.studies.design import StudyDesign, study_versions

SLOTS_PER_FRAME = 2
"""Drops differ far more than the symbols within one do, so many short frames serve best."""
CONSTRAINTS = {"sum": "P1", "per-ru": "P2"}
BASELINES = ("rwf", "equal-bit")
BUDGETS = {
    8: (112, 224, 448, 560, 672, 896, 1344),
    16: (112, 224, 448, 672, 896, 1120, 1344, 1568),
}
"""By the antennas of each RU."""
ANTENNAS = (4, 8, 12, 14, 16, 24, 32)
"""The antenna counts that the paper sweeps."""
ANTENNAS_BUDGET = 896
"""The budget throughout that sweep."""
CDF_AT = (16, 224)
CONVERGENCE_AT = (32, 448)
"""Antennas and budget."""
ITERATIONS = (0, 1, 2, 3, 4, 5, 6, 8, 12)


class Variant(NamedTuple):
    name: str
    title: str
    rmwf: str
    covariance: str
    receiver: str
    loading: float | str

    @property
    def allocators(self) -> tuple[str, ...]:
        return (self.rmwf, *BASELINES)

    @property
    def active(self) -> "Variant":
        """The same with the `active` receiver, which fits some of the paper's figures better."""
        return self._replace(receiver="active")


PAPERS = Variant("paper", "the paper's setting", "rmwf-paper", "ensemble", "stacked", 3)
DEFAULTS = Variant("defaults", "our defaults", "rmwf", "channel", "active", "best")
SETTINGS = (PAPERS, DEFAULTS)
CASES = list(product(SETTINGS, CONSTRAINTS))


class Point(NamedTuple):
    setting: Variant
    constraint: str
    allocator: str
    antennas: int
    budget: int

    @property
    def overrides(self) -> dict[str, object]:
        return {
            "compression.covariance": self.setting.covariance,
            "compression.receiver": self.setting.receiver,
            "compression.loading": self.setting.loading,
            "compression.allocator": self.allocator,
            "fronthaul.constraint": self.constraint,
            "deployment.antennas": self.antennas,
            "fronthaul.budget": self.budget,
        }


def stopped_after(iterations: int) -> str:
    """The name of the allocator that rounds the paper's iterate after so many steps."""
    return f"paper:after_{iterations}"


def all_points() -> list[Point]:
    return list(dict.fromkeys(_needed()))


def paper_design(drops: int) -> StudyDesign:
    shared = {"run.drops": drops, "run.slots_per_frame": SLOTS_PER_FRAME}
    varied = [point.overrides for point in all_points()]
    scenarios = [load_scenario(None, shared | overrides) for overrides in varied]
    allocators = {
        stopped_after(steps): PackedCode(pickle.dumps(partial(_rounded_iterate, steps)), "")
        for steps in ITERATIONS
    }
    return StudyDesign(scenarios[0], varied, scenarios, allocators, study_versions(scenarios))


def _needed() -> Iterator[Point]:
    places = [(antennas, budget) for antennas in BUDGETS for budget in BUDGETS[antennas]]
    places += [(antennas, ANTENNAS_BUDGET) for antennas in ANTENNAS]
    for setting, constraint in CASES:
        for allocator, place in product(setting.allocators, places):
            yield Point(setting, constraint, allocator, *place)
        for allocator in (setting.rmwf, *map(stopped_after, ITERATIONS)):
            yield Point(setting, constraint, allocator, *CONVERGENCE_AT)
        for budget in BUDGETS[16]:
            yield Point(setting.active, constraint, setting.rmwf, 16, budget)


def _rounded_iterate(steps: int, problem: Problem) -> FloatArray:
    return round_bits(problem, next(islice(paper_iterates(problem), steps, None)))
