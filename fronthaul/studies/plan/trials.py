"""The scenarios that a plan runs, and their results from the real chain."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

from common.arrays import FloatArray
from common.errors import FronthaulError, InputError
from common.scenario.model import Fronthaul, Scenario
from fronthaul.studies.plan.splits import Split
from fronthaul.studies.sweep.chunking import drops_are_independent
from fronthaul.studies.sweep.design import Design
from fronthaul.studies.sweep.runner import Runner
from fronthaul.studies.sweep.sweep_result import Collector

log = logging.getLogger(__name__)

Budget: TypeAlias = int | Split
"""A total for one pipe, or each link's own."""

USUAL_DROPS = 48


def ideal_links(scenario: Scenario) -> dict[str, object]:
    """Overrides that leave the links no limit but a budget."""
    if not drops_are_independent(scenario):
        log.warning("A plan takes the links as ideal: it leaves out rates, delay, loss and events.")
    return {"fronthaul": None, "events": None}


def divide_drops(scenario: Scenario) -> tuple[range, range]:
    """The drops to fit to, and those to score on. A file's drops are halved."""
    run = scenario.run
    if scenario.channel.model == "file":
        fitted, scored = run.drops // 2, run.drops - run.drops // 2
        if "drops" not in run.model_fields_set:
            fitted, scored = min(fitted, USUAL_DROPS), min(scored, USUAL_DROPS)
    else:
        fitted = scored = run.drops if "drops" in run.model_fields_set else USUAL_DROPS
    if scored < 2:
        raise InputError(
            f"run.drops is {run.drops}, which leaves too few drops to fit a split and to score it "
            "on others. Give 2 at least, or 3 of a channel file."
        )
    middle = run.first_drop + fitted
    return range(run.first_drop, middle), range(middle, middle + scored)


def with_budgets(design: Design, budgets: Sequence[Budget], drops: range) -> Design:
    """A point for each budget, from a design's one scenario."""
    base = design.base
    run = base.run.model_copy(update={"first_drop": drops.start, "drops": len(drops)})
    points = [{"fronthaul.budget": budget} for budget in budgets]
    scenarios = [
        base.model_copy(update={"run": run, "fronthaul": Fronthaul.model_validate(keys)})
        for keys in map(keys_of, budgets)
    ]
    return replace(design, base=scenarios[0], points=points, scenarios=scenarios)


def keys_of(budget: Budget) -> dict[str, object]:
    """A budget as the keys under [fronthaul]."""
    if isinstance(budget, int):
        return {"constraint": "sum", "budget": budget}
    return {"constraint": "per-ru", "budget": list(budget)}


class Trials:
    """Runs budgets on the held-out drops, each of them once."""

    def __init__(self, runner: Runner, design: Design, drops: range) -> None:
        self._runner, self._design, self._drops = runner, design, drops
        self.sum_gmi: dict[Budget, FloatArray] = {}  # [drop]
        self.bound: dict[Budget, FloatArray] = {}  # [drop]

    def run(self, budgets: Sequence[Budget], title: str) -> None:
        new = [budget for budget in dict.fromkeys(budgets) if budget not in self.sum_gmi]
        if not new:
            return
        design = with_budgets(self._design, new, self._drops)
        collector = Collector(design)
        self._runner.fill(design, collector, title)
        result = collector.result
        if result.failures:
            raise FronthaulError(result.failures[min(result.failures)])
        self.sum_gmi.update(zip(new, result.per_drop["sum_gmi"], strict=True))
        self.bound.update(zip(new, result.per_drop["upper_bound"], strict=True))
