"""What holds for every run. Each scenario runs once, and all is checked on that one result."""

import numpy as np
import pytest

from bench.random_scenarios.sanity import insane_figures, sampling_error
from common.protocol.messages import Allocation, Frame, Report, Sounding
from tests.fronthaul.invariants.pairs import SCENARIOS
from tests.fronthaul.invariants.watched_run import watched_run


def case_of(number, keys):
    """A fair objective makes a run several times as slow."""
    marks = [pytest.mark.long] if "compression.objective" in keys else []
    return pytest.param(keys, id=str(number), marks=marks)


@pytest.mark.parametrize("keys", [case_of(*numbered) for numbered in enumerate(SCENARIOS)])
def test_the_invariants_hold_for_every_pair_of_values(keys):
    result, traffic = watched_run(keys)
    assert list(insane_figures(result)) == []
    check_that_the_bytes_sent_are_those_received_lost_and_under_way(result, traffic)
    check_that_no_message_precedes_what_it_was_made_from(result.scenario, traffic)
    if result.scenario.coded:
        check_that_no_more_than_the_gmi_and_no_wrong_block_is_delivered(result)


def check_that_the_bytes_sent_are_those_received_lost_and_under_way(result, traffic):
    summary, links = result.summary, result.links
    lost = traffic.left_bytes - sum(packet.size for _, packet in traffic.crossed)
    under_way = links["sent_bytes"].sum() - links["wire_bytes"].sum() - lost
    last_s = np.nanmax(links["arrival_s"], initial=0)
    assert links["sent_bytes"].sum() == traffic.left_bytes
    assert 0 <= under_way <= sum(packet.size for at_s, packet in traffic.crossed if at_s > last_s)
    assert summary["sent_bits_per_re"] == pytest.approx(
        8 * traffic.left_bytes / (summary["frames"] * result.scenario.grid.frame_res)
    )
    assert len(links["fate"]) == len(summary["links"]) * result.scenario.frames


def check_that_no_message_precedes_what_it_was_made_from(scenario, traffic):
    times, issued_s, reports_s = scenario.times, {}, {}
    static_and_known = not scenario.moving and scenario.channel.csi == "perfect"
    reports_at_start = static_and_known and scenario.compression.covariance != "samples"
    for envelope in traffic.envelopes:
        message, stamp_s = envelope.message, envelope.stamp_s
        if isinstance(message, Report):
            observed_s = times.start_s if reports_at_start else times.end_s
            assert stamp_s > observed_s(message.frame)
            drop = scenario.drop_of(message.frame)
            reports_s[drop] = min(reports_s.get(drop, np.inf), stamp_s)
        elif isinstance(message, Sounding):
            drop = scenario.drop_of(message.frame)
            reports_s[drop] = min(reports_s.get(drop, np.inf), stamp_s)
        elif isinstance(message, Frame):
            assert not (scenario.ahead and message.held_us)
            released_s = times.end_s(message.number) + message.held_us / 1e6
            assert issued_s.get(message.allocation, 0) - 1e-6 <= released_s < stamp_s
        elif isinstance(message, Allocation) and message.drop is not None:
            assert stamp_s >= reports_s[message.drop] - 1e-9
            issued_s.setdefault(message.number, stamp_s)
    kind = Sounding if scenario.ahead else Report
    assert any(isinstance(envelope.message, kind) for envelope in traffic.envelopes)


def check_that_no_more_than_the_gmi_and_no_wrong_block_is_delivered(result):
    grid = result.scenario.grid
    res_per_us = grid.frame_res / result.scenario.times.period_s / 1e6
    most_bits = max(result.summary["sum_gmi_net"], 0)
    if result.summary["stale_frames"]:
        # A GMI that a stale allocation leaves near zero is smaller than its own sampling error.
        most_bits = max(most_bits, sampling_error(result))
    assert result.summary["throughput_mbps"] <= most_bits * res_per_us
    assert result.summary["undetected_errors"] == 0
