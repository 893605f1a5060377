"""A comparison's or a plan's folder, around work that is made up."""

import json
from pathlib import Path

import numpy as np
import pytest

from common.errors import InputError
from fronthaul.results.plan_result import Plan
from fronthaul.studies.resuming import Study
from fronthaul.studies.study_folder import StepwiseStudy
from tests.fronthaul.studies.stand_ins import VERSIONS, design_of
from tests.in_memory import small


@pytest.fixture(scope="module")
def study():
    return Study("plan", design_of(small()))


@pytest.fixture
def run(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fronthaul.studies.runner.load_kernels_for", lambda _: None)

    def run_jobs(out, name=None, jobs=1, error=None):
        def work(runner):
            runner.arrays([lambda: np.ones(2)] * jobs, "Jobs", "step")
            if error:
                raise error
            return Plan()

        return StepwiseStudy(study, study.design, work).run(out and Path(out), 1, name)

    return run_jobs


def status_in(folder):
    return json.loads(Path(folder, "study.json").read_text())["status"]


def test_a_study_has_a_folder_only_if_it_is_given_one_or_a_name(run):
    assert run(None).folder is None
    assert list(Path().iterdir()) == []
    assert run(None, "hex7").folder.match("runs/hex7-*")
    plan = run("out")
    assert (plan.folder, plan.versions, status_in("out")) == (Path("out"), VERSIONS, "complete")
    assert sorted(path.name for path in Path("out").iterdir()) == ["plan.json", "study.json"]


@pytest.mark.parametrize(
    ("jobs", "error", "is_kept"),
    [(1, KeyboardInterrupt, True), (0, KeyboardInterrupt, False), (1, InputError, False)],
)
@pytest.mark.parametrize("existed", [False, True])
def test_a_stopped_study_keeps_its_folder_only_for_work_that_can_go_on(
    run, jobs, error, is_kept, existed
):
    if existed:
        Path("out").mkdir()
    with pytest.raises(error):
        run("out", jobs=jobs, error=error("No."))
    left = sorted(str(path) for path in (*Path().glob("*"), *Path().glob("out/*")))
    if is_kept:
        assert left == ["out", "out/journals", "out/study.json"]
    else:
        assert left == (["out"] if existed else [])


def test_a_resumed_study_keeps_its_folder_whatever_stops_it(run):
    for error in (KeyboardInterrupt, InputError):
        with pytest.raises(error):
            run("out", error=error("No."))
        assert status_in("out") == "incomplete"
