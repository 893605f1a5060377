"""Which links a plan is to size, for which target and on which drops. It is checked beforehand."""

import logging
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from common.air.loads import Loads
from common.arrays import BoolArray
from common.errors import InputError
from common.link.ahead_schedule import schedule_of
from common.link.conditions import INSTANT_S, Conditions
from common.link.framing import framing_of
from common.scenario.diagnostics import did_you_mean, listed, shown
from common.scenario.model import Scenario
from common.scenario.sections import MOST_DROPS
from fronthaul.loading import load_scenario
from fronthaul.studies.design import StudyDesign, list_design
from fronthaul.studies.memory import check_memory, comparison_bytes
from fronthaul.studies.plan.carrier import carrier_and_slice, has_fixed_width
from fronthaul.studies.plan.network import PlannedNetwork, present_capacities, rated_links
from fronthaul.studies.plan.question import (
    check_share,
    divide_drops,
    fixed_width_keys,
    without_code,
)
from fronthaul.studies.plan.target import ShareTarget
from fronthaul.wording import counted

log = logging.getLogger(__name__)

MOST_RELIABILITY = 0.999
EXPECTED_MISSES = 8
"""Under a reliability, a plan takes so many drops that this many would miss the share."""
USUAL_FRAMES = 8
"""The most frames that are simulated of a drop, unless its soundings or reports are rarer."""
FRAMES_PER_STALE_FRAME = 20
"""If a drop's first frames cannot wait for their allocation, a short drop overstates them."""
PIPE = "pipe"


@dataclass(frozen=True)
class SizingQuestion:
    design: StudyDesign  # of one point: the simulated scenario
    network: PlannedNetwork
    target: ShareTarget
    fitted_drops: range  # for the links' proportions, the first guess and O-RAN's settings
    scored_drops: range
    tries_oran: bool
    events_left_out: int
    states_rates: bool  # whether the scenario gives any link a capacity


def ask_sizing(
    scenario: Scenario,
    share: float,
    *,
    reliability: float | None = None,
    size: Sequence[int | str] | int | str = (),
    drops: int | None = None,
    bandwidth_mhz: float | None = None,
    slice_prbs: int | None = None,
    oran: bool = True,
) -> SizingQuestion:
    """The arguments are those of `plan`."""
    check_share(share)
    _check_reliability(reliability)
    _check_deadline(scenario)
    sized = links_named(scenario, size)
    fitted_drops, scored_drops = _drops(scenario, reliability, drops)
    steady = load_scenario(scenario, _without_events(scenario))
    stated_carrier, _ = carrier_and_slice(steady, bandwidth_mhz, slice_prbs)
    if bandwidth_mhz is not None and has_fixed_width(scenario):
        log.warning(
            "The channel file fixes the width, so the links' capacities are for its %d PRBs and "
            "not for --bandwidth-mhz.",
            scenario.run.prbs,
        )
    overrides: dict[str, object] = dict.fromkeys(fixed_width_keys(scenario))
    overrides |= without_code(scenario) if scenario.coded else {}
    for index, is_sized in enumerate(sized[len(sized) - len(scenario.fronthaul.trunks) :]):
        if is_sized:
            trunk = f"fronthaul.trunks.{index}"
            overrides |= {f"{trunk}.budget": None, f"{trunk}.rate_mbps": 1}
    design = list_design(steady, [{}], overrides, warn=False)
    # The rates that stand in for the sized trunks' say nothing of the carrier.
    mhz = stated_carrier.run.bandwidth_mhz
    carrier, simulated = carrier_and_slice(design.base, mhz, slice_prbs)
    if framing_of(carrier).has_uplane_headers and slice_prbs is None:
        simulated = carrier  # O-RAN's packets have headers that a slice would overstate.
    simulated = simulated.changed(run={"frames_per_drop": _frames_per_drop(steady)})
    _warn_of_unmeasured_grants(design, simulated, scored_drops)
    scored = simulated.changed(run={"drops": len(scored_drops)})
    check_memory(
        comparison_bytes(scored),
        f"A plan of {counted(len(scored_drops), 'drop')}",
        "Lower --drops.",
    )
    return SizingQuestion(
        design=design,
        network=PlannedNetwork(carrier, simulated, sized, present_capacities(stated_carrier)),
        target=ShareTarget(share, reliability),
        fitted_drops=fitted_drops,
        scored_drops=scored_drops,
        tries_oran=oran,
        events_left_out=len(scenario.events),
        states_rates=scenario.fronthaul.has_rates,
    )


def links_named(scenario: Scenario, size: object) -> BoolArray:
    """Whether each of `rated_links` has this name, or one of these. Without any name, all do."""
    names = list(size) if isinstance(size, Iterable) and not isinstance(size, str) else [size]
    sized = np.full(len(rated_links(scenario)), len(names) == 0)
    for name in names:
        sized[_place_of(scenario, str(name))] = True
    return sized


