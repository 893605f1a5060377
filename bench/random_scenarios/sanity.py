"""What must be true of any run's figures, whatever its scenario."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

import fronthaul
from common.compression.codecs.own_codec import LENGTH
from common.own_code import is_own
from common.qam import GAUSSIAN
from common.scenario.topology import RuSet

ROUNDING_BITS = 1e-9
STANDARD_ERRORS = 4
QAM_VARIANCE = 2.1
GAUSSIAN_VARIANCE = 4.2
"""Upper limits of the variance of one sample's information, in square bits."""


def sampling_error(result: fronthaul.Result) -> float:
    """How far chance can move the sum GMI, in bits."""
    scenario = result.scenario
    variance = GAUSSIAN_VARIANCE if scenario.has_gaussian_symbols else QAM_VARIANCE
    samples = result.summary["frames"] * scenario.grid.frame_res * scenario.grid.data_share
    return STANDARD_ERRORS * math.sqrt(variance * scenario.deployment.users / samples)


def insane_figures(result: fronthaul.Result) -> Iterator[tuple[str, str]]:
    """The kind of each fault, and the figures that show it."""
    yield from _figures_that_are_not_finite(result)
    yield from _impossible_gmis(result)
    yield from _overspent_budgets(result)


def _figures_that_are_not_finite(result: fronthaul.Result) -> Iterator[tuple[str, str]]:
    for name, value in result.summary.items():
        if isinstance(value, float) and not math.isfinite(value):
            yield f"{name} is not finite", str(value)
    sent = result.users["prbs"] > 0
    names = "gmi", "ccmi", "sinr_db", "measured_sinr_db"
    columns = {name: result.users[name][sent] for name in names}
    # Gaussian symbols have no error rate.
    columns["ser"] = result.users["ser"][sent & (result.users["modulation"] != GAUSSIAN)]
    for name, values in columns.items():
        if not np.isfinite(values).all():
            yield f"A user's {name} is not finite", str(values)


def _impossible_gmis(result: fronthaul.Result) -> Iterator[tuple[str, str]]:
    error = sampling_error(result)
    # The GMI is measured without bias, so that of a user who is hardly heard scatters around zero.
    shares = result.users["prbs"].reshape(result.gmi.shape) / result.scenario.grid.prbs
    lowest = (shares * np.nan_to_num(result.gmi)).mean(axis=0).min()
    if lowest < -error / math.sqrt(result.scenario.deployment.users):
        yield "A user's GMI is negative", f"{lowest:.4g}"
    if result.sum_gmi > result.upper_bound + error:
        yield "The GMI is above the bound", f"{result.sum_gmi:.4g} > {result.upper_bound:.4g}"


def _overspent_budgets(result: fronthaul.Result) -> Iterator[tuple[str, str]]:
    """Every frame is checked by itself.

    An RU whose allocation was lost or late sends with an older one. So a pooled budget holds only
    among the RUs that used the same allocation.
    """
    scenario, summary, links = result.scenario, result.summary, result.links
    spent, allocated = summary["payload_bits_per_re"], summary["allocated_bits_per_re"]
    allowance = ROUNDING_BITS
    if is_own(scenario.compression.codec):
        # As documented, the length of each subband's part comes on top of a user's own payload.
        lengths = scenario.deployment.rus * (scenario.grid.subbands - 1)
        allowance += 8 * LENGTH.size * lengths / scenario.grid.frame_res
    if spent > allocated + allowance:
        yield "The payload is more than was allocated", f"{spent:.6g} > {allocated:.6g}"
    topology = scenario.topology
    payloads: dict[tuple[int, float, RuSet], float] = defaultdict(float)
    for row in np.flatnonzero(links["payload_bytes"]):
        bits_per_re = 8 * links["payload_bytes"][row] / scenario.grid.frame_res
        for link in topology.route(links["ru"][row]):
            payloads[links["frame"][row], links["allocation"][row], link] += bits_per_re
    for (frame, _, link), spent in payloads.items():
        if link.budget is not None and spent > link.budget + allowance:
            figures = f"{spent:.6g} > {link.budget:.6g} on {link.name} in frame {frame}"
            yield "The payload is over the budget", figures
