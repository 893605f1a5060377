import logging
import re

import pytest

import fronthaul
from common.air.channels.channel import open_channel
from cu_node.allocation.allocators import find_allocator
from fronthaul.advice import warnings_for
from fronthaul.runtime import live
from fronthaul.runtime.inproc import in_process
from fronthaul.runtime.run_loop import run_frames
from tests.in_memory import small


def test_progress_names_a_link_that_is_down_and_counts_its_frames_at_once(caplog, monkeypatch):
    events = [{"at_s": 0, "ru": 1, "down": True}, {"at_s": 0, "ru": 2, "delay_ms": 45}]
    scenario = small(events=events, run__frames_per_drop=20, run__slots_per_frame=20)
    channel, allocator = open_channel(scenario), find_allocator("rmwf")
    monkeypatch.setattr(live, "LOG_PERIOD_S", 0)
    caplog.set_level(logging.INFO, "fronthaul")
    run_frames(scenario, channel, allocator, in_process(scenario, channel), None, [live.live_view])
    [line] = [text for text in caplog.messages if text.startswith("Frame 12 ")]
    assert line.endswith("The link is down for RU 1. The link is set aside for RU 2.")
    assert " 12 on time, 12 late, 12 missing" in line


def test_an_ru_that_has_sent_its_last_frame_is_not_called_down(caplog, monkeypatch):
    links = {"constraint": "per-ru", "rate_mbps": [0.5, 100, 100], "deadline_ms": 300}
    scenario = small(fronthaul=links, run={"drops": 1, "frames_per_drop": 8})
    channel, allocator = open_channel(scenario), find_allocator("rmwf")
    monkeypatch.setattr(live, "LOG_PERIOD_S", 0)
    caplog.set_level(logging.INFO, "fronthaul")
    run_frames(scenario, channel, allocator, in_process(scenario, channel), None, [live.live_view])
    assert any(text.startswith("Frame 8 ") for text in caplog.messages)
    assert "down" not in caplog.text


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("rate_mbps", "overloaded"), [(5, True), (100, False)])
def test_a_summary_explains_bits_that_are_more_than_the_links_rate_gives(rate_mbps, overloaded):
    result = fronthaul.run(small(fronthaul__rate_mbps=rate_mbps, run__prbs=2))
    assert ("Overload" in result.text()) == ("would have needed" in result.text()) == overloaded


def needed_mbps(result):
    return float(re.search(r"would have needed about ([\d.]+) Mbit/s", result.text())[1])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_rate_that_overloaded_links_needed_counts_the_frames_that_they_discarded():
    keys = {"run__drops": 1, "run__frames_per_drop": 30, "fronthaul__queue_frames": 4}
    ample, overloaded = (fronthaul.run(small(fronthaul__rate_mbps=one, **keys)) for one in (99, 9))
    assert sum(link["lost"] for link in overloaded.summary["links"]) > 20
    expected_mbps = ample.summary["wire_bits_per_re"] * 0.336
    assert needed_mbps(overloaded) == pytest.approx(expected_mbps, rel=0.03)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_under_tdd_the_rate_that_overloaded_links_needed_is_for_the_uplinks_slots():
    keys = {"traffic__tdd": "DDDUU", "run__prbs": 2, "run__frames_per_drop": 20}
    result = fronthaul.run(small(fronthaul__rate_mbps=9, **keys))
    expected_mbps = result.summary["wire_bits_per_re"] * 2 * 0.336 * 2 / 5
    assert needed_mbps(result) == pytest.approx(expected_mbps, abs=0.051)


def test_the_first_progress_line_has_the_rate_of_the_frames(caplog):
    scenario = small(run__drops=1, run__frames_per_drop=4, run__slots_per_frame=20)
    caplog.set_level(logging.INFO, "fronthaul")
    channel, allocator = open_channel(scenario), find_allocator("rmwf")
    run_frames(scenario, channel, allocator, in_process(scenario, channel), None, [live.live_view])
    first = next(text for text in caplog.messages if text.startswith("Frame "))
    payload_mbps = scenario.fronthaul.budget * 0.336
    assert payload_mbps <= float(re.search(r"([\d.]+) Mbit/s", first)[1]) < 1.2 * payload_mbps


@pytest.mark.parametrize("rate_mbps", [None, 1000])
def test_a_delay_beyond_the_deadline_is_named_whatever_the_rate(rate_mbps):
    links = {"delay_ms": [0, 50, 0], "deadline_ms": 20, "rate_mbps": rate_mbps}
    [warning] = warnings_for(small(fronthaul=links))
    assert "RU 1 has a delay of 50 ms, but the deadline is 20 ms" in warning
