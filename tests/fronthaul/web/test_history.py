import json
from contextlib import nullcontext
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest

from common.air.channels.channel import open_channel
from cu_node.allocation.allocators import find_allocator
from cu_node.records import LinkRecord
from fronthaul.runtime.inproc import in_process
from fronthaul.runtime.run_loop import run_frames
from fronthaul.web import history
from tests.fronthaul.runtime.hand_records import frame_record, totals_of
from tests.in_memory import small


@pytest.mark.parametrize(("clock", "samples"), [("paced", 3), ("virtual", 0)])
def test_a_paced_run_that_has_fallen_behind_ends_each_sample_early(monkeypatch, clock, samples):
    """Each frame seems to take a second, and three are too few to fill a sample."""
    seconds = count()
    monkeypatch.setattr(history, "time", SimpleNamespace(monotonic=lambda: next(seconds)))
    scenario = small(run__clock=clock, run__drops=1, run__frames_per_drop=3)
    channel, kept = open_channel(scenario), []

    def follow(totals):
        kept.append(history.History(totals, channel))
        return nullcontext(kept[0])

    engine = in_process(scenario, channel)
    run_frames(scenario, channel, find_allocator("rmwf"), engine, followers=[follow])
    assert len(kept[0].since(-1)) == samples


def followed(scenario, layout=lambda drop: None):
    """A history, the run's totals, and a function that gives records to both."""
    totals = totals_of(scenario)
    kept = history.History(totals, SimpleNamespace(layout=layout))

    def observe(*records):
        totals(list(records))
        kept(list(records))

    return kept, totals, observe


def test_a_sample_has_each_links_figures_over_its_own_frames():
    """A sample is 4 frames of 50 ms, in each of which 2,100 bytes are a bit per RE.

    RU 0 reports 20 ms after its frames. RU 1 falls silent after frame 5, and its cell is idle in
    every other frame.
    """
    links = {"rate_mbps": 20, "trunks": [{"name": "east", "rus": [1], "rate_mbps": 9}]}
    events = [{"at_s": 0.32, "rate_mbps": 10}, {"at_s": 0.27, "trunk": "east", "rate_mbps": 5}]
    scenario = small(deployment__rus=2, fronthaul=links, events=events, run__slots_per_frame=100)
    kept, totals, observe = followed(scenario)
    first, second = totals.views
    first.queued_bytes = 2500
    for frame in range(8):
        first.carried_bytes += 10_000 * frame
        first.carried_until_s = 0.05 * frame + 0.07
        observe(LinkRecord(frame, 0, "on_time", arrival_s=1, latency_s=0.002 * frame))
        if frame <= 5:
            second.carried_bytes += 25_000
            second.carried_until_s = 0.05 * frame + 0.05
            observe(LinkRecord(frame, 1, "late", "host", load=frame % 2))
        else:
            second.alive, second.down = False, True
        payloads = {0: 4200, 1: 12_600} if frame <= 4 else {0: 6300}
        observe(frame_record(scenario, frame, gmi=frame / 4, payload_bytes=payloads))
    assert [json.loads(text)["frame"] for text in kept.since(-1)] == [3, 7]
    [sample] = map(json.loads, kept.since(3))
    assert sample.pop("links") == [
        {
            "mbps": 8.8,
            "capacity_mbps": 15,
            "queued_kb": 2.5,
            "latency_ms": 11,
            "bits_per_re": 2.75,
            "load": 1,
            "missed": 0,
            "fates": [8, 0, 0, 0],
            "by_host": 0,
            "heard": True,
            "set_aside": False,
        },
        {
            "mbps": 4,
            "capacity_mbps": 7.8,
            "queued_kb": None,
            "latency_ms": None,
            "bits_per_re": 1.5,
            "load": 0.5,
            "missed": 3,
            "fates": [0, 6, 2, 0],
            "by_host": 6,
            "heard": False,
            "set_aside": False,
        },
    ]
    assert sample == {
        "frame": 7,
        "time_s": 0.4,
        "sum_gmi": 5.5,
        "upper_bound": 12,
        "throughput_mbps": None,
        "pipe_mbps": 15,
        "network_mbps": [15, 6, None, None],
    }


def test_a_link_that_has_reported_nothing_has_its_capacity_over_the_samples_own_time():
    events = [{"at_s": 0.1, "rate_mbps": 12}, {"at_s": 0.35, "rate_mbps": 4}]
    scenario = small(fronthaul__rate_mbps=20, events=events, run__slots_per_frame=100)
    kept, totals, observe = followed(scenario)
    totals.views[0].carried_until_s = 1e-12  # of rounding
    observe(*(frame_record(scenario, frame) for frame in range(8)))
    links = [json.loads(text)["links"][0] for text in kept.since(-1)]
    assert [(link["mbps"], link["capacity_mbps"]) for link in links] == [(0, 16), (0, 10)]


def test_the_history_reaches_back_just_over_a_minute():
    """A sample is one frame of 0.45 s, so the minute ends within the 134th."""
    scenario = small(deployment__rus=1, run__slots_per_frame=900)
    kept, _, observe = followed(scenario)
    observe(*(frame_record(scenario, frame) for frame in range(137)))
    assert (len(kept.since(-1)), kept.span_s) == (135, 60)


@pytest.mark.parametrize(
    ("wall_s", "frames", "span_s"), [(0.01, 20, 60), (0.06, 5, 20), (0.13, 2, 5), (0.3, 1, 5)]
)
def test_a_slow_run_shows_a_shorter_span(monkeypatch, wall_s, frames, span_s):
    """wall_s: for each frame of 10 ms. The span holds at least 225 of the 300 samples."""
    clock = SimpleNamespace(now_s=100.0)
    monkeypatch.setattr(history, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    scenario = small(run__clock="paced")
    kept, _, observe = followed(scenario)
    for frame in range(frames):
        assert kept.since(-1) == []
        clock.now_s += wall_s
        observe(frame_record(scenario, frame))
    assert (len(kept.since(-1)), kept.span_s) == (1, span_s)


def test_the_layout_is_that_of_the_newest_drop():
    def layout(drop):
        return SimpleNamespace(sites=np.array([[1, 2]]), users=np.array([[drop, 7]]))

    scenario = small(run__drops=2, run__frames_per_drop=2)
    kept, _, observe = followed(scenario, layout)
    observe(*(frame_record(scenario, frame) for frame in range(3)))
    assert kept.layout == {"sites": [[1, 2]], "users": [[1, 7]]}
