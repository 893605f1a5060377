"""What a scenario's budgets ask of its links."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from common.arrays import IntArray
from common.link.framing import framing_of
from common.protocol.frame_description import TONES_PER_SINR
from common.protocol.sparse_terms import MOST_BYTES_PER_TERM
from common.scenario.model import Scenario
from common.scenario.topology import RuSet

_HEADER_BYTES = 192
"""About one status message and one frame's header."""
_STATUS_BYTES = 120
"""The most that a status takes, with its rates and a backlog."""
_RATE_BYTES = 9
"""What a status spends on the rate of each trunk on its route."""
_REPORT_HEADER_BYTES = 96
"""About what a channel report takes beside its arrays."""
_COMPLEX_BYTES = 8
"""Of one value in a full report."""
DESCRIPTION_HEADER_BYTES = 16
"""About what a description takes beside its arrays."""
_SOUNDED_ENTRY_BYTES = 0.8
"""A generous guess at what a sounding spends on one user at one antenna and tone."""
_TYPICAL_ROW_BITS = 6
"""For each RE of a row that is sent."""


@dataclass(frozen=True)
class Headers:
    """About what an RU's headers take of a link."""

    frame_bytes: int  # one frame's header, and the status that goes with it
    status_bytes: int  # a further status

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        trunks = Counter(ru for trunk in scenario.fronthaul.trunks for ru in trunk.rus)
        rates = _RATE_BYTES * max(trunks.values(), default=0)
        added = framing_of(scenario).added_header_bytes
        return cls(_HEADER_BYTES + rates + 2 * added, _STATUS_BYTES + rates + added)

    def over(self, ticks: float) -> float:
        """For a frame that is on its link for so many ticks, each of which has a status."""
        return self.frame_bytes + self.status_bytes * max(ticks - 1, 0)


def report_bytes(scenario: Scenario) -> IntArray:
    """The size of a full report, or a generous guess at a compact one or a sounding, [ru]."""
    rows, users = np.array(scenario.antennas), scenario.deployment.users
    if scenario.ahead:
        entries = rows * users * len(scenario.allocation_grid.tone_shares)
        arrays = rows + 2 * users + _SOUNDED_ENTRY_BYTES * entries
        return np.asarray(_REPORT_HEADER_BYTES + arrays, np.int64)
    if not scenario.reports_unsendable_rows:
        rows = scenario.transform.most_streams
    # Each subband has its uncertainty and its rows' powers, in single precision.
    power_bytes = 4 * scenario.grid.subbands * (1 + rows)
    channel_bytes = _entry_bytes(scenario) * rows * users
    return np.asarray(_REPORT_HEADER_BYTES + power_bytes + channel_bytes)


def _entry_bytes(scenario: Scenario) -> int:
    """What a report spends on the channel from one user to one row."""
    grid, terms, form = scenario.grid, scenario.channel_terms, scenario.report_form
    if form == "full":
        return _COMPLEX_BYTES * terms * len(grid.tone_shares)
    if form == "compact":
        # Of a real channel's terms in frequency, about one in each PRB takes a byte or two.
        return min(terms, 2) * (3 * grid.subbands + grid.usual_frequency_terms)
    return _COMPLEX_BYTES


def description_share(scenario: Scenario) -> float:
    """A guess at the frames' descriptions, as a share of their payload."""
    if not scenario.describes_frames:
        return 0.0
    grid, row_bytes = scenario.grid, 3.0
    if scenario.channel_from == "description":
        series = scenario.deployment.users * min(scenario.channel_terms, 2)
        row_bytes += series * (0.75 if grid.is_flat else 1.25)
    elif scenario.transform.sends_estimates:
        row_bytes += grid.segment_tones.max() / TONES_PER_SINR
    return float(8 * row_bytes * len(grid.segments) / (_TYPICAL_ROW_BITS * grid.frame_res))


def mean_frames_per_report(scenario: Scenario) -> float:
    """As few as can be expected. Each drop begins with a report or a sounding."""
    if scenario.ahead:
        frames = scenario.run.frames_per_drop
        return frames / math.ceil(frames / scenario.frames_per_report)
    # Left to choose, the RUs of moving users may well report in every frame.
    at_will = scenario.moving and scenario.control.report_period == "auto"
    return 1 if at_will or scenario.has_traffic else scenario.frames_per_report


def needed_bps(scenario: Scenario) -> dict[RuSet, float]:
    """The rate at which each link that has a fixed budget carries it, with headers and reports."""
    topology, demand = scenario.topology, Demand(scenario)
    return {
        link: demand.bps(link.rus, topology.most_bits(link))
        for link in topology.links
        if link.budget is not None and not link.follows_rate
    }


def total_bps(needs_bps: Mapping[RuSet, float]) -> float:
    """Of `needed_bps`, in which each RU counts only at the outermost link that has a need."""
    counted: set[int] = set()
    total = 0.0
    for link, need_bps in needs_bps.items():
        if counted.isdisjoint(link.rus):
            counted.update(link.rus)
            total += need_bps
    return total


class Demand:
    """What some RUs' bits per RE take of a link, with their headers, descriptions and reports."""

    def __init__(self, scenario: Scenario) -> None:
        self._framing, self._transform = framing_of(scenario), scenario.transform
        self._frame_res, self._period_s = scenario.grid.frame_res, scenario.times.period_s
        self._description_share = self._framing.expansion * description_share(scenario)
        self._header_bytes = Headers.of(scenario).over(scenario.times.ticks_per_frame)
        if scenario.describes_frames:
            self._header_bytes += DESCRIPTION_HEADER_BYTES
        self.report_bytes = self._framing.expansion * report_bytes(scenario)
        """Of one channel report or sounding, [ru]."""
        self._frames_per_report = mean_frames_per_report(scenario)

    def frame_bytes(self, rus: Sequence[int], bits: float) -> float:
        """Without the channel reports or the soundings."""
        payload, rows = bits * self._frame_res / 8, self._transform.streams_from(rus)
        framed = self._framing.expected_payload_bytes(payload, rows)
        return framed + self._description_share * payload + len(rus) * self._header_bytes

    def bps(self, rus: Sequence[int], bits: float) -> float:
        """The mean rate."""
        reports = float(self.report_bytes[list(rus)].sum()) / self._frames_per_report
        return 8 * (self.frame_bytes(rus, bits) + reports) / self._period_s


def largest_message_bytes(scenario: Scenario) -> int:
    """No valid message from an RU is longer: a frame at the most bits, or a full report."""
    grid, antennas = scenario.grid, max(scenario.antennas)
    scales = grid.steps * grid.subbands * antennas
    # An estimate may have more terms in time than the channel.
    terms = grid.moments if grid.pilot_res else scenario.channel_terms
    rows = terms * len(grid.segments) * int(grid.segment_tones.max()) * antennas
    payload = scenario.codec.most_bytes_per_sample * antennas * grid.frame_res
    users = scenario.deployment.users
    if scenario.describes_frames:
        # Mixing adds terms in time, and the noise's correlation adds a column for each row.
        payload += MOST_BYTES_PER_TERM * 3 * rows * (users + antennas)
    factor = 0 if scenario.transform.is_orthonormal else 4 * grid.subbands * antennas**2
    return 8192 + max(payload + scales, 9 * rows * (users + 1) + factor)
