"""Real time in memory, on a clock that the test moves, so that every frame's cause is known."""

from collections import Counter
from types import SimpleNamespace

import pytest

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from common.protocol.wire import decode
from cu_node.allocation.allocators import find_allocator
from cu_node.central_unit import CentralUnit
from cu_node.records import LinkRecord
from ru_node.radio_unit import RadioUnit
from ru_node.transport import clocks
from tests.in_memory import small

STEP_S = 0.002
FULL_PIPE = {"fronthaul__budget": "auto", "fronthaul__rate_mbps": 12}


@pytest.fixture
def causes(monkeypatch):
    """Counts the missed frames by RU and cause, when one part stands still for a `span` of time."""
    now = SimpleNamespace(s=0.0)
    monkeypatch.setattr(clocks, "time", SimpleNamespace(monotonic=lambda: now.s))

    def run(stopped=None, span=(0.1, 0.3), **keys):
        now.s = 0.0
        timing = {"run__clock": "realtime", "run__drops": 5, "run__frames_per_drop": 10}
        scenario = small(**timing | keys)
        channel = open_channel(scenario)
        cu = CentralUnit(scenario, find_allocator("rmwf"), channel)
        cores = [RadioUnit(Air(scenario, ru, channel), cu.start(ru, 0)) for ru in range(3)]
        rus = [clocks.WallClock(core, scenario.frames, 0.0) for core in cores]
        uplinks, downlinks, records = [[], [], []], [[], [], []], []
        while not cu.finished:
            still = stopped if span[0] <= now.s < span[1] else None
            for ru, clock in enumerate(rus):
                if (ru, still) != (1, "ru"):
                    while downlinks[ru]:
                        clock.receive(decode(downlinks[ru].pop(0)))
                    uplinks[ru] += clock.due()
                while uplinks[ru] and still != "cu" and (ru, still) != (1, "network"):
                    cu.receive(ru, decode(uplinks[ru].pop(0)), now.s)
            if still != "cu":
                for ru, data in cu.grant_mcs(now.s) + cu.advance(now.s):
                    if (ru, still) != (1, "downlink"):
                        downlinks[ru].append(data)
                records += cu.collect(now.s)
            now.s += STEP_S
        links = [record for record in records if isinstance(record, LinkRecord)]
        assert len(links) == 150
        rejected = {reason for link in cu.links for reason in link.rejected}
        assert rejected <= {"frame that is already accounted for"}  # by then, as lost
        return Counter((link.ru, link.cause) for link in links if link.cause)

    return run


def test_punctual_hosts_miss_nothing_on_a_full_pipe(causes):
    assert not causes(**FULL_PIPE)


@pytest.mark.parametrize("stopped", ["cu", "ru", "network"])
@pytest.mark.parametrize("span", [(0.1, 0.3), (0.35, 2.0)])
def test_a_full_pipe_is_not_blamed_for_what_stood_still(causes, stopped, span):
    missed = causes(stopped, span, **FULL_PIPE)
    assert {cause for _, cause in missed} == {"host"}
    assert missed[1, "host"] >= 10


@pytest.mark.parametrize("stopped", [None, "cu", "ru", "downlink"])
def test_an_ru_without_a_frames_mcs_skips_it_and_goes_on(causes, stopped):
    missed = causes(stopped, coding__code="ldpc", fronthaul__constraint="per-ru")
    assert {cause for _, cause in missed} == ({"host"} if stopped else set())
    assert missed[1, "host"] < 30


def test_a_link_that_is_down_is_blamed_while_another_rus_host_stands_still(causes):
    events = [{"at_s": 0.205, "ru": 0, "down": True}, {"at_s": 0.405, "ru": 0, "down": False}]
    links = {"fronthaul__rate_mbps": 100, "events": events}
    # Of its 20 frames, the last three may be held until it is up again.
    assert causes("ru", **links)[0, "link"] == causes(**links)[0, "link"] >= 17


def test_an_overloaded_pipe_is_blamed_for_every_frame_that_it_costs(causes):
    missed = causes(fronthaul__rate_mbps=8)
    assert {cause for _, cause in missed} == {"link"}
    assert missed.total() > 100


@pytest.mark.parametrize("end_s", [0.26, 0.33])
def test_a_full_pipe_is_not_blamed_when_an_ru_wakes_with_a_long_report_to_send(causes, end_s):
    large = {"deployment__antennas": 32, "deployment__users": 24, "run__frames_per_drop": 25}
    missed = causes("ru", (0.1, end_s), **FULL_PIPE | large, run__drops=2)
    assert {cause for _, cause in missed} == {"host"}


def test_an_overloaded_pipe_is_still_blamed_when_the_network_stalls_as_its_queue_builds(causes):
    missed = causes("network", (0.01, 0.04), fronthaul__rate_mbps=8)
    assert sum(count for (_, cause), count in missed.items() if cause == "link") > 100
