"""What a scenario's budgets ask of its links."""

import numpy as np

from common.arrays import FloatArray
from common.compression.band import bfp_bits
from common.grid import Grid
from common.protocol.channel_report import compact_reports
from common.scenario.model import Scenario

HEADER_BYTES = 192
"""A generous figure for one status message and one frame's header."""


def fixed_budgets(scenario: Scenario) -> FloatArray | None:
    """Payload bits per RE of the pipe, [1], or of each link, [ru]. None if they follow the rate."""
    links, compression = scenario.fronthaul, scenario.compression
    pooled = links.constraint == "sum"
    if compression.codec == "bfp" and compression.mantissa_bits is not None:
        budgets = np.array(scenario.antennas) * bfp_bits(compression.mantissa_bits)
        return np.asarray(budgets.sum(keepdims=True) if pooled else budgets)
    if links.budget == "auto":
        return None
    if isinstance(links.budget, list):
        return np.array(links.budget, dtype=float)
    shares = 1 if pooled else scenario.deployment.rus
    return np.full(shares, links.budget / shares)


def report_bytes(scenario: Scenario, ru: int) -> int:
    """The size of a full report, or a generous guess at a compact one."""
    grid, antennas = Grid.of(scenario), scenario.antennas[ru]
    entry = 3 * min(grid.steps, 2) if compact_reports(scenario) else 8 * grid.steps
    return 96 + grid.subbands * (4 + antennas * (4 + entry * scenario.deployment.users))


def frames_per_report(scenario: Scenario) -> int:
    """How often to expect a report."""
    period, frames_per_drop = scenario.control.report_period, scenario.run.frames_per_drop
    if period == "auto":
        return 1 if scenario.moving else frames_per_drop
    return min(period, frames_per_drop)


def needed_bps(scenario: Scenario) -> FloatArray | None:
    """The rates that carry `fixed_budgets` with their headers and reports, in the same shape."""
    budgets = fixed_budgets(scenario)
    if budgets is None:
        return None
    grid = Grid.of(scenario)
    reports = np.array([report_bytes(scenario, ru) for ru in range(scenario.deployment.rus)])
    overhead = HEADER_BYTES + reports / frames_per_report(scenario)
    if scenario.fronthaul.constraint == "sum":
        overhead = overhead.sum(keepdims=True)
    return np.asarray((budgets * grid.frame_res + 8 * overhead) / grid.frame_s)


def largest_message_bytes(scenario: Scenario) -> int:
    """No sound message from an RU is longer: a frame at the widest, or a full report."""
    grid, antennas = Grid.of(scenario), max(scenario.antennas)
    rows = grid.steps * grid.subbands * antennas
    return 8192 + max(
        5 * antennas * grid.frame_res + rows, 9 * rows * (scenario.deployment.users + 1)
    )
