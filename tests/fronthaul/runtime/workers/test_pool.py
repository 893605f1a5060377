from unittest.mock import Mock

import pytest

from fronthaul.runtime.workers import pool
from fronthaul.runtime.workers.inline import InlinePool
from fronthaul.runtime.workers.pool import Fault, LocalPool, answers

DIED = Fault("Killed.", died=True)


@pytest.mark.parametrize(
    ("outcomes", "tries"),
    [([7, 8], 1), ([Fault("Raised."), 8], 1), ([DIED, 8], 2), ([DIED, DIED, 8], 2)],
)
def test_a_job_has_a_second_try_only_if_its_worker_died(outcomes, tries):
    job = Mock(side_effect=outcomes)
    assert list(answers(InlinePool(), [job])) == [(job, outcomes[tries - 1])]


@pytest.mark.parametrize(
    ("status", "cause"), [(3, "exit status 3"), (None, "exit status 0"), (-9, "Killed")]
)
def test_a_dead_workers_job_fails_with_the_cause(monkeypatch, status, cause):
    worker = Mock(exitcode=status), Mock(recv=Mock(side_effect=EOFError))
    monkeypatch.setattr(pool, "start_child", lambda work: worker)
    monkeypatch.setattr(pool, "wait", list)
    (workers := LocalPool(1)).submit(print)
    [(job, fault)] = workers.wait()
    assert (job, fault.died) == (print, True)
    assert fault.reason.startswith(f"Its worker died ({cause}")
