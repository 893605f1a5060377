import pytest

from common.errors import InputError
from common.protocol.address import join_address, nodes_sharing, split_address


@pytest.mark.parametrize(
    ("address", "parts"), [("tcp://[::1]:65535", ("::1", 65535)), ("tcp://*:80", ("*", 80))]
)
def test_an_address_is_split_and_joined_again(address, parts):
    assert split_address(address) == parts
    assert join_address(*parts) == address


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:65536", "127.0.0.1:5555", "tcp://127.*:1"])
def test_what_is_no_address_is_refused_with_an_example(address):
    with pytest.raises(InputError, match=r"is not an address.*Write it like tcp://127.0.0.1:5555"):
        split_address(address)


@pytest.mark.parametrize(
    ("host", "nodes"), [("localhost", 8), ("[::1]", 8), ("127.0.0.2", 8), ("*", 1)]
)
def test_only_on_loopback_do_the_cu_and_all_its_rus_share_a_host(host, nodes):
    assert nodes_sharing(f"tcp://{host}:5555", 7) == nodes
