from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from common.errors import FronthaulError, InputError
from fronthaul.own_stages import PackedCode
from fronthaul.results.journal import Failure
from fronthaul.runtime.workers.inline import InlinePool
from fronthaul.runtime.workers.pool import LocalPool
from fronthaul.studies import runner, tasks
from fronthaul.studies.runner import Runner, open_runner
from fronthaul.studies.steps import StepJournals
from tests.fronthaul.studies.stand_ins import design_of, made_up_drops, messages
from tests.in_memory import small


@pytest.fixture(scope="module")
def design():
    return design_of(*[small(run={"drops": 4, "frames_per_drop": 3})] * 2)


@pytest.fixture
def shown(monkeypatch):
    """By the title of each bar of progress, its total and then each advance."""
    amounts = {}

    @contextmanager
    def progress(title, total, unit):
        amounts[title] = [total]
        yield amounts[title].append

    monkeypatch.setattr(runner, "progress", progress)
    return amounts


def test_progress_counts_frames_and_a_failed_point_has_none_left(
    design, shown, monkeypatch, caplog
):
    def outcomes(task):
        found = [made_up_drops(design.base, point, task.drops) for point in task.setups]
        if task.drops.start == 2:
            found[1] = Failure(1, 2, "No.")
        return [*found, "Mind this."]

    monkeypatch.setattr(tasks.Task, "__call__", outcomes)
    with caplog.at_level("INFO"):
        result = Runner(InlinePool()).measure(design, "Both")
    assert shown["Both"] == [24, 12, 9, 3]
    assert (result.drops.tolist(), result.failures) == ([4, 0], {1: "No."})
    assert messages(caplog, "INFO") == ["The point at=1 has failed."]
    assert messages(caplog) == ["Mind this."]


def test_a_task_that_raises_fails_each_of_its_points_once(design, monkeypatch, caplog):
    monkeypatch.setattr(tasks.Task, "__call__", lambda task: {}["x"])
    with caplog.at_level("INFO"):
        result = Runner(InlinePool()).measure(design, "Both")
    assert result.failures == dict.fromkeys([0, 1], "KeyError: 'x'")
    assert len(messages(caplog, "INFO")) == 2


def test_a_step_that_is_resumed_runs_only_the_jobs_and_drops_that_it_lacks(design, tmp_path):
    ran, first, second = [], Runner(InlinePool()), Runner(InlinePool())
    first.steps, second.steps = StepJournals(tmp_path), StepJournals(tmp_path)

    def job(value):
        return lambda: ran.append(value) or np.array([[6 / value]])

    with pytest.raises(FronthaulError, match="ZeroDivisionError"):
        first.arrays([job(2), job(0)], "Jobs", "step")
    assert first.steps.has_work
    assert np.ravel(second.arrays([job(2), job(3)], "Jobs", "step")).tolist() == [3, 2]
    assert ran == [2, 0, 3]

    steps = StepJournals(tmp_path)
    with steps.drops(collector := design.collector()):
        collector.add(made_up_drops(design.base, 1, range(3)))
    assert steps.has_work
    with StepJournals(tmp_path).drops(collector := design.collector()):
        assert collector.result.drops.tolist() == [0, 3]


def test_each_point_gets_the_ensembles_of_its_own_channel(monkeypatch):
    monkeypatch.setattr(tasks, "ensemble_covariance", lambda scenario, _, ru: (scenario.seed, ru))
    long_term = [small(seed=seed, compression__covariance="ensemble") for seed in (4, 5)]
    setups = Runner(InlinePool()).setups(design_of(small(), *long_term), range(3))
    assert [one.ensembles and one.ensembles[2] for one in setups.values()] == [None, (4, 2), (5, 2)]


def test_a_file_that_an_option_names_must_not_change_between_steps(design):
    def with_file(file_hash):
        return replace(design, own_code={"weights.npy": PackedCode(b"", file_hash)})

    local = Runner(InlinePool())
    for same in ("abc", "abc"):
        local.setups(with_file(same), [])
    with pytest.raises(InputError, match=r"weights\.npy has changed during the study"):
        local.setups(with_file("abd"), [])


@pytest.mark.parametrize(
    ("fit", "said"), [(3, ["This host's memory allows only 3 workers."]), (9, [])]
)
def test_a_pool_that_the_memory_makes_smaller_says_so(design, monkeypatch, caplog, fit, said):
    monkeypatch.setattr(runner, "usable_cores", lambda: 8)
    monkeypatch.setattr(runner, "workers_that_fit", lambda _: fit)
    local, inline = Runner(LocalPool(8), sizes_pool=True), Runner(InlinePool(), sizes_pool=True)
    with caplog.at_level("INFO"):
        local.setups(design, [0])
        inline.setups(design, [0])
    assert (local.pool.size, inline.pool.size) == (min(fit, 8), 1)
    assert messages(caplog, "INFO") == said


NOTHING = SimpleNamespace(scenarios=[], files=[])


@pytest.mark.parametrize(
    ("workers", "may_fork", "kind", "size"),
    [
        (None, True, LocalPool, 5),
        (3, True, LocalPool, 3),
        (1, True, InlinePool, 1),
        (None, False, InlinePool, 1),
    ],
)
def test_a_study_has_a_worker_for_each_core_unless_it_is_told_or_cannot_fork(
    monkeypatch, workers, may_fork, kind, size
):
    monkeypatch.setattr(runner, "usable_cores", lambda: 5)
    monkeypatch.setattr(runner, "may_start_children", lambda: may_fork)
    with open_runner(NOTHING, workers) as opened:
        assert (type(opened.pool), opened.pool.size) == (kind, size)


@pytest.mark.parametrize(
    ("workers", "scheduler", "message"),
    [
        (2, "somewhere", "Give either workers or a scheduler"),
        (1025, None, "workers is 1025. Give a whole number from 1 to 1024"),
        (1.5, None, "workers is 1.5"),
        (2, None, "workers is 2, but a daemonic process"),
    ],
)
def test_workers_that_cannot_be_had_are_refused(monkeypatch, workers, scheduler, message):
    monkeypatch.setattr(runner, "may_start_children", lambda: False)
    monkeypatch.setattr(runner, "ClusterPool", None)
    with pytest.raises(InputError, match=message), open_runner(NOTHING, workers, scheduler):
        pass
