"""The scenarios that a plan runs, and their results from the real chain."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from common.air.files.user_placements import placements_of
from common.arrays import FloatArray, IntArray
from common.errors import FronthaulError, InputError
from common.scenario.model import Scenario
from common.scenario.sections import Fronthaul
from fronthaul.studies.plan.splits import Budget, keys_of
from fronthaul.studies.sweep.chunking import drops_are_independent
from fronthaul.studies.sweep.design import Design
from fronthaul.studies.sweep.intervals import Estimate, mean_of, ratio_of
from fronthaul.studies.sweep.runner import Runner
from fronthaul.studies.sweep.sweep_result import Collector

log = logging.getLogger(__name__)

USUAL_DROPS = 48
USUAL_PLACEMENTS = 8
"""What a file gives at least, if it has them, where each placement is many drops."""


def ideal_links(scenario: Scenario) -> dict[str, object]:
    """Overrides that leave the links no limit but a budget."""
    if not drops_are_independent(scenario):
        log.warning("A plan takes the links as ideal: it leaves out rates, delay, loss and events.")
    return {"fronthaul": None, "events": None}


def divide_drops(scenario: Scenario) -> tuple[range, range]:
    """The drops to fit to, and those to score on. A file's placements are halved."""
    run, from_file = scenario.run, scenario.channel.model == "file"
    stated = "drops" in run.model_fields_set
    if run.drops < (3 if from_file else 2) and (stated or from_file):
        raise InputError(
            f"run.drops is {run.drops}, which leaves too few drops to fit a split and to score it "
            "on others. Give 2 at least, or 3 of a channel file."
        )
    if from_file:
        middle, end = _halves(placements_of(scenario), limited=not stated)
    else:
        middle = run.drops if stated else USUAL_DROPS
        end = 2 * middle
    drops = range(run.first_drop, run.first_drop + end)
    return drops[:middle], drops[middle:]


def _halves(placements: IntArray, *, limited: bool) -> tuple[int, int]:
    """After how many drops the fitted placements end, and the scored ones."""
    ends = np.bincount(placements).cumsum().tolist()
    if limited:
        usual = max(math.ceil(USUAL_DROPS * len(ends) / ends[-1]), USUAL_PLACEMENTS)
        ends = ends[: 2 * usual]
    if len(ends) < 3:
        log.warning(
            "The %d drops are subcarriers of only %s of the users, so the plan has no intervals "
            "and cannot tell which split is better. Give 3 of a file's own drops at least.",
            ends[-1],
            "one placement" if len(ends) == 1 else "two placements",
        )
    if len(ends) == 1:
        end = min(ends[0], 2 * USUAL_DROPS) if limited else ends[0]
        return end // 2, end
    return ends[len(ends) // 2 - 1], ends[-1]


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


class Trials:
    """Runs budgets on the held-out drops, each of them once."""

    def __init__(self, runner: Runner, design: Design, drops: range) -> None:
        self._runner, self._design, self._drops = runner, design, drops
        self.placements: IntArray = np.arange(0)  # [drop], once something has run
        self.sum_gmi: dict[Budget, FloatArray] = {}  # [drop]
        self.bound: dict[Budget, FloatArray] = {}  # [drop]
        self.throughput_mbps: dict[Budget, FloatArray] = {}  # [drop], under a code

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
        self.placements = result.drop_placements[0]
        self.sum_gmi.update(zip(new, result.per_drop["sum_gmi"], strict=True))
        self.bound.update(zip(new, result.per_drop["upper_bound"], strict=True))
        self.throughput_mbps.update(zip(new, result.per_drop["throughput_mbps"], strict=True))

    def gain(self, budget: Budget, over: Budget) -> Estimate:
        """In sum GMI, paired drop by drop."""
        return mean_of(self.sum_gmi[budget] - self.sum_gmi[over], self.placements)

    def share_of_bound(self, budget: Budget) -> Estimate:
        return ratio_of(self.sum_gmi[budget], self.bound[budget], self.placements)
