"""Real faults of processes and of the network between them."""

import signal
import time
from contextlib import closing

import numpy as np
import pytest

import fronthaul
from bench.processes import frames_in, free_address, summary_of
from bench.relay import Relay
from tests.processes import wait_until

ALTERED_RU = """
import runpy, time
from ru_node.radio_unit import RadioUnit

def tick(ru, usual=RadioUnit.tick):
    {}
    return usual(ru)

def compute(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        pass

RadioUnit.tick = tick
runpy.run_module("fronthaul", run_name="__main__")
"""
ONE_RU = ("deployment.rus=1", "fronthaul.budget=16")


@pytest.fixture
def address():
    return free_address()


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def cu(start, address):
    def start_cu(*keys, report="--no-report"):
        settings = (f"--set={key}" for key in keys)
        return start("cu", "small.toml", "--bind", address, "--out", "out", report, *settings)

    return start_cu


@pytest.fixture
def relay(address):
    with closing(Relay(address)) as relay:
        yield relay


@pytest.fixture
def ru(start, relay, tmp_path):
    """Starts RU 0 behind the relay. It runs `statement` before each tick."""

    def start_ru(statement="pass"):
        (tmp_path / "altered_ru.py").write_text(ALTERED_RU.format(statement))
        return start("ru", "--id", 0, "--connect", relay.address, module="altered_ru")

    return start_ru


def pause(seconds, *nodes):
    for node in nodes:
        node.process.send_signal(signal.SIGSTOP)
    time.sleep(seconds)
    for node in nodes:
        node.process.send_signal(signal.SIGCONT)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*not made for their drop")
def test_no_pause_cut_damage_or_restart_changes_the_virtual_clocks_results(cu, ru, relay, out):
    relay.rate_mbps = 0.5  # so that the run lasts until the faults are done
    links = ("fronthaul.loss=0.05", "fronthaul.delay_ms=12", "channel.csi=pilots")
    keys = (*ONE_RU, *links, "run.drops=40", "run.frames_per_drop=5", "run.timeout_s=100")
    central, radio = cu(*keys), ru()
    wait_until(lambda: frames_in(out) > 2)
    relay.damage_next = True
    wait_until(lambda: not relay.damage_next)
    pause(0.5, central)
    pause(0.5, radio)
    relay.cut()
    central.await_log("has rejoined")
    radio.kill()
    relay.rate_mbps, radio = np.inf, ru()
    assert (central.status(), radio.status()) == (0, 0)
    result = fronthaul.load_result(out)
    unbroken = fronthaul.run(result.scenario)
    assert result.digest == unbroken.digest
    for column, values in unbroken.links.items():
        if values.dtype.kind != "f":
            np.testing.assert_array_equal(result.links[column], values)
    [link] = result.summary["links"]
    assert (link["rejoins"], link["fresh_starts"]) == (2, 0)
    assert "results are unchanged" in central.stderr


@pytest.mark.long
def test_the_timeout_spares_a_slow_network_a_slow_ru_and_a_pause_but_not_a_hang(cu, ru, relay, out):
    relay.rate_mbps = 2  # A frame takes 3.2 s.
    central = cu(*ONE_RU, "run.prbs=120", "run.drops=9", "run.timeout_s=2.5")
    radio = ru("compute(3.5 * (ru.next_tick == 2)); time.sleep(1000 * (ru.next_tick == 3))")
    wait_until(lambda: sum(size for _, size in relay.passed) > 810_000)
    relay.rate_mbps = np.inf
    wait_until(lambda: frames_in(out) > 0)
    pause(3, central, radio)
    assert central.status() == 1
    assert "RU 0 is connected, but hung or suspended" in central.stderr
    assert "at frame 3" in central.stderr
    assert summary_of(out)["status"] == "incomplete"


@pytest.mark.realtime
def test_real_time_outlasts_a_suspended_cu_and_a_cut_and_blames_no_link(cu, ru, relay, out):
    timing = ("run.clock=realtime", "run.slots_per_frame=80", "run.frames_per_drop=60")
    central = cu(*ONE_RU, *timing, "fronthaul.rate_mbps=8", report="--report")
    radio = ru("if ru.next_tick >= 175: compute(3)")  # busy when the farewell comes
    wait_until(lambda: frames_in(out) > 1)
    relay.cut()
    central.await_log("has rejoined")
    pause(4.5, central)
    assert (central.status(), radio.status()) == (0, 0)
    result = fronthaul.load_result(out)
    assert set(result.links["cause"]) - {""} == {"host"}
    assert result.summary["links"][0]["missed_by_host"] > 80
    report, warnings = (out / "report.html").read_text(), " ".join(result.summary["warnings"])
    for text in (central.stderr, warnings, report):
        assert "the real network stopped or was too slow" in text
        assert "RU 0 left and started afresh" in text
