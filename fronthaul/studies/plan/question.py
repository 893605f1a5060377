"""What a plan is asked about the budgets of ideal links, checked before any work starts."""

import logging
import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from common.air.channels.channel import draw_modulations
from common.arrays import IntArray
from common.compression.codecs.codec import open_codec
from common.errors import InputError
from common.scenario.conflicts import coding_conflicts
from common.scenario.model import Scenario
from fronthaul.advice import frames_for_adaptation
from fronthaul.loading import load_scenario
from fronthaul.results.plan_result import PAIR, takes_any_budget
from fronthaul.studies.design import StudyDesign, list_design
from fronthaul.studies.memory import check_memory, plan_bytes
from fronthaul.studies.plan.carrier import (
    USUAL_MHZ,
    Slices,
    needs_the_bandwidth,
    prbs_in,
    slices_of,
)
from fronthaul.studies.plan.splits import BitSteps, WidthSteps
from fronthaul.studies.tasks import drops_are_independent
from fronthaul.wording import counted

log = logging.getLogger(__name__)

USUAL_SHARE = 0.95
USUAL_DROPS = 48
"""Of a plan whose user gives no number."""
USUAL_CODED_DROPS = 12
"""The same under a code."""
USUAL_PLACEMENTS = 8
"""The fewest placements to fit to, and to score on, if a channel file has that many."""


@dataclass(frozen=True)
class ThroughputTarget:
    """A target of decoded bits. Only the search for the capacity runs with the code."""

    mbps: float  # of all users on the whole carrier, over all of the time
    coded: Scenario

    def share_of(self, most_mbps: float, reference: str) -> float:
        """most_mbps: the reference's rate on the carrier. reference: its name."""
        if self.mbps >= most_mbps:
            raise InputError(
                f"A throughput of {self.mbps:g} Mbit/s is beyond the {reference} of "
                f"{most_mbps:.4g} Mbit/s on this carrier. Ask for less, or for a wider carrier."
            )
        return self.mbps / most_mbps

    def with_code(self, scenario: Scenario) -> Scenario:
        """Undo `without_code`."""
        keys = {"coding": self.coded.coding, "deployment": self.coded.deployment}
        scenario = scenario.model_copy(update=keys)
        for problem in coding_conflicts(scenario):
            raise InputError(problem.text)
        return scenario


def target_of(scenario: Scenario, throughput_mbps: float) -> ThroughputTarget:
    """With the code on, and with drops that are long enough for it but fewer."""
    if not (isinstance(throughput_mbps, Real) and 0 < throughput_mbps < math.inf):
        raise InputError(f"The throughput is {throughput_mbps!r} Mbit/s. Give a number above 0.")
    coded = load_scenario(scenario, {"coding.code": "ldpc"})
    keys: dict[str, object] = {}
    if "drops" not in coded.run.model_fields_set and not coded.channel.path:
        keys["run.drops"] = USUAL_CODED_DROPS
    frames = frames_for_adaptation(load_scenario(coded, {"fronthaul": None, "events": None}))
    if coded.run.frames_per_drop < frames:
        log.warning(
            "Link adaptation needs time, so the plan sets run.frames_per_drop = %d. Each drop's "
            "slow start counts, so longer drops would deliver a few percent more.",
            frames,
        )
        keys["run.frames_per_drop"] = frames
    return ThroughputTarget(throughput_mbps, load_scenario(coded, keys))


def without_code(scenario: Scenario) -> dict[str, object]:
    """Overrides for random symbols of the highest modulations that the code would use."""
    orders = draw_modulations(scenario, 0).tolist()
    return {"coding": None, "deployment.modulations": None, "deployment.user_modulations": orders}


@dataclass(frozen=True)
class Question:
    design: StudyDesign  # of one point: the scenario on ideal links
    slices: Slices
    steps: BitSteps | WidthSteps
    total: int
    share: float
    bandwidth_mhz: float
    uplink_share: float
    fitted_drops: range
    scored_drops: range
    target: ThroughputTarget | None = None  # in place of the share


