"""A paced run with changes by hand is a run of the virtual clock."""

import logging
import shutil
from contextlib import nullcontext
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import fronthaul
from common.errors import StopRun
from common.scenario.sections import Event
from cu_node.allocation.allocators import find_allocator
from cu_node.transport.controls import Controls
from fronthaul.api import open_engine
from fronthaul.runtime import disk_watch
from fronthaul.runtime.run_loop import run_frames
from tests.in_memory import small

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_check_of_snrs"),
]
CHANGES = {
    3: {"ru": 1, "delay_ms": 22},
    6: {"rate_mbps": 4},
    9: {"ru": 0, "down": True},
    12: {"loss": 0.2, "jitter_ms": 3},
    16: {"ru": 0, "down": False},
}
LOAD_CHANGES = {4: {"load": 0}, 10: {"load": 1}, 14: {"ru": 1, "load": 0.2}}


def endless(**keys):
    links = {"budget": "auto", "rate_mbps": 12}
    run = {"clock": "paced", "until_stopped": True, "drops": None, "frames_per_drop": 7}
    return small(fronthaul=links, run=run, **keys)


def follow(scenario, engine, folder, follower):
    with open_engine(engine, scenario, controls := Controls(scenario)) as (drive, channel):
        followers = [partial(follower, controls)]
        run_frames(scenario, channel, find_allocator("rmwf"), drive, folder, followers)
    return fronthaul.load_result(folder)


@pytest.mark.long
@pytest.mark.parametrize(
    ("engine", "keys"),
    [
        ("inproc", {}),
        ("inproc", {"traffic__load": 0.8, "control__loop": "ahead", "fronthaul__delay_ms": 25}),
        pytest.param(
            "inproc",
            {"fronthaul__constraint": "per-ru", "channel__speed_kmh": 30},
            marks=pytest.mark.long,
        ),
        pytest.param("zmq", {}, marks=pytest.mark.long),
        ("zmq", {"traffic": {"load": 0.8, "tdd": "DU"}}),
    ],
)
def test_the_saved_scenario_repeats_a_changed_and_stopped_run_exactly(tmp_path, engine, keys):
    changes, stopped = CHANGES | (LOAD_CHANGES if any("traffic" in key for key in keys) else {}), []
    count = len(changes)

    def user(controls, totals):
        def observe(records):
            if change := changes.pop(totals.frames, None):
                controls.add(Event(at_s=0, **change))
                totals.scenario = controls.scenario
            if totals.frames == 27 and not stopped:
                stopped.append(True)
                raise StopRun

        return nullcontext(observe)

    result = follow(endless(**keys), engine, tmp_path, user)
    again = fronthaul.run(tmp_path / "scenario.toml", {"run.clock": "virtual"})
    assert (result.summary["status"], len(again.scenario.events)) == ("complete", count)
    assert (again.digest, again.summary["frames"]) == (result.digest, 27)
    np.testing.assert_equal(again.links, result.links)
    assert again.digest != fronthaul.run(again.scenario, {"events": []}).digest


def test_a_run_without_an_end_says_what_it_wrote_and_stops_before_the_disk_is_full(
    tmp_path, monkeypatch, caplog
):
    free = iter([9e9, 3e8, 2e8])
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=int(next(free))))
    monkeypatch.setattr(disk_watch, "CHECK_PERIOD_S", 0)
    monkeypatch.setattr(disk_watch, "FIRST_NEWS_S", 0)
    caplog.set_level(logging.INFO, "fronthaul")
    result = follow(
        endless(),
        "inproc",
        tmp_path,
        lambda _, totals: disk_watch.disk_watch(tmp_path, None, totals),
    )
    assert (result.summary["status"], result.summary["frames"]) == ("complete", 3)
    assert "kB, which is" in caplog.text
    assert "The disk has 9.0 GB free" in caplog.text
    assert "Only 200.0 MB of the disk is free, so the run ends here." in caplog.text
