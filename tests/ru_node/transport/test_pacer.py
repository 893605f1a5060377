import numpy as np

from common.protocol.messages import Frame
from common.protocol.wire import Packet
from ru_node.transport.pacer import Pacer

PACKET = Packet(Frame, b"", bytes(1000))


def release_times(stalled):
    """A full link, a packet every 10 ms for 3 s, on a host that is away while `stalled`."""
    pacer, times, tick = Pacer(0.01), [], 0
    for now_s in np.arange(0, 4, 0.001):
        if stalled(now_s):
            continue
        while tick * 0.01 <= now_s and tick < 400:
            tick += 1
            pacer.add_tick(PACKET.size, tick * 0.01)
            pacer.add([(tick * 0.01, PACKET)] * (tick <= 300))
        times += [now_s for _ in pacer.release(now_s)]
    return np.array(times)


def test_a_punctual_host_sends_each_packet_at_its_arrival_time():
    np.testing.assert_allclose(release_times(lambda _: False), np.arange(1, 301) / 100, atol=0.0011)


def test_the_burst_after_a_stall_never_takes_a_second_over_the_rate():
    times = release_times(lambda now_s: 1.2 < now_s < 1.3)
    assert len(times) == 300
    assert (np.searchsorted(times, times + 1 - 1e-9) - np.arange(300)).max() <= 102
