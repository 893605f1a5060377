"""A plan: the capacities of a scenario's links, and on a full carrier also their budgets."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from common.errors import InputError
from common.scenario.model import Scenario
from fronthaul.advice import warnings_at_any_budget
from fronthaul.channel_files.from_array import with_channels
from fronthaul.loading import Source, load_scenario
from fronthaul.results.plan_result import Plan
from fronthaul.studies.design import Overrides
from fronthaul.studies.plan.budget_planner import budget_study, plan_budgets
from fronthaul.studies.plan.question import USUAL_SHARE, Question, ask, warn_of_what_is_left_out
from fronthaul.studies.plan.sizer import size_links
from fronthaul.studies.plan.sizing_question import SizingQuestion, ask_sizing
from fronthaul.studies.resuming import Study
from fronthaul.studies.runner import Runner
from fronthaul.studies.study_folder import StepwiseStudy
from fronthaul.wording import link_label

log = logging.getLogger(__name__)


def plan(
    scenario: Source = None,
    overrides: Overrides | None = None,
    *,
    total: int | None = None,
    share: float = USUAL_SHARE,
    reliability: float | None = None,
    size: Sequence[int | str] | int | str | None = None,
    drops: int | None = None,
    oran: bool = True,
    bandwidth_mhz: float | None = None,
    uplink_share: float = 1.0,
    slice_prbs: int | None = None,
    throughput_mbps: float | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    channels: ArrayLike | None = None,
) -> Any:
    """Find the capacity that each link needs, so that the users keep a share of their rate.

    The result has the capacities as `sizing`. A plan for the mean of a full carrier also has the
    budgets of ideal links, such as `pooled` and `per_ru`.

    share: between 0 and 1, of `uncompressed_gmi` if there are pilots, and otherwise of the bound.
    reliability: the share of the busy frames that must keep it. By default it is of the mean.
    size: the RUs and trunks to size, or "pipe". The others keep their capacities. By default, all.
    drops: how many placements of the users the capacities are measured on.
    oran: whether to find what O-RAN's best method would need.
    bandwidth_mhz: the NR carrier that rates are for. By default the scenario's, or else 100.
    slice_prbs: how much of the carrier to simulate. By default, a few subbands.
    total: bits per RE to split among ideal links. By default, the scenario's budget.
    uplink_share: of the time, which turns the peak rates of those ideal links into mean ones.
    throughput_mbps: all users' decoded bits on the carrier, as the target in place of `share`.
    out: a folder for the plan and its report. The same plan goes on from what it holds.
    channels: as for `run`.

    >>> sites = {"deployment": {"rus": 2, "antennas": 2, "users": 2}, "run": {"slots_per_frame": 1}}
    >>> found = plan(sites, size="pipe", drops=8, bandwidth_mhz=5, oran=False, workers=1)
    >>> [pipe] = found.sizing.links
    >>> pipe.low_mbps <= pipe.mbps <= pipe.high_mbps <= pipe.ethernet_mbps
    True
    """
    stated = load_scenario(scenario, with_channels(scenario, overrides, channels, out))
    options = PlanOptions(
        total=total,
        share=share,
        reliability=reliability,
        size=size,
        drops=drops,
        oran=oran,
        bandwidth_mhz=bandwidth_mhz,
        uplink_share=uplink_share,
        slice_prbs=slice_prbs,
        throughput_mbps=throughput_mbps,
    )
    return prepare_plan(stated, options).run_with_report(out, workers)


@dataclass(frozen=True, kw_only=True)
class PlanOptions:
    """As `plan` describes them."""

    total: int | None
    share: float
    reliability: float | None
    size: Sequence[int | str] | int | str | None
    drops: int | None
    oran: bool
    bandwidth_mhz: float | None
    uplink_share: float
    slice_prbs: int | None
    throughput_mbps: float | None


def prepare_plan(scenario: Scenario, options: PlanOptions) -> StepwiseStudy[Plan]:
    of_capacities = options.reliability, options.size, options.drops
    if options.throughput_mbps is not None and of_capacities != (None, None, None):
        raise InputError(
            "A plan for a throughput finds the budgets of ideal links for the mean, so it takes no "
            "--reliability, --size or --drops. Leave them out, or give a --share in its place."
        )
    budgets, sizing = _budget_question(scenario, options), _sizing_question(scenario, options)
    if budgets is not None:
        study = budget_study(budgets)
    else:
        assert sizing is not None
        warn_of_what_is_left_out(scenario)
        for warning in warnings_at_any_budget(sizing.network.carrier):
            log.warning("%s", warning)
        base = sizing.network.carrier
        study = Study("plan", replace(sizing.design, base=base, scenarios=[]), {})
    if sizing is not None:
        study = _with_sizing(study, sizing, options)
    return StepwiseStudy(study, study.design, partial(_answer, budgets, sizing, options))


def _budget_question(scenario: Scenario, options: PlanOptions) -> Question | None:
    """Budgets are planned if an option is about them, or if they can answer the same question."""
    is_asked = (options.total, options.throughput_mbps, options.uplink_share) != (None, None, 1)
    is_full_carrier = not scenario.has_traffic and scenario.traffic.tdd is None
    is_same_question = options.reliability is None and options.size is None
    # The budgets are measured on the scenario's own drops, whatever `drops` says.
    has_drops = options.drops is None or scenario.run.drops > 1
    can_answer = is_full_carrier and has_drops and scenario.fixed_budgets is not None
    if not (is_asked or (is_same_question and can_answer)):
        return None
    return ask(
        scenario,
        options.total,
        options.share,
        options.bandwidth_mhz,
        options.uplink_share,
        options.slice_prbs,
        options.throughput_mbps,
    )


def _sizing_question(scenario: Scenario, options: PlanOptions) -> SizingQuestion | None:
    if options.throughput_mbps is not None:
        return None
    return ask_sizing(
        scenario,
        options.share,
        reliability=options.reliability,
        size=() if options.size is None else options.size,
        drops=options.drops,
        bandwidth_mhz=options.bandwidth_mhz,
        slice_prbs=options.slice_prbs,
        oran=options.oran,
    )


def _with_sizing(study: Study, sizing: SizingQuestion, options: PlanOptions) -> Study:
    """Add all that decides the capacities, so that no other plan goes on in this one's folder."""
    network = sizing.network
    scenarios = [*study.design.scenarios, network.carrier, network.simulated]
    sized = (link for link, is_sized in zip(network.links, network.sized, strict=True) if is_sized)
    added = {
        "share": float(options.share),
        "reliability": options.reliability,
        "size": [link_label(link) for link in sized],
        "oran": bool(options.oran),
        "prints_split": options.total is not None,
        "simulated_prbs": network.simulated.grid.prbs,
        "measured_drops": [sizing.scored_drops[0], sizing.scored_drops[-1]],
        "present_mbps": [str(mbps) for mbps in network.present_mbps.tolist()],
        "events": sizing.events_left_out,
    }
    return Study("plan", replace(study.design, scenarios=scenarios), {**study.options, **added})


def _answer(
    budgets: Question | None, sizing: SizingQuestion | None, options: PlanOptions, runner: Runner
) -> Plan:
    sized = None if sizing is None else size_links(sizing, runner)
    if budgets is None:
        assert sizing is not None
        return Plan(sizing=sized, versions=sizing.design.versions)
    found = plan_budgets(budgets, runner)
    return replace(found, sizing=sized, prints_split=options.total is not None)
