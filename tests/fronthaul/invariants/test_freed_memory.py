"""A finished run leaves nothing for Python's search for cycles."""

import gc
from contextlib import closing

import pytest

from fronthaul.runtime.workers.pool import LocalPool
from fronthaul.studies.design import list_design
from fronthaul.studies.runner import Runner
from fronthaul.studies.tasks import Task
from tests.fronthaul.invariants.key_values import BASE, SENSING, SHORT, overrides_of, run
from tests.fronthaul.invariants.pairs import lightened


def classes_left_in_cycles(work):
    """Our classes whose objects outlive `work` until Python next looks for cycles."""
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        work()
        gc.collect()
        kinds = {type(one) for one in gc.garbage}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    ours = ("common", "cu_node", "ru_node", "fronthaul")
    return {kind.__name__ for kind in kinds if kind.__module__.split(".")[0] in ours}


@pytest.mark.long
@pytest.mark.parametrize("number", range(8))
def test_a_finished_run_or_task_frees_its_memory_at_once(number):
    keys = lightened(number) | SHORT | SENSING[number % 2] | {"run.frames_per_drop": 2}
    run(keys)  # Compiling leaves cycles of its own.
    with closing(LocalPool(1)) as pool:
        task = Task(Runner(pool).setups(list_design(BASE, [overrides_of(keys)]), [0]), range(2))
    assert classes_left_in_cycles(lambda: (run(keys), task())) == set(), keys
