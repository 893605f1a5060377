import pytest

from common.errors import InputError
from fronthaul.runtime.http_address import host_and_port


def test_the_host_is_loopback_unless_it_is_given():
    assert host_and_port("--web", "8000") == ("127.0.0.1", 8000)
    assert host_and_port("--web", "[::1]:65535") == ("::1", 65535)


@pytest.mark.parametrize("address", ["localhost", "65536", "h\N{EM DASH}st:80"])
def test_anything_else_is_refused_with_its_option(address):
    with pytest.raises(InputError, match=f"--web {address}: give a port, or HOST:PORT"):
        host_and_port("--web", address)