def ask(
    scenario: Scenario,
    total: int | None,
    share: float,
    bandwidth_mhz: float | None,
    uplink_share: float,
    slice_prbs: int | None,
    throughput_mbps: float | None = None,
) -> Question:
    """The arguments are those of `plan`."""
    if scenario.has_traffic or scenario.traffic.tdd is not None:
        raise InputError(
            "--total, --uplink-share and --throughput-mbps are about a full carrier, and the "
            "scenario has [traffic]. Leave them out, and the plan sizes the links for that traffic."
        )
    target = None if throughput_mbps is None else target_of(scenario, throughput_mbps)
    if target and share != USUAL_SHARE:
        raise InputError("A plan has one target. Give either a share or a throughput.")
    scenario = target.coded if target else scenario
    run, codec = scenario.run, scenario.codec
    mhz = (run.bandwidth_mhz or USUAL_MHZ) if bandwidth_mhz is None else bandwidth_mhz
    prbs_in(mhz)
    check_share(share)
    _check_uplink_share(uplink_share)
    rows = scenario.transform.most_streams.tolist()
    steps = BitSteps(rows) if takes_any_budget(scenario) else WidthSteps(codec, rows)
    if total is None:
        total = min(_scenario_total(scenario), steps.most)
    total = _checked_total(total, steps.most)
    drops, overrides = divide_drops(scenario), ideal_links(scenario)
    overrides |= without_code(scenario) if scenario.coded else {}
    overrides |= dict.fromkeys(fixed_width_keys(scenario))
    warn_of_what_is_left_out(scenario, keeps_code=target is not None)
    if needs_the_bandwidth(scenario):
        overrides["run.bandwidth_mhz"] = int(mhz)
    design = list_design(scenario, [{"fronthaul.budget": total}], overrides)
    slices = slices_of(design.base, mhz, slice_prbs)
    most = max(map(len, drops))
    scored = slices.searched.changed(run={"drops": most})
    check_memory(plan_bytes(scored), f"A plan of {counted(most, 'drop')}")
    return Question(design, slices, steps, total, share, mhz, uplink_share, *drops, target)


def fixed_width_keys(scenario: Scenario) -> list[str]:
    """The keys that would keep the codec from following a budget."""
    codec, name = scenario.codec, scenario.compression.codec
    if not codec.row_bits.fixed:
        return []
    stated = codec.keys.model_dump(exclude_defaults=True)
    fixing = (key for key in stated if open_codec(name, {key: stated[key]}).row_bits.fixed)
    return [f"compression.{key}" for key in fixing]


def warn_of_what_is_left_out(scenario: Scenario, *, keeps_code: bool = False) -> None:
    if scenario.coded and not keeps_code:
        log.warning("A share of the bound leaves out the code. To keep it, give --throughput-mbps.")
    if keys := fixed_width_keys(scenario):
        log.warning("A plan chooses the width itself, and leaves out %s.", " and ".join(keys))


def _scenario_total(scenario: Scenario) -> int:
    if row_bits := scenario.codec.row_bits.fixed:
        transform = scenario.transform
        whole = sum(math.ceil(rows * row_bits - 1e-6) for rows in transform.most_streams)
        return min(whole, math.ceil(row_bits) * transform.total_streams)
    if (budgets := scenario.fixed_budgets) is None:
        raise InputError('fronthaul.budget is "auto", which names no total. Give --total.')
    return int(budgets.sum() + 1e-6)


def _checked_total(total: float, most: int) -> int:
    if not (isinstance(total, Real) and PAIR <= total <= most and total % 1 == 0):
        raise InputError(
            f"The total is {total!r} bits per RE. Give --total a whole number from {PAIR} to "
            f"{most}, which is all that the RUs' rows can fill."
        )
    return int(total)


def check_share(share: float) -> None:
    if not (isinstance(share, Real) and 0 < share < 1):
        raise InputError(
            f"The share is {share!r}. Give one above 0 and below 1, such as 0.95 for 95%. "
            "The whole bound is unreachable, since any quantizer loses something."
        )


def _check_uplink_share(uplink_share: float) -> None:
    if not (isinstance(uplink_share, Real) and 0 < uplink_share <= 1):
        raise InputError(
            f"The uplink share is {uplink_share!r}. Give one above 0 and up to 1, such as 0.2 for "
            "one uplink slot in five."
        )


def ideal_links(scenario: Scenario) -> dict[str, object]:
    """Overrides that leave the links no limit but a budget."""
    if not drops_are_independent(scenario):
        log.warning(
            "The plan's budgets in bits per RE are for ideal links, without the scenario's rates, "
            "trunks, framing, delay, loss and events."
        )
    return {"fronthaul": None, "events": None}


def divide_drops(scenario: Scenario) -> tuple[range, range]:
    """The drops to fit to, and those to score on. A file's placements are halved."""
    run, from_file = scenario.run, scenario.channel_model.recorded
    stated = "drops" in run.model_fields_set
    if run.drops < (3 if from_file else 2) and (stated or from_file):
        raise InputError(
            f"run.drops is {run.drops}, which leaves too few drops to fit a split and to score it "
            "on others. Give 2 at least, or 3 of a channel file."
        )
    if from_file:
        middle, end = _halves(scenario.channel_model.placements(scenario), limited=not stated)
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
