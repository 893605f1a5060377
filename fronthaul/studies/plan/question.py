"""What a plan is asked, checked before any work starts."""

import logging
import math
from dataclasses import dataclass
from numbers import Real

from common.compression.codecs.codec import open_codec
from common.compression.transforms.transform import open_transform
from common.errors import InputError
from common.link.demand import fixed_budgets
from common.scenario.model import Scenario
from fronthaul.studies.plan.bit_steps import BitSteps
from fronthaul.studies.plan.carrier import (
    USUAL_MHZ,
    Slices,
    needs_the_bandwidth,
    prbs_in,
    slices_of,
)
from fronthaul.studies.plan.splits import PAIR
from fronthaul.studies.plan.throughput_target import ThroughputTarget, target_of, without_code
from fronthaul.studies.plan.trials import divide_drops, ideal_links
from fronthaul.studies.plan.width_steps import WidthSteps
from fronthaul.studies.sweep.design import Design, list_design

log = logging.getLogger(__name__)

USUAL_SHARE = 0.95


@dataclass(frozen=True)
class Question:
    design: Design  # of one point: the scenario on ideal links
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
    target = None if throughput_mbps is None else target_of(scenario, throughput_mbps)
    if target and share != USUAL_SHARE:
        raise InputError("A plan has one target. Give either a share or a throughput.")
    if scenario.coded and not target:
        log.warning("A share of the bound leaves out the code. To keep it, give --throughput-mbps.")
    scenario = target.coded if target else scenario
    run, codec, transform = scenario.run, open_codec(scenario.compression), open_transform(scenario)
    mhz = (run.bandwidth_mhz or USUAL_MHZ) if bandwidth_mhz is None else bandwidth_mhz
    prbs_in(mhz)
    _check_shares(share, uplink_share)
    rows, any_budget = transform.most_streams.tolist(), codec.allocated or transform.streams_vary
    steps = BitSteps(rows) if any_budget else WidthSteps(codec, rows)
    total = _checked_total(_own_total(scenario) if total is None else total, steps.most)
    drops, overrides = divide_drops(scenario), ideal_links(scenario)
    overrides |= without_code(scenario) if scenario.coded else {}
    if codec.fixed_bits:
        keys = [f"compression.{key}" for key in codec.keys]
        log.warning("A plan chooses the width itself, and leaves out %s.", " and ".join(keys))
        overrides |= dict.fromkeys(keys)
    if needs_the_bandwidth(scenario):
        overrides["run.bandwidth_mhz"] = int(mhz)
    design = list_design(scenario, [{"fronthaul.budget": total}], overrides)
    slices = slices_of(design.base, mhz, slice_prbs)
    return Question(design, slices, steps, total, share, mhz, uplink_share, *drops, target)


def _own_total(scenario: Scenario) -> int:
    if row_bits := open_codec(scenario.compression).fixed_bits:
        transform = open_transform(scenario)
        whole = sum(math.ceil(rows * row_bits - 1e-6) for rows in transform.most_streams)
        return min(whole, math.ceil(row_bits) * transform.total_streams)
    if (budgets := fixed_budgets(scenario)) is None:
        raise InputError('fronthaul.budget is "auto", which names no total. Give --total.')
    return int(budgets.sum() + 1e-6)


def _checked_total(total: float, most: int) -> int:
    if not (isinstance(total, Real) and PAIR <= total <= most and total % 1 == 0):
        raise InputError(
            f"The total is {total!r} bits per RE. Give --total a whole number from {PAIR} to "
            f"{most}, which is all that the RUs' rows can fill."
        )
    return int(total)


def _check_shares(share: float, uplink_share: float) -> None:
    if not (isinstance(share, Real) and 0 < share < 1):
        raise InputError(
            f"The share is {share!r}. Give one above 0 and below 1, such as 0.95 for 95%. "
            "The whole bound is unreachable, since any quantizer loses something."
        )
    if not (isinstance(uplink_share, Real) and 0 < uplink_share <= 1):
        raise InputError(
            f"The uplink share is {uplink_share!r}. Give one above 0 and up to 1, such as 0.2 for "
            "one uplink slot in five."
        )
