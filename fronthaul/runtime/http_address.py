"""Where to serve HTTP."""

import re

from common.errors import InputError


def host_and_port(option: str, address: str) -> tuple[str, int]:
    """Of [HOST:]PORT. The host is loopback unless it is given."""
    host, _, port = address.rpartition(":")
    if not re.fullmatch(r"[0-9]{1,5}", port.strip()) or int(port) >= 2**16 or not host.isascii():
        raise InputError(f"{option} {address}: give a port, or HOST:PORT.")
    return host.strip("[]") or "127.0.0.1", int(port)
