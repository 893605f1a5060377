"""What a scenario's budgets ask of its links."""

import numpy as np

from common.arrays import FloatArray
from common.compression.codecs.codec import open_codec
from common.compression.transforms.transform import open_transform
from common.protocol.channel_report import report_form
from common.scenario.model import Scenario

HEADER_BYTES = 192
"""About one status message and one frame's header."""


def fixed_budgets(scenario: Scenario) -> FloatArray | None:
    """Payload bits per RE of the pipe, [1], or of each link, [ru]. None if they follow the rate."""
    links = scenario.fronthaul
    pooled = links.constraint == "sum"
    if row_bits := open_codec(scenario.compression).fixed_bits:
        transform = open_transform(scenario)
        return row_bits * np.array([transform.total_streams] if pooled else transform.most_streams)
    if links.budget == "auto":
        return None
    if isinstance(links.budget, list):
        return np.array(links.budget, dtype=float)
    shares = 1 if pooled else scenario.deployment.rus
    return np.full(shares, links.budget / shares)


def report_bytes(scenario: Scenario, ru: int) -> int:
    """The size of a full report, or a generous guess at a compact one."""
    grid, antennas = scenario.grid, scenario.antennas[ru]
    terms, tones = scenario.channel_terms, len(grid.tone_shares)
    # Of a real channel's terms in frequency, about one in each PRB takes a byte or two.
    compact = min(terms, 2) * (3 * grid.subbands + grid.per_re * grid.prbs)
    sizes = {"full": 8 * terms * tones, "compact": compact, "auto": 8}
    entry = sizes[report_form(scenario)]
    return 96 + 4 * grid.subbands * (1 + antennas) + entry * antennas * scenario.deployment.users


def frames_per_report(scenario: Scenario) -> int:
    """The most frames between two reports."""
    period, frames_per_drop = scenario.control.report_period, scenario.run.frames_per_drop
    return frames_per_drop if period == "auto" else min(period, frames_per_drop)


def needed_bps(scenario: Scenario) -> FloatArray | None:
    """The rates that carry `fixed_budgets` with their headers and reports, in the same shape."""
    budgets = fixed_budgets(scenario)
    if budgets is None:
        return None
    grid = scenario.grid
    reports = np.array([report_bytes(scenario, ru) for ru in range(scenario.deployment.rus)])
    # Left to choose, the RUs of moving users may well report in every frame.
    every_frame = scenario.moving and scenario.control.report_period == "auto"
    overhead = HEADER_BYTES + reports / (1 if every_frame else frames_per_report(scenario))
    if scenario.fronthaul.constraint == "sum":
        overhead = overhead.sum(keepdims=True)
    return np.asarray((budgets * grid.frame_res + 8 * overhead) / grid.frame_s)


def largest_message_bytes(scenario: Scenario) -> int:
    """No sound message from an RU is longer: a frame at the widest, or a full report."""
    grid, antennas = scenario.grid, max(scenario.antennas)
    scales = grid.steps * grid.subbands * antennas
    # An estimate may have more terms in time than the channel.
    terms = grid.moments if grid.pilot_res else scenario.channel_terms
    rows = terms * len(grid.segments) * int(grid.segment_tones.max()) * antennas
    return 8192 + max(
        5 * antennas * grid.frame_res + scales, 9 * rows * (scenario.deployment.users + 1)
    )
