"""A run's summary, from records that are given by hand."""

import hashlib
from math import nan, sqrt
from types import SimpleNamespace

import numpy as np
import pytest

from common.air.channels.urban import UmiChannel
from cu_node.records import LinkRecord, Payload
from fronthaul.metrics import run_totals
from fronthaul.metrics.run_totals import RunTotals, UserThroughput
from tests.fronthaul.metrics.hand_records import BIT, blocks, frame, scenario_of_records


@pytest.fixture(scope="module")
def scenario():
    return scenario_of_records()


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now_s=100.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(run_totals, "time", clock)
    return clock


def view(**changes):
    counts = dict.fromkeys(["frames_set_aside", "rejoins", "fresh_starts", "reordered"], 0)
    times = {"own_busy_s": 0, "upstream_busy_s": [0, 0]}
    return SimpleNamespace(**counts | times | {"downlink_bytes": 0, "rejected": {}} | changes)


def summary_of(scenario, records, views=None):
    totals = RunTotals(scenario, views or [view(), view()])
    totals(records)
    return totals.summary("complete")


def arrived(number, ru, wire, latency_s, **others):
    sizes = {"payload_bytes": (wire - 2) * BIT, "wire_bytes": wire * BIT, "sent_bytes": wire * BIT}
    times = {"arrival_s": 1.0, "latency_s": latency_s}
    return LinkRecord(number, ru, **{"fate": "on_time", "cause": ""} | sizes | times | others)


RECORDS = [
    arrived(0, 0, 10, 0.001),
    arrived(0, 1, 20, 0.002, uplane_bytes=19 * BIT, load=0.0),
    frame(0),
    LinkRecord(1, 0, load=nan),
    arrived(1, 1, 30, 0.005, fate="late", cause="host", stale=True),
    frame(1),
]
"""Two frames take 4 ms, in which one bit per RE is 1.344 Mbit/s."""


def test_each_link_has_its_own_figures(scenario):
    views = [view(downlink_bytes=BIT), view(downlink_bytes=2 * BIT, rejoins=3, rejected={"a": 1})]
    summary = summary_of(scenario, RECORDS, views)
    expected = {
        "ru": [0, 1],
        "payload_bits_per_re": [4, 23],
        "wire_bits_per_re": [5, 25],
        "wire_mbps": pytest.approx([6.72, 33.6]),
        "latency_ms": pytest.approx([1, 3.5]),
        "load": [1, 0.5],
        "late": [0, 1],
        "lost": [1, 0],
        "missed_by_host": [0, 1],
        "stale_frames": [0, 1],
        "rejoins": [0, 3],
        "rejected": [{}, {"a": 1}],
    }
    assert {name: [link[name] for link in summary["links"]] for name in expected} == expected
    assert (summary["downlink_bits_per_re"], summary["uplane_bits_per_re"]) == (1.5, 9.5)


def test_a_link_that_was_busy_for_longer_than_the_air_is_timed_by_that(scenario):
    def mbps(*views):
        return [link["wire_mbps"] for link in summary_of(scenario, RECORDS, views)["links"]]

    assert mbps(view(), view(own_busy_s=0.008)) == pytest.approx([6.72, 16.8])
    sharing_the_pipe = view(upstream_busy_s=[0.002]), view(upstream_busy_s=[0.006])
    assert mbps(*sharing_the_pipe) == pytest.approx([3.36, 16.8])


def test_a_trunk_carries_the_sum_of_its_links():
    trunks = [{"name": "east", "rus": [0, 1], "budget": 40}]
    [trunk] = summary_of(scenario_of_records(fronthaul__trunks=trunks), RECORDS)["trunks"]
    sums = {"payload_bits_per_re": 27, "wire_bits_per_re": 30, "wire_mbps": pytest.approx(40.32)}
    assert trunk == {"name": "east", "rus": [0, 1], **sums}


