import numpy as np
import pytest

from common.link.demand import needed_bps
from common.link.link import Link
from common.link.schedule import Schedule
from common.protocol.messages import Frame
from common.protocol.wire import Packet, unpack
from tests.in_memory import small


def test_traffic_on_the_downlink_changes_no_loss_or_jitter_on_the_uplink():
    scenario = small(fronthaul__loss=0.5, fronthaul__jitter_ms=3)

    def arrivals_s(downlink_messages):
        link, arrivals = Link(scenario, 0, Schedule(scenario)), []
        for tick in range(40):
            for _ in range(downlink_messages):
                link.downlink_delay_s(0.01 * tick, tick)
            link.queue.offer(Packet(Frame, b"", bytes(100)), tick, 0.01 * tick)
            link.open(tick, [1], 0)
            arrivals += link.transmit()
        return [at_s for at_s, _ in arrivals]

    assert 10 < len(arrivals_s(0)) < 30
    assert arrivals_s(3) == arrivals_s(0)


def test_without_a_rate_a_packet_goes_at_the_mean_rate_that_a_link_needs():
    scenario = small()
    link, [pipe_bps] = Link(scenario, 0, Schedule(scenario)), needed_bps(scenario).values()
    link.queue.offer(packet := Packet(Frame, b"", bytes(900)), 0, 0)
    link.open(0, [1], 0)
    [(arrival_s, _)] = link.transmit()
    assert arrival_s == pytest.approx(8 * packet.size / (pipe_bps / 3))


def link_with(**links):
    scenario = small(fronthaul=links)
    return Link(scenario, 2, Schedule(scenario))


def offer(link, size, frame, ready_s):
    packet = Packet(Frame, b"", b"")
    packet.size = size
    link.queue.offer(packet, frame, ready_s)


def test_a_tick_carries_the_guaranteed_share_until_the_grant_and_the_granted_one_after_it():
    """Of a tick's 10,000 bytes, 96 are guaranteed."""
    link = link_with(rate_mbps=8)
    link.open(3, [0.4], granted_s=0.0325)
    assert link.capacity_bytes == pytest.approx(96 / 4 + 3000)


def test_packets_arrive_a_delay_after_they_leave_and_are_counted_at_each_links_rate():
    link = link_with(rate_mbps=8, trunks=[{"rus": [1, 2], "rate_mbps": 4}], delay_ms=[0, 0, 7])
    link.open(3, [0.25, 1], granted_s=0)
    for frame, size in enumerate([500, 1000, 2000], 1):
        offer(link, size, frame, 0.03)
    assert [at_s for at_s, _ in link.transmit()] == pytest.approx([0.039, 0.043])
    link.open(4, [0.25, 1], granted_s=0)
    [(at_s, packet)] = link.count_sent(0.04)
    sent = unpack(packet)
    assert (at_s, sent.frames, sent.sizes) == (0.04, [1, 2], [500, 1000])
    assert (sent.own_s, *sent.upstream_s) == pytest.approx((0.003, 0.0015, 0.003))
    assert sent.carried_bytes == pytest.approx(2500)
    assert link.count_sent(0.05) == []


def test_jitter_is_uniform_above_the_delay_and_a_loss_has_its_chance():
    lossy, jittery = link_with(delay_ms=5, loss=0.2), link_with(delay_ms=5, jitter_ms=3)
    lost = [lossy.downlink_delay_s(0, 0) is None for _ in range(400)]
    assert np.mean(lost) == pytest.approx(0.2, abs=0.07)
    delays_s = [jittery.downlink_delay_s(0, 0) for _ in range(400)]
    assert np.quantile(delays_s, [0, 0.5, 1]) == pytest.approx([0.005, 0.0065, 0.008], abs=3e-4)


def test_a_ticks_draws_differ_from_each_other_and_do_not_depend_on_earlier_ticks():
    used, fresh = link_with(jitter_ms=3), link_with(jitter_ms=3)
    earlier = used.downlink_delay_s(0, 4)
    draws = [used.downlink_delay_s(0, 5) for _ in range(2)]
    assert draws == [fresh.downlink_delay_s(0, 5) for _ in range(2)]
    assert len({earlier, *draws}) == 3
