"""The carrier that a plan is for, and the slices of it that are simulated."""

import math
from dataclasses import dataclass
from numbers import Real

from common.errors import InputError
from common.grids.grid import PRBS_BY_MHZ, RES_PER_SLOT, SLOT_S
from common.scenario.limits import memory_problems
from common.scenario.model import Scenario
from common.scenario.sections import Run
from fronthaul.loading import load_scenario

USUAL_MHZ = 100
SLICE_PRBS = 16
"""The width of the default slice, as far as the next two limits allow."""
FEWEST_SUBBANDS = 2
"""One subband would show no bit exchange between subbands or compact reports."""
MOST_SUBBANDS = 8


def prbs_in(bandwidth_mhz: float) -> int:
    if not isinstance(bandwidth_mhz, Real) or bandwidth_mhz not in PRBS_BY_MHZ:
        raise InputError(
            f"NR has no channel of {bandwidth_mhz!r} MHz at 30 kHz. "
            f"Give one of {', '.join(map(str, PRBS_BY_MHZ))}."
        )
    return PRBS_BY_MHZ[int(bandwidth_mhz)]


def mbps(bits_per_re: float, prbs: int) -> float:
    """With every RE in use."""
    return bits_per_re * prbs * RES_PER_SLOT / SLOT_S / 1e6


@dataclass(frozen=True)
class Slices:
    """One scenario at three widths. Where a file fixes the width, the first two have the file's."""

    searched: Scenario  # for the splits, the GMI and the capacity in bits per RE
    metered: Scenario  # for the bytes on the wire
    carrier: Scenario


def slices_of(scenario: Scenario, bandwidth_mhz: float, slice_prbs: int | None) -> Slices:
    _check_slice(scenario, slice_prbs)
    run, whole = scenario.run, Run.model_validate({"bandwidth_mhz": int(bandwidth_mhz)})
    # The GMI depends on the subband's width, so keep the scenario's width unless it has no effect.
    free = _states_no_width(scenario) and _width_has_no_effect(scenario)
    width = min((whole if free else run).prbs_per_subband or run.prbs, whole.prbs)

    def cut(wanted: int) -> Scenario:
        prbs = min(width * math.ceil(wanted / width), whole.prbs)
        mhz = whole.bandwidth_mhz if prbs == whole.prbs else None
        keys = {"prbs": prbs, "bandwidth_mhz": mhz, "prbs_per_subband": width}
        return scenario.changed(run=keys)

    if has_fixed_width(scenario):
        return Slices(scenario, scenario, cut(whole.prbs))
    searched = usual = cut(min(max(SLICE_PRBS, FEWEST_SUBBANDS * width), MOST_SUBBANDS * width))
    is_wide = run.bandwidth_mhz or (not scenario.grid.is_flat and run.prbs > usual.run.prbs)
    if slice_prbs:
        searched = cut(slice_prbs)
    elif not is_wide and run.prbs <= whole.prbs:
        searched = scenario
    metered = max(searched, usual, key=lambda one: one.run.prbs)
    if problem := next(memory_problems(metered), None):
        raise InputError(f"A slice of {metered.run.prbs} PRBs is too large. {problem.text}")
    return Slices(searched, metered, cut(whole.prbs))


def carrier_and_slice(
    scenario: Scenario, bandwidth_mhz: float | None, slice_prbs: int | None
) -> tuple[Scenario, Scenario]:
    """The carrier that links are sized for, and the part of it that is simulated.

    A scenario keeps its own PRBs if a file has them, or if its links' rates are meant for them.
    """
    mhz = scenario.run.bandwidth_mhz if bandwidth_mhz is None else bandwidth_mhz
    _check_slice(scenario, slice_prbs)
    if mhz is not None:
        prbs_in(mhz)
    if scenario.traffic.path and (slice_prbs or mhz != scenario.run.bandwidth_mhz):
        raise InputError(
            f"The grants are for the scenario's {scenario.run.prbs} PRBs, and a plan measures all "
            "of them. Leave out --slice-prbs and --bandwidth-mhz."
        )
    if has_fixed_width(scenario) or scenario.traffic.path:
        return scenario, scenario
    if mhz is None and scenario.fronthaul.has_rates:
        return scenario, _first_prbs(scenario, slice_prbs or scenario.run.prbs)
    mhz = USUAL_MHZ if mhz is None else mhz
    if needs_the_bandwidth(scenario):
        scenario = load_scenario(scenario, {"run.bandwidth_mhz": int(mhz)})
    slices = slices_of(scenario, mhz, slice_prbs)
    return slices.carrier, slices.searched if slice_prbs else slices.metered


def narrowest(scenario: Scenario) -> Scenario:
    """One frame of each drop, on one subband unless a file has the PRBs."""
    if not (has_fixed_width(scenario) or scenario.traffic.path):
        scenario = _first_prbs(scenario, 1)
    return scenario.changed(run={"frames_per_drop": 1})


def _first_prbs(scenario: Scenario, prbs: int) -> Scenario:
    """In whole subbands."""
    width = scenario.grid.subband_prbs[0]
    if (prbs := width * math.ceil(prbs / width)) >= scenario.run.prbs:
        return scenario
    return scenario.changed(run={"prbs": prbs, "bandwidth_mhz": None, "prbs_per_subband": width})


def has_fixed_width(scenario: Scenario) -> bool:
    """Whether the PRBs are those of a file."""
    return scenario.channel.subcarriers != "drops"


def needs_the_bandwidth(scenario: Scenario) -> bool:
    """Whether its keys are meant for a carrier, although it is narrower than one subband."""
    run, unsized_grid = scenario.run, _states_no_width(scenario) and not scenario.grid.is_flat
    return unsized_grid or (
        not has_fixed_width(scenario) and (run.prbs_per_subband or 0) > run.prbs
    )


def _states_no_width(scenario: Scenario) -> bool:
    run = scenario.run
    return run.prbs == 1 and run.prbs_per_subband is None and not has_fixed_width(scenario)


def _width_has_no_effect(scenario: Scenario) -> bool:
    """A flat channel that needs no estimate gives the same GMI in a subband of any width."""
    return scenario.grid.is_flat and not scenario.estimated


def _check_slice(scenario: Scenario, slice_prbs: int | None) -> None:
    if slice_prbs is None:
        return
    if not (isinstance(slice_prbs, int) and slice_prbs >= 1):
        raise InputError(f"The slice is {slice_prbs!r} PRBs. Give a whole number from 1.")
    if has_fixed_width(scenario):
        raise InputError(
            f"The channel file fixes the width at {scenario.run.prbs} PRBs, and a plan measures "
            "all of them. Leave out --slice-prbs."
        )
