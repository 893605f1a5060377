import pytest

from common.link.schedule import Schedule
from cu_node.causes import Causes
from cu_node.records import LinkRecord
from tests.in_memory import small

SCHEDULE = Schedule(
    small(fronthaul={"constraint": "per-ru", "trunks": [{"rus": [1, 2], "budget": 20}]})
)
"""RUs 1 and 2 share a link. Frame k ends at (k + 1) / 100 s."""


def cause_of(causes, frame, ru, fate="lost", cause="link"):
    record = LinkRecord(frame, ru, fate, cause)
    causes.settle(record)
    return record.cause


def test_in_real_time_the_link_is_the_cause_only_of_the_misses_that_its_ru_reports():
    causes = Causes(SCHEDULE, 3, realtime=True)
    causes.note_miss(2, 7, erased=False, overloaded=False)
    assert [cause_of(causes, 7, ru) for ru in (1, 2)] == ["host", "link"]
    assert cause_of(causes, 8, 2, "corrupt", "checksum") == "checksum"


@pytest.mark.parametrize(
    ("ru", "frame", "erased", "overloaded", "cause"),
    [
        (2, 398, False, False, "host"),
        (2, 400, False, False, "link"),
        (0, 398, False, False, "link"),
        (2, 398, True, False, "link"),
        (2, 398, False, True, "link"),
    ],
)
def test_a_queue_within_a_second_of_a_neighbours_stall_is_the_hosts(
    ru, frame, erased, overloaded, cause
):
    causes = Causes(SCHEDULE, 3, realtime=True)
    causes.note_disturbance(1, 3.0)
    causes.note_miss(ru, frame, erased=erased, overloaded=overloaded)
    assert cause_of(causes, frame, ru) == cause


@pytest.mark.parametrize(
    ("earlier", "erased", "cause"),
    [(221, False, "link"), (219, False, "host"), (221, True, "host")],
)
def test_a_link_that_was_congested_within_the_last_second_stays_the_cause(earlier, erased, cause):
    causes = Causes(SCHEDULE, 3, realtime=True)
    causes.note_miss(2, earlier, erased=erased, overloaded=False)
    causes.note_disturbance(2, 3.0)
    causes.note_miss(2, 320, erased=False, overloaded=False)
    assert cause_of(causes, 320, 2) == cause


def test_on_the_virtual_clock_a_host_causes_only_the_losses_of_a_restart():
    causes = Causes(SCHEDULE, 3, realtime=False)
    causes.note_fresh_start(2, range(4, 6))
    assert [cause_of(causes, frame, 2) for frame in (3, 4)] == ["link", "host"]
    assert cause_of(causes, 5, 2, "late") == "link"
