import asyncio
from contextlib import closing

import pytest
import zmq

from common.protocol.sockets import Endpoint

ADDRESS = "tcp://127.0.0.1:0"


@pytest.fixture
def endpoint():
    with closing(Endpoint(zmq.PULL, ADDRESS, 100)) as endpoint:
        endpoint.socket.bind(ADDRESS)
        yield endpoint


def ends_at_once(endpoint, timeout_s):
    """Whether a wait is over after a few turns of the event loop."""

    async def try_waiting():
        waiting = asyncio.create_task(endpoint.wait(timeout_s))
        for _ in range(2):
            await asyncio.sleep(0)
        return waiting.done()

    return asyncio.run(try_waiting())


@pytest.mark.parametrize(("timeout_s", "expected"), [(60, False), (0, True), (-1, True)])
def test_with_nothing_to_read_only_a_positive_timeout_waits(endpoint, timeout_s, expected):
    assert ends_at_once(endpoint, timeout_s) == expected


def test_a_message_that_came_earlier_ends_a_wait_though_another_socket_is_empty(endpoint):
    endpoint.watch(endpoint.context.socket(zmq.PULL))
    with endpoint.context.socket(zmq.PUSH) as sender:
        sender.connect(endpoint.socket.last_endpoint)
        sender.send(b"early")
        # Polling uses up the descriptor's signal, so only the socket itself knows of the message.
        assert endpoint.socket.poll(60_000)
        assert ends_at_once(endpoint, 60)


def test_tcp_gives_a_silent_host_up_after_ten_seconds_whether_or_not_data_waits(endpoint):
    socket = endpoint.socket
    assert socket.tcp_keepalive_idle + socket.tcp_keepalive_cnt * socket.tcp_keepalive_intvl == 10
    assert socket.tcp_maxrt == 10_000