def test_a_figure_that_does_not_apply_is_null_and_one_that_is_zero_is_not(scenario):
    summary = summary_of(scenario, [frame(0, (4, 2))])
    assert summary["starved_share"] == 0
    assert summary["geometric_mean_gmi"] > 2
    for name in ("uncompressed_gmi", "bler", "users", "transforms_sent", "sum_gmi_ci95"):
        assert summary[name] is None
    before_any_frame = summary_of(scenario, [])
    assert (before_any_frame["uncompressed_gmi"], before_any_frame["re_per_s"]) == (None, 0)


def test_before_its_first_design_a_run_has_sent_the_klt():
    summary = summary_of(scenario_of_records(compression__transform="designed"), [])
    assert summary["transforms_sent"] == {"designed": 0, "klt": 1, "local-mmse": 0}


def test_the_digest_is_of_each_payloads_length_and_checksum(scenario):
    summary = summary_of(scenario, [frame(0, payloads=[Payload(1, b"abc", 0x01020304, [])])])
    hashed = bytes.fromhex("0000000000000003 01020304")
    assert summary["digest"] == hashlib.sha256(hashed).hexdigest()


def frames_with(sums):
    return [frame(number, (total - 3, 4)) for number, total in enumerate(sums)]


def test_the_interval_is_students_over_the_finished_drops(scenario):
    """The drops' means are 5, 7 and 12, whose variance is 13."""
    summary = summary_of(scenario, frames_with([4, 6, 5, 9, 11, 13, 50]))
    assert summary["sum_gmi_stderr"] == pytest.approx(sqrt(13 / 3))
    assert summary["sum_gmi_ci95"] == pytest.approx(4.302653 * sqrt(13 / 3))


def test_a_files_drops_that_share_a_placement_are_one_sample(scenario, monkeypatch):
    """The placements' means are 5, 7 and 12."""
    monkeypatch.setattr(UmiChannel, "placements", lambda _: np.array([0, 0, 1, 2, 2, 2]))
    from_file = scenario.changed(channel={"path": "mine.npy"}, run={"frames_per_drop": 1})
    summary = summary_of(from_file, frames_with([4, 6, 7, 10, 11, 15]))
    assert summary["sum_gmi_stderr"] == pytest.approx(sqrt(13 / 3))


@pytest.mark.parametrize(
    ("name", "frames", "frames_per_s"),
    [("virtual", 4, 4 / 9), ("realtime", 4, 3 / 6), ("realtime", 1, 1 / 3)],
)
def test_the_speed_counts_from_the_clocks_start_or_in_real_time_from_the_first_frame(
    scenario, clock, name, frames, frames_per_s
):
    totals = RunTotals(scenario.changed(run={"clock": name}), [view(), view()])
    clock.now_s = 110
    totals([])
    for number in range(frames):
        clock.now_s = 113 + 2 * number
        totals([frame(number)])
    clock.now_s = 125
    summary = totals.summary("complete")
    assert (summary["re_per_s"], summary["wall_s"]) == pytest.approx((2688 * frames_per_s, 25))


def test_each_user_of_each_drop_is_one_sample_of_the_throughput_while_busy(scenario):
    """User 0 gets 4.5 and 1.5 Mbit/s in a drop, and then 6. User 1 gets 1, and 3 twice."""
    users = UserThroughput(scenario)
    for sizes in [(3000, 1000, 0), (1000, 0, 0), (0, 3000, 0), (0, 3000, 0), (4000, 0, 0)]:
        users.add(blocks(sizes))
    summary = users.summary()
    assert summary["user_mean_mbps"] == pytest.approx(19 / 15)
    assert summary["user_busy_mbps"] == pytest.approx(19 / 6)
    assert summary["user_p5_mbps"] == pytest.approx(np.percentile([3, 1, 3, 6], 5))
    names = "user", "mcs", "block_errors", "bler", "throughput_mbps", "busy_throughput_mbps"
    assert [[user[name] for name in names] for user in summary["users"]] == [
        pytest.approx([0, 20, 3, 0.25, 2.4, 4]),
        pytest.approx([1, 5, 6, 0.5, 1.4, 7 / 3]),
        [2, None, 0, None, 0, None],
    ]
