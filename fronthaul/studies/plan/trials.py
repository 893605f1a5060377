"""What a plan runs: budgets through the real chain, and the allocator's own predictions."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from common.arrays import FloatArray, IntArray
from common.errors import FronthaulError
from common.grids.grid import Grid
from common.scenario.topology import Topology
from cu_node.allocation.allocators import allocate
from cu_node.allocation.problem import Problem, bits_per_ru, narrowed
from cu_node.allocation.rates import objective
from cu_node.allocation.row_choice import strongest_places
from cu_node.records import LinkRecord, Record
from fronthaul.metrics.intervals import (
    Bootstrap,
    Estimate,
    Interval,
    bits_for_share,
    mean_of,
    placement_totals,
    ratio_of,
)
from fronthaul.results.plan_result import Budget, LinkRate, Split, with_budget
from fronthaul.results.reference import ReferenceFigure, choose_reference
from fronthaul.studies.design import StudyDesign
from fronthaul.studies.plan.carrier import mbps
from fronthaul.studies.runner import Runner
from fronthaul.studies.tasks import Setup, run_together

DROPS_PER_JOB = 4


def with_budgets(design: StudyDesign, budgets: Sequence[Budget], drops: range) -> StudyDesign:
    """A point for each budget, from a design's one scenario."""
    base = design.base.changed(run={"first_drop": drops.start, "drops": len(drops)})
    points = [{"fronthaul.budget": budget} for budget in budgets]
    scenarios = [with_budget(base, budget) for budget in budgets]
    return replace(design, base=scenarios[0], points=points, scenarios=scenarios)


class Trials:
    """Runs budgets on the held-out drops, each of them once."""

    def __init__(self, runner: Runner, design: StudyDesign, drops: range) -> None:
        self._runner, self._design, self._drops = runner, design, drops
        self.placements: IntArray = np.arange(0)  # [drop], once something has run
        self.per_drop: dict[Budget, dict[str, FloatArray]] = {}
        """Each budget's figures by name, [drop]."""

    def run(self, budgets: Sequence[Budget], title: str) -> None:
        new = [budget for budget in dict.fromkeys(budgets) if budget not in self.per_drop]
        if not new:
            return
        design = with_budgets(self._design, new, self._drops)
        result = self._runner.measure(design, title)
        if result.failures:
            raise FronthaulError(result.failures[min(result.failures)])
        self.placements = result.drop_placements[0]
        for at, budget in enumerate(new):
            self.per_drop[budget] = {name: values[at] for name, values in result.per_drop.items()}

    @property
    def reference(self) -> ReferenceFigure:
        """Which figure the shares are of, once something has run."""
        return choose_reference(next(iter(self.per_drop.values())))

    def gain(self, budget: Budget, over: Budget) -> Estimate:
        """In sum GMI, paired drop by drop."""
        gains = self.per_drop[budget]["sum_gmi"] - self.per_drop[over]["sum_gmi"]
        return mean_of(gains, self.placements)

    def share_of_reference(self, budget: Budget) -> Estimate:
        return ratio_of(*self.rates_and_references(budget), self.placements)

    def rates_and_references(self, budget: Budget) -> tuple[FloatArray, FloatArray]:
        """Both are [drop], and the ratio of their means is the share."""
        return self.per_drop[budget]["sum_gmi"], self.per_drop[budget][self.reference]

    def least_total(self, budgets: dict[int, Budget], share: float) -> Interval:
        """The total at which these budgets, by their totals, reach a share of the reference."""
        by_drop = np.array([self.rates_and_references(budget) for budget in budgets.values()])
        found = np.apply_along_axis(placement_totals, 2, by_drop, self.placements)
        bootstrap = Bootstrap(found.shape[2])
        rates, references = bootstrap.mean(found).swapaxes(0, 1)
        totals = np.broadcast_to(np.array(list(budgets), float)[:, None], rates.shape)
        shares = rates / np.maximum(references, 1e-300)
        return bootstrap.interval(bits_for_share(totals, shares, share))


class ThroughputTrials(Trials):
    """Its shares are the decoded throughput over the reference."""

    def __init__(self, runner: Runner, design: StudyDesign, drops: range, reference: float) -> None:
        """reference: in bits per data symbol."""
        super().__init__(runner, design, drops)
        self._reference_mbps = sum_rate_mbps(reference, design.base.grid)

    def rates_and_references(self, budget: Budget) -> tuple[FloatArray, FloatArray]:
        throughputs = self.per_drop[budget]["throughput_mbps"]
        return throughputs, np.full_like(throughputs, self._reference_mbps)


def sum_rate_mbps(bits_per_symbol: float, grid: Grid) -> float:
    return mbps(bits_per_symbol * grid.data_share, grid.prbs)


