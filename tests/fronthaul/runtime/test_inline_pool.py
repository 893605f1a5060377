"""Studies without child processes."""

import multiprocessing
import os
import signal

import numpy as np
import pytest

import fronthaul
from fronthaul.runtime.workers.inline import InlinePool
from fronthaul.runtime.workers.pool import answers, run_all
from fronthaul.studies.design import list_design
from fronthaul.studies.runner import open_runner
from tests.plans import budget_plan

TINY = {
    "deployment": {"rus": 1, "antennas": 2, "users": 1},
    "fronthaul": {"budget": 8},
    "run": {"drops": 2, "slots_per_frame": 1},
}


@pytest.fixture
def daemonic(monkeypatch):
    """What makes a worker of a multiprocessing.Pool unable to start a process."""
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)


@pytest.mark.parametrize(("workers", "is_here"), [(1, True), (2, False), (None, False)])
def test_only_a_single_worker_is_the_calling_process(workers, is_here):
    with open_runner(list_design(TINY, [{}]), workers) as runner:
        assert (run_all(runner.pool, [os.getpid]) == [os.getpid()]) == is_here


@pytest.mark.usefixtures("daemonic")
@pytest.mark.parametrize("workers", [1, None])
def test_a_daemonic_process_sweeps_and_plans(workers):
    swept = fronthaul.sweep(TINY, {"seed": [1]}, workers=workers)
    np.testing.assert_allclose(swept.sum_gmi, fronthaul.run(TINY).sum_gmi)
    assert budget_plan(TINY, share=0.5, workers=workers).pooled.reached


@pytest.mark.usefixtures("daemonic")
def test_a_daemonic_process_is_told_what_to_use_in_place_of_children():
    with pytest.raises(fronthaul.InputError, match=r"daemonic.*Give workers=1"):
        fronthaul.sweep(TINY, {"seed": [1]}, workers=2)
    with pytest.raises(fronthaul.InputError, match=r'daemonic.*engine="inproc"'):
        fronthaul.run(TINY, engine="zmq")


def test_ctrl_c_is_no_failure_even_if_the_job_turns_it_into_another_error():
    def job():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise SystemError("returned a result with an exception set") from None

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            list(answers(InlinePool(), [job]))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
