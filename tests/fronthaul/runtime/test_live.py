import io
import logging
import re

import pytest
from rich.console import Console

import fronthaul
from common.air.channels.channel import open_channel
from cu_node.allocation.allocators import find_allocator
from cu_node.records import LinkRecord
from fronthaul.advice import warnings_for
from fronthaul.runtime import live
from fronthaul.runtime.inproc import in_process
from fronthaul.runtime.run_loop import run_frames
from tests.fronthaul.runtime.hand_records import decoded_blocks, fake_clock, frame_record, totals_of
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


def send_frame(totals, carried_bytes, blocks=None):
    """The next frame of 10 ms, which is on time from RU 0 and late from RU 1."""
    frame = totals.frames
    for view, size in zip(totals.views, carried_bytes, strict=True):
        view.carried_bytes += size
        view.carried_until_s += 0.01
    links = [LinkRecord(frame, 0, "on_time"), LinkRecord(frame, 1, "late")]
    totals([*links, frame_record(totals.scenario, frame, payload_bytes={0: 9}, blocks=blocks)])


@pytest.mark.parametrize(
    ("sizes", "decoded"),
    [([4000, 1600, 0], ", 7.6 Mbit/s decoded with 38% block errors"), ([0, 0, 0], "")],
)
def test_a_line_comes_every_two_seconds_with_the_rate_since_the_last(
    monkeypatch, caplog, sizes, decoded
):
    clock, totals = fake_clock(monkeypatch, live), totals_of(small(deployment__users=3))
    monkeypatch.setattr(live, "stderr", Console(force_terminal=False))
    caplog.set_level(logging.INFO, "fronthaul")
    totals.views[0].queued_bytes, totals.views[1].queued_bytes = 3000, 4200
    totals.views[2].down = True
    with live.live_view(totals) as observe:
        for frame in range(4):
            send_frame(totals, [1000 * frame, 2500, 0], decoded_blocks(sizes))
            observe([])
            clock.now_s += 1.5
    assert [line[:7] for line in caplog.messages] == ["Frame 2", "Frame 4"]
    assert caplog.messages[1] == (
        f"Frame 4 of 6, 0.03 s (virtual clock): sum GMI 6.0 of 12.0, from 1 RU{decoded}; "
        "4.0 Mbit/s, 7 kB queued; 4 on time, 4 late, 4 missing, 0 corrupt. "
        "The link is down for RU 2."
    )


def test_a_terminal_shows_the_links_in_trouble_and_then_the_busiest(monkeypatch):
    screen = Console(file=io.StringIO(), force_terminal=True, color_system=None, width=100)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(live, "stderr", screen)
    monkeypatch.setattr(live, "MOST_LINKS_SHOWN", 2)
    totals = totals_of(small())
    totals.views[1].rate_bps, totals.views[1].queued_bytes = 2.5e9, 4200
    totals.views[2].set_aside = True
    with live.live_view(totals) as observe:
        for _ in range(2):
            send_frame(totals, [500_000, 1_500_000, 250_000])
            observe([])
    lines = [" ".join(line.split()) for line in screen.file.getvalue().splitlines()]
    header = lines.index("RU Gbit/s Pipe Queue kB On time Late Missing Corrupt")
    assert lines[header + 1 : header + 3] == [
        "1 1.20 2.5 4.2 0 2 0 0",
        "2 0.20 - 0.0 0 0 2 0 set aside",
    ]
    assert lines[header + 3].startswith("2 of 3 links")


@pytest.mark.parametrize("clock_name", ["realtime", "virtual"])
def test_a_host_that_misses_real_time_is_named_at_most_every_five_seconds(
    monkeypatch, caplog, clock_name
):
    clock, totals = fake_clock(monkeypatch, live), totals_of(small(run__clock=clock_name))
    monkeypatch.setattr(live, "stderr", Console(force_terminal=False))
    with live.live_view(totals) as observe:
        for after_s, rus in [(0, []), (1, [1, 2]), (4, [2]), (2, [2]), (9, [])]:
            clock.now_s += after_s
            for ru in rus:
                totals.links[ru].by_host += 1
            observe([])
    costs = re.findall(r"That has cost (.*)\. The emulated links", caplog.text)
    told = ["2 frames so far, lately from RU 1, RU 2", "4 frames so far, lately from RU 2"]
    assert costs == (told if clock_name == "realtime" else [])
