import pytest

from common.errors import InputError
from common.resources.host_memory import MemoryLimit
from fronthaul.metrics.totals import FIGURES
from fronthaul.studies import memory
from tests.in_memory import small

RUN = {"drops": 7, "frames_per_drop": 3, "prbs": 5, "prbs_per_subband": 2}
POINT_BYTES = 7 * (len(FIGURES) + 1) * 8 + 21 * 4 * 4
"""A double for each drop's figures and its placement, and a single for four users' 21 frames."""


def test_one_coded_point_gives_all_of_them_room_for_each_users_throughput():
    plain, coded = small(run=RUN), small(run=RUN, coding={"code": "ldpc", "mcs": 5})
    assert memory.results_bytes([plain, plain]) == 3 * POINT_BYTES
    assert memory.results_bytes([plain, coded]) == 3 * (POINT_BYTES + 7 * 4 * 8)


def test_a_comparison_adds_its_resamples_and_a_plan_its_channels():
    """Each drop has 2,000 counts twice, and twice the gains of 3 subbands, 12 antennas, 4 users."""
    comparison = 151 * POINT_BYTES + 7 * 2000 * 2 * 8
    assert memory.comparison_bytes(small(run=RUN)) == comparison
    assert memory.plan_bytes(small(run=RUN)) == comparison + 7 * 2 * (3 * 12 * 4) * 16


@pytest.mark.parametrize(("host_gb", "workers"), [(30, 10), (29, 9), (1, 1)])
def test_workers_may_fill_four_fifths_of_the_host(monkeypatch, host_gb, workers):
    """Three points take 2.1 GB, and a worker 0.3 GB more."""
    monkeypatch.setattr(memory, "host_limit", lambda: MemoryLimit(host_gb * 1e9 + 1, ""))
    monkeypatch.setattr(memory, "bytes_of_points", lambda scenario, count: 7e8 * count)
    assert memory.workers_that_fit([small()] * 3) == workers


@pytest.mark.parametrize(("process_gb", "room_gb"), [(9, 7), (3, 1.5)])
def test_results_may_take_all_but_2_gb_or_at_least_half(monkeypatch, process_gb, room_gb):
    monkeypatch.setattr(memory, "process_limit", lambda: MemoryLimit(process_gb * 1e9, ""))
    memory.check_memory(room_gb * 1e9, "A plan")
    with pytest.raises(InputError) as caught:
        memory.check_memory(7.3e9, "A plan", "Do less.")
    assert str(caught.value) == (
        "A plan would need about 7.3 GB of memory for its results, and this process has room for "
        f"{room_gb:.1f} GB. Do less."
    )
