"""Studies that are stopped, and folders that hold another."""

import json
import os
import signal
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import fronthaul
from common.errors import InputError
from fronthaul.metrics import run_totals
from fronthaul.results.comparison import Comparison
from fronthaul.results.comparison_points import Method
from fronthaul.runtime.workers import inline
from fronthaul.studies.runner import Runner
from fronthaul.studies.setting_times import TimingJob
from tests.plans import budget_plan
from tests.processes import wait_until

pytestmark = pytest.mark.usefixtures("no_reports")

TINY = {
    "deployment": {"rus": 2, "antennas": [1, 3], "users": 2},
    "channel": {"model": "rayleigh"},
    "fronthaul": {"budget": 8},
    "run": {"drops": 5, "slots_per_frame": 1},
}
BUDGETS = [{"fronthaul.budget": bits} for bits in (4, 8, 16, 32, 64)]


def sweep(overrides=None, **options):
    return fronthaul.sweep(TINY, {"fronthaul.budget": [4, 8]}, overrides, workers=1, **options)


def compare(overrides=None, **options):
    return fronthaul.compare(TINY, overrides, **{"workers": 1} | options)


def plan(overrides=None, **options):
    return budget_plan(TINY, overrides, **{"workers": 1, "share": 0.6} | options)


@pytest.fixture
def no_reports(monkeypatch):
    """It also leaves a comparison one method."""
    for module in ("sweep", "study_folder"):
        monkeypatch.setattr(f"fronthaul.studies.{module}.draw_report", lambda *_, **__: None)
    methods = [Method("klt", "KLT", False, BUDGETS)]
    monkeypatch.setattr(
        import_module("fronthaul.studies.compare"), "methods_for", lambda _: methods
    )


class Jobs:
    """Notes the work of each job that is run, and stands in for Ctrl-C at one of them."""

    def __init__(self, monkeypatch):
        self.work, self.stop_at, self._attempt = [], None, inline.attempt
        monkeypatch.setattr(inline, "attempt", self._run)

    def stop(self, study, at, **options):
        self.work, self.stop_at = [], at
        with pytest.raises(KeyboardInterrupt):
            study(**options)
        self.stop_at = None

    def _run(self, job):
        if len(self.work) == self.stop_at:
            raise KeyboardInterrupt
        if hasattr(job, "setups"):
            self.work.append(len(job.setups) * len(job.drops))
        elif isinstance(job, TimingJob):
            self.work.append(1)
        else:
            self.work.append(0 if job.func.__name__ == "first_allocations" else 1)
        return self._attempt(job)


@pytest.fixture
def jobs(monkeypatch):
    return Jobs(monkeypatch)


def without_cpu_times(result):
    return replace(result, times={}) if isinstance(result, Comparison) else result


def contents(folder):
    """Of a comparison's times, only the methods and their latencies, since CPU times vary."""
    found = {path.name: path.read_bytes() for path in folder.iterdir()}
    if "times.csv" in found:
        found["times.csv"] = [line.split(b",")[:2] for line in found["times.csv"].splitlines()]
    return found