def _place_of(scenario: Scenario, name: str) -> int:
    trunks, rus = scenario.fronthaul.trunk_names, scenario.deployment.rus
    has_pipe = scenario.topology.pipe is not None
    if name in trunks:
        return (1 if has_pipe else rus) + trunks.index(name)
    if has_pipe and name.lower() == PIPE:
        return 0
    number = re.fullmatch(r"(?:ru ?)?([0-9]{1,9})", name.strip().lower())
    if number and has_pipe:
        raise InputError(
            f"--size names RU {number[1]}, but the RUs share one pipe and have no capacities of "
            f'their own. Give --size {PIPE}, or set fronthaul.constraint = "per-ru".'
        )
    if number and int(number[1]) < rus:
        return int(number[1])
    choices = [PIPE if has_pipe else f"an RU from 0 to {rus - 1}", *map(shown, trunks)]
    raise InputError(
        f"--size is {shown(name)}, but no link has that name. {did_you_mean(name, trunks, shown)}"
        f"Give {listed(choices)}, and repeat --size for each link."
    )


def _check_reliability(reliability: float | None) -> None:
    if reliability is None:
        return
    if not (isinstance(reliability, Real) and 0 < reliability <= MOST_RELIABILITY):
        raise InputError(
            f"The reliability is {reliability!r}. Give one above 0 and up to {MOST_RELIABILITY}, "
            "such as 0.95 for 95% of the frames. Rarer misses would take too many drops to count."
        )


def _check_deadline(scenario: Scenario) -> None:
    topology = scenario.topology
    for ru in range(scenario.deployment.rus):
        delay_s = Conditions.initial(scenario, topology, ru).longest_delay_s
        if delay_s + INSTANT_S >= scenario.deadline_s:
            raise InputError(
                f"The delay and jitter of RU {ru} take {1e3 * delay_s:g} ms, and the deadline is "
                f"{1e3 * scenario.deadline_s:g} ms, so no capacity gets its frames there in time. "
                "Lower its delay_ms, or raise fronthaul.deadline_ms."
            )


def _drops(scenario: Scenario, reliability: float | None, drops: int | None) -> tuple[range, range]:
    """Those to fit to, and those to measure on."""
    if drops is not None and not (isinstance(drops, Integral) and 2 <= drops <= MOST_DROPS // 4):
        raise InputError(
            f"--drops is {drops!r}. Give a whole number from 2 to {MOST_DROPS // 4:,}."
        )
    run, from_file = scenario.run, scenario.channel_model.recorded
    if drops is None and reliability is not None:
        drops = math.ceil(round(EXPECTED_MISSES / (1 - reliability), 6))
        if "drops" in run.model_fields_set and not scenario.endless:
            drops = max(drops, run.drops)
    if drops is None:
        return divide_drops(scenario)
    if from_file:
        placements = scenario.channel_model.placements(scenario)
        drops = int(np.count_nonzero(placements < placements[0] + 2 * drops))
    return divide_drops(scenario.changed(run={"drops": int(drops)}))


def _without_events(scenario: Scenario) -> dict[str, object]:
    """Overrides for the links as they start, and for each cell at the highest load that it gets.

    They also set the virtual clock, on which no time is kept back for the hosts.
    """
    overrides: dict[str, object] = {"events": None, "run.until_stopped": None}
    overrides |= {"run.stop_after_frames": None, "run.clock": None}
    loads = Loads(scenario)
    highest = np.max([loads.at(event.at_s) for event in scenario.events] + [loads.at(0)], axis=0)
    if (highest != loads.at(-1)).any():
        overrides["traffic.load"] = highest.tolist()
    if not highest.any():
        raise InputError("traffic.load is 0, so nobody sends. Give the load to plan for.")
    return overrides


def _frames_per_drop(scenario: Scenario) -> int:
    """Further drops tell more than further frames, but what the CU knows must grow as old."""
    has_period = scenario.ahead or scenario.control.report_period != "auto"
    wanted = max(USUAL_FRAMES, scenario.frames_per_report) if has_period else USUAL_FRAMES
    wanted = max(wanted, FRAMES_PER_STALE_FRAME * schedule_of(scenario).stale_frames())
    return min(scenario.run.frames_per_drop, wanted)


def _warn_of_unmeasured_grants(design: StudyDesign, simulated: Scenario, drops: range) -> None:
    grants, frames = design.grants.get(simulated.traffic.path), simulated.run.frames_per_drop
    if grants is not None and len(drops) * frames < grants.frames:
        log.warning(
            "The plan measures only %d of the %d frames in %s, from frame %d on, so it may miss "
            "the busiest. To measure them all, give --drops %d.",
            len(drops) * frames,
            grants.frames,
            simulated.traffic.path,
            drops.start * frames % grants.frames,
            math.ceil(grants.frames / frames),
        )
