import pytest

from common.estimation.estimator import BlockEstimator
from fronthaul.studies import tasks
from fronthaul.studies.design import list_design
from fronthaul.studies.tasks import Setup, Task, chunks
from tests.in_memory import small

BUDGETS = [{"fronthaul.budget": budget} for budget in range(10, 80, 10)]


def test_the_points_of_a_task_estimate_each_channel_once(monkeypatch):
    calls, estimate = [], BlockEstimator.estimate
    monkeypatch.setattr(BlockEstimator, "estimate", lambda *all: calls.append(1) or estimate(*all))
    design = list_design(small(channel__csi="pilots", run__frames_per_drop=2), BUDGETS)
    setups = {at: Setup(one, {}, None) for at, one in enumerate(design.scenarios)}
    assert len(Task(setups, range(1))()) == 7
    # Each of the three RUs estimates both frames, and the uncompressed rate measures one of them.
    assert len(calls) == 3 * (2 + 1)


@pytest.mark.parametrize(
    ("delay_ms", "most", "parts"),
    [
        (0, 32, [[0, 1, 2, 3, 4, 5, 6]]),
        (0, 3, [[0, 3, 6], [1, 4], [2, 5]]),
        (1, 32, [[0, 2, 4, 6], [1, 3, 5]]),
        (1, 3, [[0, 4], [1, 5], [2, 6], [3]]),
    ],
)
def test_points_are_dealt_out_to_fit_the_memory_and_to_keep_both_workers_busy(
    delay_ms, most, parts, monkeypatch
):
    scenario = small(run__drops=4, fronthaul__delay_ms=delay_ms)
    monkeypatch.setattr(tasks, "MOST_SAMPLES", most * 12 * 3360)
    found = list(chunks(list_design(scenario, BUDGETS).collector(), lambda: 2))
    for part in parts:
        own = [drops for points, drops in found if points == part]
        assert [drop for drops in own for drop in drops] == [0, 1, 2, 3]
        assert (len(own) == 1) == bool(delay_ms)