@pytest.mark.long
@pytest.mark.parametrize("study", [compare, pytest.param(plan, marks=pytest.mark.long)])
def test_a_study_that_is_stopped_anywhere_repeats_no_work_and_saves_the_same(study, jobs, tmp_path):
    whole = study(out=tmp_path / "whole")
    work, number = sum(jobs.work), len(jobs.work)
    for at in (3, number // 2, number - 1):
        jobs.stop(study, at, out=(out := tmp_path / str(at)))
        with pytest.raises(InputError, match="is unfinished"):
            fronthaul.load_result(out)
        assert study(out=out) == whole
        assert sum(jobs.work) == work
        assert contents(out) == contents(whole.folder)


@pytest.mark.parametrize("study", [sweep, compare, plan])
def test_a_finished_study_is_read_back_and_left_as_it_is(study, jobs, tmp_path):
    first, jobs.stop_at = study(out=tmp_path), len(jobs.work)
    stamps = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert study(out=tmp_path).text() == first.text()
    with pytest.raises(InputError, match=r"written\. It has seed = 1, and this one has 2\. Name"):
        study({"seed": 2}, out=tmp_path)
    assert stamps == {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}


@pytest.mark.parametrize(
    ("first", "second", "options", "message"),
    [
        (plan, plan, {"share": 0.7}, r"different plan.* share = 0\.6, and this one has 0\.7\."),
        (plan, plan, {"total": 6}, r"total = 8, and this one has 6\."),
        (plan, plan, {"uplink_share": 0.5}, r"uplink_share = 1\.0, and this one has 0\.5\."),
        (plan, plan, {"bandwidth_mhz": 20}, r"bandwidth_mhz = 100, and this one has 20\."),
        (plan, plan, {"overrides": {"run.drops": 6}}, r"run\.drops = 5, and this one has 6\."),
        (compare, compare, {"add": ["compression.transform=dft"]}, r'add = \[\].*"Added: dft"'),
        (sweep, sweep, {"overrides": {"events": [{"at_s": 0, "loss": 1}]}}, r"events = \[\], and"),
        (compare, compare, {"workers": 0}, "workers is 0"),
        (compare, plan, {}, "holds a comparison, not a plan"),
        (plan, sweep, {}, "holds a plan, not a sweep"),
        (sweep, compare, {}, "holds a sweep, not a comparison"),
    ],
)
def test_another_studys_folder_is_refused_by_what_differs_and_loses_nothing(
    first, second, options, message, jobs, tmp_path
):
    jobs.stop(first, 3 if first is plan else 1, out=tmp_path)
    before = {path: path.stat().st_size for path in tmp_path.rglob("*")}
    with pytest.raises(InputError, match=message):
        second(out=tmp_path, **options)
    assert before == {path: path.stat().st_size for path in tmp_path.rglob("*")}


def test_code_in_memory_is_named_as_the_reason_that_a_study_cannot_go_on(jobs, tmp_path):
    add = [{"compression.transform": lambda covariance: covariance[:1] * 0 + 1 / len(covariance)}]
    jobs.stop(compare, 1, out=tmp_path, add=add)
    with pytest.raises(InputError, match="is defined in memory, so nothing shows"):
        compare(out=tmp_path, add=add)


def test_a_study_with_nothing_to_keep_leaves_no_folder_but_a_resumed_one_stays(
    jobs, tmp_path, monkeypatch
):
    unheard = {"deployment.antennas": 3, "run.drops": 2}
    jobs.stop(compare, 0, out=tmp_path / "new")
    jobs.stop(compare, 0, out=tmp_path)
    with pytest.raises(InputError, match="No RU hears"):
        compare(out=tmp_path / "new", channels=np.zeros((2, 2, 3, 2), complex), overrides=unheard)
    next(tmp_path.glob("channels-*")).unlink()
    assert list(tmp_path.iterdir()) == []
    jobs.stop(compare, 1, out=tmp_path)
    monkeypatch.setattr(Runner, "measure", lambda *_: fronthaul.load_scenario({"seed": "x"}))
    with pytest.raises(InputError, match="seed"):
        compare(out=tmp_path)
    assert any(path.stat().st_size for path in tmp_path.glob("journals/*"))


def as_version(monkeypatch, number):
    changed = run_totals.versions() | {"fronthaul": number}
    monkeypatch.setattr(run_totals, "versions", lambda: changed)


@pytest.mark.long
@pytest.mark.parametrize("study", [sweep, compare])
def test_another_version_goes_on_with_a_study_and_says_which_began_it(
    study, jobs, tmp_path, monkeypatch
):
    whole, work = study(), sum(jobs.work)
    as_version(monkeypatch, "7.0.0")
    jobs.stop(study, 1, out=tmp_path)
    as_version(monkeypatch, "7.0.1")
    assert without_cpu_times(study(out=tmp_path)).text() == without_cpu_times(whole).text()
    assert sum(jobs.work) == work
    as_version(monkeypatch, "7.0.2")
    versions = study(out=tmp_path).versions
    assert (versions["begun_by"], versions["fronthaul"]) == ("7.0.0", "7.0.1")


@pytest.mark.parametrize("study", [sweep, compare])
def test_a_release_with_other_results_does_not_mix_its_own_in(study, jobs, tmp_path, monkeypatch):
    jobs.stop(study, 1, out=tmp_path)
    monkeypatch.setattr("fronthaul.studies.design.SAME_RESULTS_SINCE", "7.0.0")
    with pytest.raises(InputError, match="Another release began"):
        study(out=tmp_path)


@pytest.mark.long
def test_after_ctrl_c_the_same_command_finds_its_folder_and_a_second_process_is_kept_out(
    start, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    keys = {"run.drops": 12, "run.slots_per_frame": 1}
    settings = [f"--set={key}={value}" for key, value in keys.items()]
    command = ["plan", "small.toml", *settings, "--share", "0.5", "--no-report"]
    command += ["--size", "pipe", "--slice-prbs", "1", "--no-oran"]
    options = {"share": 0.5, "size": "pipe", "slice_prbs": 1, "oran": False}
    first = start(*command)
    wait_until(lambda: any(path.stat().st_size for path in Path().glob("runs/*/journals/*")))
    os.killpg(first.process.pid, signal.SIGSTOP)
    [folder] = Path("runs").iterdir()
    with pytest.raises(InputError, match="Another process"):
        fronthaul.plan("small.toml", keys, out=folder, **options)
    os.killpg(first.process.pid, signal.SIGINT)
    os.killpg(first.process.pid, signal.SIGCONT)
    assert first.status() == 130
    assert f"The same command goes on from what {folder} holds" in first.stderr
    second = start(*command)
    assert second.status() == 0
    assert f"Resuming the unfinished plan in {folder}" in second.stderr
    assert second.stdout.startswith(fronthaul.plan("small.toml", keys, **options).text())
    assert json.loads((folder / "study.json").read_text())["status"] == "complete"
