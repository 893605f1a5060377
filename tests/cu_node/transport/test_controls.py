import pytest

from common.errors import InputError
from common.protocol.wire import encode
from common.scenario.sections import Event
from cu_node.transport.controls import Controls
from tests.in_memory import small

CUT, LOAD = Event(at_s=0, down=True), Event(at_s=0, load=0.9)
TRAFFIC, ADAPTIVE = {"traffic__load": 0.5}, {"coding__code": "ldpc"}
AHEAD = {
    "control__loop": "ahead",
    "fronthaul__delay_ms": [0, 4, 9],
    "events": [{"at_s": 0.03, "ru": 2, "jitter_ms": 14}],
}


def test_a_paced_change_comes_with_the_next_tick_and_begins_one_tick_later():
    controls = Controls(small(run__clock="paced"))
    assert controls.add(CUT).at_s == 0.02
    assert controls.take_for(4) == [(ru, encode(controls.messages[0])) for ru in range(3)]
    assert controls.add(CUT).at_s == 0.06
    assert controls.take_for(5) == [(ru, encode(controls.messages[1])) for ru in range(3)]


@pytest.mark.parametrize(
    ("keys", "change", "at_s"),
    [
        (TRAFFIC, LOAD, 0.16),
        (ADAPTIVE, CUT, 0.16),
        (TRAFFIC | ADAPTIVE, LOAD, 0.18),
        (TRAFFIC | AHEAD, CUT, 0.16),
        (TRAFFIC | AHEAD, LOAD, 0.22),
    ],
)
def test_a_change_in_real_time_begins_50_ms_after_all_that_the_cu_has_fixed(keys, change, at_s):
    """The hosts' margin is 20 ms. Ahead, it and the longest delay span five ticks, plus one."""
    controls = Controls(small(run__clock="realtime", **keys))
    controls.now_s = lambda: 0.101
    assert controls.add(change).at_s == at_s


@pytest.mark.parametrize(
    ("clock", "change", "words"),
    [
        ("virtual", CUT, "on the virtual clock"),
        ("paced", LOAD, "only in a run that has traffic"),
        ("paced", Event(at_s=0, ru=3, down=True), "3"),
    ],
)
def test_a_change_that_cannot_be_made_changes_nothing(clock, change, words):
    controls = Controls(small(run__clock=clock))
    with pytest.raises(InputError, match=words):
        controls.add(change)
    assert controls.messages == controls.scenario.events == []


def test_only_a_paced_run_can_pause():
    controls = Controls(small(run__clock="paced"))
    controls.pause(paused=True)
    assert controls.pace.paused
    with pytest.raises(InputError, match="can pause"):
        Controls(small()).pause(paused=True)