class Predictor:
    """What the allocator expects of a split. It guides the search, and is never reported.

    It keeps the problems that the CU meets in the drops of a design's one point.
    Mixed streams suit only the budgets that they were made for, so the KLT stands in for them.
    """

    def __init__(self, runner: Runner, design: StudyDesign) -> None:
        self._runner, self._steps = runner, count(1)
        transform = design.base.transform
        if transform.mixes:
            base = design.base.changed(compression={"transform": "klt"})
            design = replace(design, base=base, scenarios=[base])
        self._setup = runner.setups(design, [0])[0]
        drops = range(design.base.run.drops)
        jobs = [
            partial(self._setup.first_allocations, drops[at : at + DROPS_PER_JOB])
            for at in drops[::DROPS_PER_JOB]
        ]
        parts = runner.run(jobs, "Drawing the drops to fit")
        counts = transform.most_streams
        self._problems = [
            [narrowed(one.problem, strongest_places(one.problem, counts)) for one in part]
            for part in parts
        ]
        sent = [bits_per_ru(one.problem, one.solution) for part in parts for one in part]
        self.mean_bits: FloatArray = np.mean(sent, axis=0)
        """What each RU sent under the point's own budget, [ru]."""

    def values(self, splits: Sequence[Split]) -> FloatArray:
        """The mean sum CCMI that the allocator reaches with each split, [split]."""
        jobs = [partial(_sum_ccmi, self._setup, problems, splits) for problems in self._problems]
        title = f"Fitting the split, step {next(self._steps)}"
        parts = self._runner.arrays(jobs, title, ["predicted rates", DROPS_PER_JOB, splits])
        return np.asarray(np.concatenate(parts).mean(axis=0))


def _sum_ccmi(setup: Setup, problems: list[Problem], splits: Sequence[Split]) -> FloatArray:
    """[drop, split]."""
    allocator = setup.open_stages()

    def reached(problem: Problem, split: Split) -> float:
        per_ru = replace(problem, groups=problem.owners, budgets=np.array(split, float))
        bits = allocate(allocator, per_ru).bits
        # The weights and the objective steer the allocator, but every result is the plain sum.
        return objective(
            replace(per_ru, weights=np.ones_like(per_ru.weights), objective="sum"), bits
        )

    return np.array([[reached(problem, split) for split in splits] for problem in problems])


def measure_rates(
    runner: Runner, design: StudyDesign, carrier: Grid, uplink_share: float
) -> list[list[LinkRate]]:
    """For each point, the rate of all links together, and then that of each separate link.

    The payload grows with the PRBs, reports and scales with the segments, and headers not at all.
    """
    setups = list(runner.setups(design, range(len(design.points))).values())
    jobs = [partial(_frame_bytes, setups, drop) for drop in range(design.base.run.drops)]
    counts = runner.arrays(jobs, "Counting the bytes on the wire", ["bytes", design.points])
    payload, arrays, headers = np.stack(counts, -2)

    measured, placements = design.base.grid, design.base.channel_model.placements(design.base)
    payload = payload * carrier.prbs / measured.prbs
    wire = payload + arrays * len(carrier.segments) / len(measured.segments) + headers
    byte_mbps = mbps(8 / carrier.frame_res, carrier.prbs)

    def rate(point: int, rus: list[int]) -> LinkRate:
        peak = mean_of(wire[point][:, rus].sum(axis=1), placements).times(byte_mbps)
        payload_mbps = float(payload[point][:, rus].sum(axis=1).mean() * byte_mbps)
        return LinkRate(payload_mbps, peak, peak.times(uplink_share))

    def rates(point: int, topology: Topology) -> list[LinkRate]:
        separate = [list(link.rus) for link in topology.outermost if not link.is_shared]
        return [rate(point, rus) for rus in [list(range(len(topology.own_links))), *separate]]

    return [rates(point, scenario.topology) for point, scenario in enumerate(design.scenarios)]


def _frame_bytes(setups: list[Setup], drop: int) -> FloatArray:
    """In a drop's mean frame: [payload, subbands' arrays or headers, setup, ru]."""
    scenario = setups[0].scenario
    counts = np.zeros((3, len(setups), scenario.deployment.rus))

    def count(point: int, records: list[Record]) -> None:
        for one in records:
            if isinstance(one, LinkRecord):
                headers = one.wire_bytes - one.payload_bytes - one.array_bytes
                counts[:, point, one.ru] += one.payload_bytes, one.array_bytes, headers

    runs = [(setup, partial(count, point)) for point, setup in enumerate(setups)]
    for error in run_together(runs, range(drop, drop + 1)).values():
        raise error
    return counts / scenario.run.frames_per_drop
