import numpy as np
import pytest
from matplotlib.figure import Figure

from fronthaul.report.link_pictures import links_picture, mark_events, reached_events, read_links
from tests.fronthaul.report.hand_made import (
    NAN,
    assert_close,
    drawn,
    hand_links,
    hand_run,
    legend_words,
    series,
    words,
)
from tests.in_memory import small

TRAFFIC = "The traffic counts all that reached the CU, with headers and channel reports. "
EAST = {"name": "east", "rus": [0, 2], "rate_mbps": 10}


@pytest.mark.parametrize("piece_rows", [1, 100])
def test_a_frames_bytes_are_spread_over_the_time_in_which_its_link_sent_them(piece_rows):
    """RU 0 sends from 10 to 25 ms, from then to 35, and after a hold from 44 to 52.

    RU 1 seems to send 7,000 bytes from 20 to 29 ms, where its link has room for 5,000.
    """
    links = {"constraint": "per-ru", "rate_mbps": [8, 4], "delay_ms": [2, 0]}
    rows = {
        "arrival_s": [[0.027, 0.012], [0.037, 0.029], [NAN, 0.035], [0.054, 0.041]],
        "latency_ms": [[17, 2], [17, 9], [NAN, 5], [14, 1]],
        "held_ms": [[0, NAN], [0, NAN], [NAN, NAN], [4, NAN]],
        "wire_bytes": [[3000, 1000], [1500, 7000], [60, 2500], [4000, 500]],
    }
    scenario = small(deployment__rus=2, fronthaul=links)
    found = read_links(hand_run(scenario, 4, piece_rows=piece_rows, links=rows))
    assert_close(found.edges_s, [0.01, 0.02, 0.03, 0.04, 0.05])
    assert_close(found.mbps, [[1.6, 1.4, 0.6, 2.4], [2.4, 4, 2, 0.4], [2.4, 7, 2.6, 2.8]])
    assert_close(found.capacity_mbps, [[8] * 4, [4] * 4, [12] * 4])
    assert found.wire_bytes.tolist() == [8560, 11000]


def test_a_span_sums_its_frames_bytes_and_keeps_their_longest_latency_and_queue():
    """The run was killed during frame 3, when RU 1's frame 2 was still awaited."""
    rows = {
        "fate": [["on_time", "late"], ["corrupt", "late"], ["on_time", ""], ["late", "late"]],
        "payload_bytes": [[10, 20], [30, 50], [70, 0], [900, 900]],
        "sent_bytes": [[11, 22], [33, 55], [77, 0], [999, 999]],
        "latency_ms": [[3, 9], [5, 8], [2, NAN], [99, 99]],
        "queued_bytes": [[400, 100], [200, 700], [50, 30], [999, 999]],
        "load": [[1, 0], [1, 1], [0, NAN], [1, 1]],
    }
    found = read_links(hand_run(small(deployment__rus=2), 3, span_frames=2, links=rows))
    on_time, late, lost, corrupt = found.fates.tolist()
    assert (on_time, late) == ([[1, 1], [0, 0]], [[0, 0], [2, 0]])
    assert (lost, corrupt) == ([[0, 0], [0, 1]], [[1, 0], [0, 0]])
    assert (found.payload_bytes.tolist(), found.sent_bytes) == ([[40, 70], [70, 0]], 198)
    assert_close(found.latency_ms, [[5, 2], [9, NAN]])
    assert found.queued_bytes.tolist() == [[400, 50], [700, 30], [900, 80]]
    assert found.cell_frames.tolist() == [[2, 1], [2, 0]]
    assert found.busy_frames.tolist() == [[2, 0], [1, 0]]


def test_a_trunks_capacity_is_its_mean_over_each_interval():
    events = [{"at_s": 0.025, "trunk": "east", "rate_mbps": 6}]
    scenario = small(fronthaul__trunks=[EAST], events=events)
    capacities = read_links(hand_run(scenario, 3)).own_capacities_mbps
    assert_close(capacities[scenario.topology.trunks[0]], [10, 8, 6])


def test_a_trunk_has_its_rus_traffic_within_its_capacity_and_their_longest_queue():
    """In the second interval 16 Mbit seem to cross it, where it has room for 14."""
    scenario = small(fronthaul__trunks=[EAST])
    pipe, trunk, _, own, _ = scenario.topology.links
    links = hand_links(
        hand_run(scenario, 3),
        edges_s=[0, 1, 3, 3.5],
        mbps=[[1, 5, 2], [9, 9, 9], [2, 3, 4], [12, 17, 15]],
        own_capacities_mbps={trunk: np.array([20, 7, 20])},
        queued_bytes=[[5, 1, 0], [9, 8, 7], [2, 3, 0], [16, 12, 7]],
    )
    assert_close(links.mbps_of(trunk), [5, 7, 6])
    queues = [links.most_queued_bytes(link).tolist() for link in (pipe, trunk, own)]
    assert queues == [[16, 12, 7], [5, 3, 0], [9, 8, 7]]


