import math

import numpy as np
import pytest

from common.protocol.messages import Busy, Frame, Sent
from common.protocol.wire import Packet, decode, pack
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


def sized(size, kind=Frame):
    packet = Packet(kind, b"", b"")
    packet.size = size
    return packet


def released(pacer, now_s, *packets):
    """How many of these leave at once."""
    pacer.add([(now_s, packet) for packet in packets])
    return len(list(pacer.release(now_s)))


def pacer_after(ticks):
    """ticks: each one's bytes, by its end. They last 0.4 s."""
    pacer = Pacer(0.4)
    for end_s, capacity_bytes in ticks.items():
        pacer.add_tick(capacity_bytes, end_s)
    return pacer


@pytest.mark.parametrize(
    ("ticks", "offered_bytes"),
    [
        ({4.8: 9999, 5.2: 1000, 5.6: 2000, 6.0: 3000, 6.4: 4000}, 375 + 2000 + 3000 + 500),
        ({6.4: 4000}, 500),
        ({6.0: 3100, 6.8: 4000}, 3100),
    ],
)
def test_the_last_second_may_hold_1_5_percent_more_than_the_link_offered(ticks, offered_bytes):
    most_bytes = int(1.015 * offered_bytes)
    first = [sized(60), sized(40)]
    assert released(pacer_after(ticks), 6.05, *first, sized(most_bytes - 100)) == 3
    assert released(pacer_after(ticks), 6.05, *first, sized(most_bytes - 99)) == 2


@pytest.mark.parametrize("ticks", [{5.2: math.inf, 6.0: 100}, {5.2: 100, 6.4: math.inf}])
def test_a_second_in_which_the_link_had_no_rate_has_no_limit(ticks):
    assert released(pacer_after(ticks), 6.05, *[sized(90)] * 5) == 5


def test_neither_a_count_nor_a_packet_that_could_never_fit_is_held_back():
    pacer = pacer_after({6.0: 1000})
    assert released(pacer, 6.05, sized(1000), sized(500, Sent), sized(1016), sized(100)) == 3


def test_a_packet_takes_up_the_window_for_one_second():
    pacer = pacer_after({6.4: 1000})
    assert released(pacer, 6.4, sized(900)) == 1
    pacer.add_tick(1000, 7.3)
    assert released(pacer, 7.39, sized(900)) == 0
    assert released(pacer, 7.41) == 1


def test_packets_leave_in_order_of_arrival_with_their_stamps_unless_a_second_overdue():
    pacer = pacer_after({6.0: math.inf})
    pacer.add([(at_s, pack(Busy())) for at_s in (6.2, 5.9, 4.9, 5.1)])
    assert [decode(data).stamp_s for data in pacer.release(6.0)] == [5.1, 5.9]
    assert pacer.next_s == 6.2
