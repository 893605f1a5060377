import pytest

from common.air.channels.channel import open_channel
from common.air.loads import Loads
from common.air.ru_air import Air
from common.errors import InputError
from common.link.conditions import all_timelines
from common.link.schedule import Schedule
from common.protocol.wire import decode, encode
from common.scenario.sections import Event
from cu_node.allocation.allocators import find_allocator
from cu_node.central_unit import CentralUnit
from cu_node.transport.controls import Controls
from ru_node.radio_unit import RadioUnit
from tests.in_memory import small


def test_a_link_follows_the_saved_scenario_in_whatever_order_and_however_often_it_is_told():
    scenario = small(run__clock="realtime", events=[{"at_s": 0.2, "rate_mbps": 9}])
    changes, channel = Controls(scenario), open_channel(scenario)
    changes.now_s = lambda: 0.101
    times_s = [changes.add(Event(at_s=0, rate_mbps=rate)).at_s for rate in (5, 3)]
    cu = CentralUnit(scenario, find_allocator("rmwf"), channel)
    ru = RadioUnit(Air(scenario, 1, channel), cu.start(1, 0))
    for number in (1, 0, 0):
        ru.receive(decode(encode(changes.messages[number])))
    assert times_s == [0.16, 0.16]
    stretches = ru.link.timeline.stretches(0, 1)
    assert stretches == all_timelines(changes.scenario)[1].stretches(0, 1)
    assert [now.top_bps for *_, now in stretches] == [None, 3e6, 3e6, 9e6]


def test_a_run_that_has_not_begun_takes_no_change():
    changes = Controls(small(run__clock="realtime"))
    with pytest.raises(InputError, match="not begun"):
        changes.add(Event(at_s=0, down=True))
    assert changes.messages == changes.scenario.events == []


def test_a_load_that_is_changed_before_the_cu_opens_reaches_its_scheduler():
    scenario = small(run__clock="paced", traffic__load=0.5)
    changes, scheduled = Controls(scenario), Loads(scenario)
    changes.add(Event(at_s=0, ru=1, load=0.9))
    assert changes.loads.at(1).tolist() == [0.5, 0.9, 0.5]
    changes.use_loads(scheduled)
    changes.add(Event(at_s=0, ru=2, load=0.1))
    assert scheduled.at(1).tolist() == [0.5, 0.9, 0.1]


def test_a_load_changes_only_after_the_frames_whose_mcss_may_have_been_granted():
    keys = {"coding__code": "ldpc", "run__slots_per_frame": 200, "traffic__load": 0.5}
    scenario = small(run__clock="realtime", **keys)
    changes = Controls(scenario)
    changes.now_s = lambda: 0.101
    frame = round(changes.add(Event(at_s=0, load=0.9)).at_s / scenario.grid.frame_s)
    assert Schedule(scenario).mcs_grant_s(frame) > 0.101