def test_each_link_has_a_row_of_its_load_traffic_latency_and_queue_with_their_limits():
    events = [{"at_s": 0.02, "ru": 1, "down": True}]
    keys = {"fronthaul__deadline_ms": 4, "traffic__load": 0.5}
    run = hand_run(small(deployment__rus=2, events=events, **keys), 3)
    links = hand_links(
        run,
        missed=[("lost", 1, 1), ("late", 0, 2)],
        mbps=[[1200, 600, 300], [400, 0, 800], [1600, 600, 1100]],
        capacity_mbps=[[3000] * 3, [3000, 0, 1000], [3000] * 3],
        latency_ms=[[1, 2, 6], [3, NAN, 1.5]],
        queued_bytes=[[500, 2500, 0], [0, 1000, 1500], [500, 3000, 1500]],
        cell_frames=[[1, 1, 1], [1, 1, 0]],
        busy_frames=[[1, 0, 1], [1, 1, 0]],
    )
    picture = links_picture(run, links)
    assert picture.caption == TRAFFIC
    assert picture.size_in[1] == pytest.approx(0.95 + 1.74)
    none = [NAN] * 3
    expected = {  # the values, the limits and the highest tick
        "RU 1: Load (%)": ([100, 100, NAN], none, 100),
        "RU 1: Traffic (Gbit/s)": ([0.4, 0, 0.8], [NAN, 0, 1], 1),
        "RU 1: Latency (ms)": ([3, NAN, 1.5], [4] * 3, 4),
        "RU 1: Queue (kB)": ([0, 1, 1.5], none, 2.5),
        "Pipe: Load (%)": ([100, 50, 100], none, 100),
        "Pipe: Traffic (Gbit/s)": ([1.6, 0.6, 1.1], [3] * 3, 3),
        "Pipe: Latency (ms)": ([3, 2, 6], [4] * 3, 6),
        "Pipe: Queue (kB)": ([0.5, 3, 1.5], none, 3),
        "RU 0: Load (%)": ([100, 0, 100], none, 100),
        "RU 0: Traffic (Gbit/s)": ([1.2, 0.6, 0.3], none, 1.2),
        "RU 0: Latency (ms)": ([1, 2, 6], [4] * 3, 6),
        "RU 0: Queue (kB)": ([0.5, 2.5, 0], none, 2.5),
    }
    figure = drawn(picture)
    panels = {axes.get_label(): axes for axes in figure.axes}
    assert list(panels) == list(expected)
    for name, (values, limits, top) in expected.items():
        axes, marks = panels[name], series(panels[name])
        assert_close(marks["Measured"].get_xdata(), [0.01, 0.02, 0.03, 0.04])
        assert_close(marks["Measured"].get_ydata()[1:], values)
        assert_close(marks["Capacity or deadline"].get_ydata()[1:], limits)
        assert_close(axes.get_yticks(), [0, top])
        assert_close(np.divide(axes.get_ylim(), top), [-0.04, 1.12])
        assert len(marks["_Event"].get_segments()) == (0 if name.startswith("RU 0") else 1)
    for name, missed in {"RU 1": [NAN, 1, NAN], "Pipe": [NAN, 1, 1]}.items():
        shading = series(panels[f"{name}: Latency (ms)"])["Frames missed"]
        assert_close(shading.get_data().values, missed)
    assert legend_words(figure) == ["Measured", "Capacity or deadline", "Frames missed"]


def test_idle_links_share_one_row_that_has_no_load_and_no_queue():
    run = hand_run(small(fronthaul__constraint="per-ru"), 6, span_frames=2)
    picture = links_picture(run, hand_links(run))
    assert picture.caption == (
        f"{TRAFFIC}A step is 2 frames: their mean traffic, longest latency and queue. "
        "Links that look the same have one row, which shows the first of them. "
    )
    figure = drawn(picture)
    labels = [axes.get_label() for axes in figure.axes]
    assert labels == ["RUs 0-2: Traffic (Mbit/s)", "RUs 0-2: Latency (ms)"]
    assert_close(figure.axes[0].get_yticks(), [0, 1])
    assert legend_words(figure) == ["Measured", "Capacity or deadline"]


def test_a_link_that_missed_a_frame_is_not_taken_for_one_that_missed_none():
    run = hand_run(small(deployment__rus=2), 3)
    assert links_picture(run, hand_links(run, missed=[("late", 1, 2)])).caption == TRAFFIC


@pytest.mark.parametrize("queued", [0, 300])
def test_the_caption_says_which_links_and_trunks_are_left_out(queued):
    trunks = [{"name": f"t{ru}", "rus": [ru], "rate_mbps": 10} for ru in range(7)]
    run = hand_run(small(deployment__rus=9, fronthaul__trunks=trunks), 2)
    rates, queues = np.arange(20.0).reshape(10, 2), [[0, queued]] * 10
    picture = links_picture(run, hand_links(run, mbps=rates, queued_bytes=queues))
    remark = " A trunk has no queue of its own, so its panel has the longest of its RUs'."
    assert picture.caption == (
        f"{TRAFFIC}Of the 9 links, those with events or the most missed frames are shown. "
        f"Of the 7 trunks, 6 are shown.{remark if queued else ''}"
    )
    assert picture.size_in[1] == pytest.approx(0.95 + 0.58 * (8 + 1 + 6))


def test_events_are_marked_in_the_order_of_time_and_close_ones_share_a_label():
    """A label takes 0.02 s of this axis, and the run ends before the last event."""
    times_s, rus = [0.13, 0.1, 0.11, 0.115, 0.9], [2, 0, 1, 1, 0]
    events = [{"at_s": at_s, "ru": ru, "loss": 0.1} for at_s, ru in zip(times_s, rus, strict=True)]
    run = hand_run(small(events=events, run__frames_per_drop=100), 50)
    assert reached_events(run, [0, 2]) == [(0.1, 2), (0.13, 1)]
    axes = Figure().add_subplot(xlim=(0, 0.5))
    mark_events(run, axes, labelled=True)
    lines = series(axes)["_Event"].get_segments()
    assert [line[0, 0] for line in lines] == [0.1, 0.11, 0.115, 0.13]
    assert words(axes.texts) == ["E2+", "E1"]
    assert [text.get_position()[0] for text in axes.texts] == [0.1, 0.13]
