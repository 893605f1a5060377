import pytest

from common.link.demand import needed_bps
from common.link.link import Link
from common.link.schedule import Schedule
from common.protocol.messages import Frame
from common.protocol.wire import Packet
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
