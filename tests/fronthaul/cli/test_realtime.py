"""The wall clock. Frames are long and light here, so that a slow host still keeps up."""

import signal
from contextlib import closing

import numpy as np
import pytest

import fronthaul
from bench.processes import frames_in, free_address, summary_of
from bench.relay import Relay
from tests.processes import wait_until

pytestmark = pytest.mark.realtime


def settings(**keys):
    keys = {"run__clock": "realtime", "run__drops": 1, "fronthaul__deadline_ms": 250} | keys
    return [f"--set={key.replace('__', '.')}={value}" for key, value in keys.items()]


def test_real_time_gives_the_virtual_clocks_results_and_takes_its_time(start, tmp_path):
    keys = settings(run__frames_per_drop=50, run__slots_per_frame=80)
    assert start("run", "small.toml", "--out", "out", "--no-report", *keys).status() == 0
    result = fronthaul.load_result(tmp_path / "out")
    virtual = fronthaul.run(result.scenario, {"run.clock": "virtual"})
    assert np.median(result.frames["sum_gmi"]) == pytest.approx(virtual.sum_gmi, rel=0.02)
    assert result.summary["wall_s"] > 50 * 0.04


def test_a_stalled_ru_does_not_stall_the_rest_and_its_host_is_blamed(start, tmp_path):
    out = tmp_path / "out"
    keys = settings(run__frames_per_drop=100, run__slots_per_frame=80)
    node = start("run", "small.toml", "--out", "out", "--no-report", *keys)
    wait_until(lambda: frames_in(out) > 5)
    stalled, stalled_at = node.children()[1], frames_in(out)
    stalled.send_signal(signal.SIGSTOP)
    wait_until(lambda: frames_in(out) > stalled_at + 15)
    stalled.send_signal(signal.SIGCONT)
    assert node.status() == 0
    steady, paused = summary_of(out)["links"]
    assert steady["on_time"] > paused["on_time"] + 10
    assert paused["missed_by_host"] > 10
    assert "not keeping up" in node.stderr
    assert fronthaul.load_result(out).frames["rus_used"][-1] == 2


def test_an_overloaded_pipe_keeps_to_its_rate_in_bytes_on_the_socket(start):
    address = free_address()
    keys = settings(run__frames_per_drop=400, fronthaul__rate_mbps=8)
    central = start("cu", "small.toml", "--bind", address, "--no-report", *keys)
    central.await_log("Listening")
    with closing(Relay(address)) as tap:
        for number in range(2):
            start("ru", "--id", number, "--connect", tap.address)
        assert central.status() == 0
    times, sizes = np.array(sorted(tap.passed)).T
    totals = np.concatenate([[0], np.cumsum(sizes)])
    seconds_mbps = 8e-6 * (totals[np.searchsorted(times, times + 1)] - totals[:-1])
    # The tap stamps bytes when it reads them, so a stall of its host crowds them into the next
    # second. The pacer may use 1.5% of the 2% allowed, so a stall of 5 ms would fail the worst
    # second of a sound run. This checks the median second and the whole run, and `test_pacer`
    # holds the worst second to the same 2% on exact times.
    whole_seconds = seconds_mbps[times < times[-1] - 1]
    assert 0.9 * 8 < np.median(whole_seconds) <= 1.02 * 8
    assert 8e-6 * totals[-1] / (times[-1] - times[0]) <= 8


def test_allocations_come_ahead_of_their_frames_in_real_time(start, tmp_path):
    keys = settings(control__loop="ahead", run__frames_per_drop=40, run__slots_per_frame=80)
    assert start("run", "small.toml", "--out", "out", "--no-report", *keys).status() == 0
    result = fronthaul.load_result(tmp_path / "out")
    virtual = fronthaul.run(result.scenario, {"run.clock": "virtual"})
    assert np.median(result.frames["sum_gmi"]) == pytest.approx(virtual.sum_gmi, rel=0.02)
    assert np.nanmax(result.links["held_ms"]) == 0


@pytest.mark.parametrize(
    "keys",
    [
        {"run__slots_per_frame": 80, "traffic__load": 0.5, "traffic__burst_ms": 120},
        {"traffic__tdd": "D" * 79 + "U", "run__slots_per_frame": 1},
        {"traffic__tdd": "D" * 79 + "U", "run__slots_per_frame": 1, "fronthaul__rate_mbps": 10},
    ],
    ids=["bursts", "sparse TDD", "sparse TDD on a pipe with a rate"],
)
def test_traffic_in_real_time_gives_the_virtual_clocks_frames(start, tmp_path, keys):
    keys = settings(run__frames_per_drop=60, **keys)
    assert start("run", "small.toml", "--out", "out", "--no-report", *keys).status() == 0
    result = fronthaul.load_result(tmp_path / "out")
    virtual = fronthaul.run(result.scenario, {"run.clock": "virtual"})
    assert result.users["prbs"].tolist() == virtual.users["prbs"].tolist()
    # A busy host may spoil some frames.
    assert np.mean(result.links["fate"] == "on_time") > 0.7
    same = np.isclose(result.frames["sum_gmi"], virtual.frames["sum_gmi"], rtol=0.05)
    assert same.mean() > 0.7
