"""From a question to its plan: fit, score, search, and count the bytes."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

from numpy.typing import ArrayLike

from common.scenario.diagnostics import listed
from fronthaul.channel_files.from_array import with_channels
from fronthaul.loading import Source, load_scenario
from fronthaul.metrics.intervals import Estimate, mean_of
from fronthaul.results.plan_result import Budget, Capacity, Carrier, LinkRate, Plan, Split, advised
from fronthaul.results.reference import REFERENCE_NAMES
from fronthaul.studies.design import Overrides
from fronthaul.studies.plan.capacity import CapacitySearch, Spread
from fronthaul.studies.plan.carrier import has_fixed_width, mbps
from fronthaul.studies.plan.question import USUAL_SHARE, Question, ask
from fronthaul.studies.plan.splits import equal_split
from fronthaul.studies.plan.trials import (
    Predictor,
    ThroughputTrials,
    Trials,
    measure_rates,
    sum_rate_mbps,
    with_budgets,
)
from fronthaul.studies.resuming import Study
from fronthaul.studies.runner import Runner
from fronthaul.studies.study_folder import StepwiseStudy


def plan(
    scenario: Source = None,
    overrides: Overrides | None = None,
    *,
    total: int | None = None,
    share: float = USUAL_SHARE,
    bandwidth_mhz: float | None = None,
    uplink_share: float = 1.0,
    slice_prbs: int | None = None,
    throughput_mbps: float | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    channels: ArrayLike | None = None,
) -> Plan:
    """Fit a fixed split of a total over the links, and find the capacity for a share of the rate.

    total: bits per RE to split. By default, the scenario's budget.
    share: between 0 and 1, of `uncompressed_gmi` if there are pilots, and otherwise of the bound.
    bandwidth_mhz: the NR carrier that rates are for. By default run.bandwidth_mhz, or else 100.
    uplink_share: of the time under TDD, which turns the peak rates into mean ones.
    slice_prbs: how much of the carrier to simulate. By default, a few subbands.
    throughput_mbps: all users' decoded bits on the carrier, as the target in place of `share`.
    out: a folder for the plan and its report. The same plan goes on from what it holds.
    channels: as for `run`.

    >>> sites = {"deployment": {"rus": 2, "antennas": 2, "users": 2}, "fronthaul": {"budget": 16}}
    >>> found = plan(sites, {"run.drops": 4}, share=0.9, bandwidth_mhz=20, workers=1)
    >>> found.pooled.bits_per_re <= found.per_ru.bits_per_re  # one pipe, and separate links
    True
    """
    stated = load_scenario(scenario, with_channels(scenario, overrides, channels, out))
    question = ask(stated, total, share, bandwidth_mhz, uplink_share, slice_prbs, throughput_mbps)
    return prepare_plan(question).run_with_report(out, workers)


def prepare_plan(question: Question) -> StepwiseStudy[Plan]:
    slices, target = question.slices, question.target
    searched = target.with_code(slices.searched) if target else slices.searched
    scenarios = [slices.searched, searched, slices.metered, slices.carrier]
    options = {
        "total": question.total,
        "share": float(question.share),
        "throughput_mbps": float(target.mbps) if target else None,
        "bandwidth_mhz": int(question.bandwidth_mhz),
        "uplink_share": float(question.uplink_share),
        "slice_prbs": slices.searched.run.prbs,
        "fitted_drops": [question.fitted_drops[0], question.fitted_drops[-1]],
        "scored_drops": [question.scored_drops[0], question.scored_drops[-1]],
    }
    design = replace(question.design, base=searched, scenarios=scenarios)
    return StepwiseStudy(Study("plan", design, options), design, partial(_answer, question))


def _answer(question: Question, runner: Runner) -> Plan:
    slices, total, drops = question.slices, question.total, question.scored_drops
    design, grid = replace(question.design, base=slices.searched), slices.carrier.grid
    equal = equal_split(total, design.base.deployment.rus)
    model = Predictor(runner, with_budgets(design, [total], question.fitted_drops))
    split, trials = question.steps.fit(model, equal), Trials(runner, design, drops)
    trials.run([split, equal, total], "Scoring on held-out drops")
    reference, gain = trials.reference, trials.gain(split, equal)
    chosen = advised(split, equal, gain)
    worths = _worths(trials, chosen, question)
    share, searching, most_mbps = question.share, trials, None
    if target := question.target:
        level = float(trials.per_drop[total][reference].mean())
        most_mbps = question.uplink_share * sum_rate_mbps(level, grid)
        coded = replace(design, base=target.with_code(design.base))
        share = target.share_of(most_mbps, REFERENCE_NAMES[reference].full)
        searching = ThroughputTrials(runner, coded, drops, level)
    searches = question.steps.searches(chosen, share)
    _search(searching, searches)
    budgets = [chosen, *(spread(search.best) for search, spread in searches)]
    metered = with_budgets(replace(design, base=slices.metered), budgets, drops)
    rates, *least = measure_rates(runner, metered, grid, question.uplink_share)
    pooled, per_ru = (
        _capacity(searching, search, spread, share, links, grid.prbs, most_mbps)
        for (search, spread), links in zip(searches, least, strict=True)
    )
    scored: dict[str, Budget] = {"fitted": split, "equal": equal, "pooled": total}
    by_drop = {name: trials.per_drop[budget]["sum_gmi"] for name, budget in scored.items()}
    by_drop["bound"] = trials.per_drop[total]["upper_bound"]
    if reference == "uncompressed_gmi":
        by_drop["uncompressed"] = trials.per_drop[total][reference]
    widest = slices.searched if has_fixed_width(slices.searched) else slices.carrier
    widest = target.with_code(widest) if target else widest
    return Plan(
        versions=design.versions,
        total=total,
        fitted_drops=question.fitted_drops,
        scored_drops=drops,
        split=split,
        equal_split=equal,
        sum_gmi={name: mean_of(values, trials.placements) for name, values in by_drop.items()},
        gain=gain,
        worths=worths,
        share=share,
        bandwidth_mhz=question.bandwidth_mhz,
        pooled=pooled,
        per_ru=per_ru,
        scored_placements=len(set(trials.placements)),
        data_share=grid.data_share,
        uplink_share=question.uplink_share,
        rate=rates[0],
        link_rates=rates[1:],
        carrier=Carrier(
            prbs=grid.prbs,
            subbands=grid.subbands,
            subband_prbs=grid.subband_prbs[0],
            searched_prbs=slices.searched.run.prbs,
            metered_prbs=slices.metered.run.prbs,
        ),
        scenario=with_budgets(replace(design, base=widest), [chosen], drops).base,
        throughput_mbps=target.mbps if target else None,
        reference_figure=reference,
    )


def _worths(trials: Trials, split: Split, question: Question) -> list[Estimate]:
    wider = [question.steps.widened(split, link) for link in range(len(split))]
    trials.run([one for one, _ in wider], "Widening each link")
    return [trials.gain(one, split).times(1 / max(bits, 1)) for one, bits in wider]


def _search(trials: Trials, searches: list[tuple[CapacitySearch, Spread]]) -> None:
    """Side by side, so that the searches share their channels."""
    while tries := [
        (search, total, spread(total))
        for search, spread in searches
        for total in search.next_totals()
    ]:
        totals = listed(map(str, sorted({total for _, total, _ in tries})), "and")
        trials.run([budget for *_, budget in tries], f"Trying totals of {totals} bits per RE")
        for search, total, budget in tries:
            search.shares[total] = trials.share_of_reference(budget)


def _capacity(
    trials: Trials,
    search: CapacitySearch,
    spread: Spread,
    share: float,
    rates: list[LinkRate],
    prbs: int,
    most_mbps: float | None,
) -> Capacity:
    budget = spread(search.best)
    interval = trials.least_total({total: spread(total) for total in search.shares}, share)
    # The answer is a total that was tried, which may lie above the interpolated ones.
    high = max(interval.high, search.best)
    return Capacity(
        reached=search.least is not None,
        bits_per_re=search.best,
        payload_mbps=mbps(search.best, prbs),
        share=search.shares[search.best],
        split=None if isinstance(budget, int) else budget,
        rate=rates[0],
        link_rates=rates[1:],
        tried=dict(sorted(search.shares.items())),
        throughput_mbps=search.shares[search.best].times(most_mbps) if most_mbps else None,
        bits_per_re_low=interval.low if math.isfinite(interval.low) else None,
        bits_per_re_high=high if math.isfinite(high) else None,
        starved_share=float(trials.per_drop[budget]["starved_share"].mean()),
        unquantized_starved_share=float(
            trials.per_drop[budget]["unquantized_starved_share"].mean()
        ),
    )
