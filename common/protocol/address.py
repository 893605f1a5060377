"""A node's address. It imports little, so that the command line can show the default."""

import re
import socket

from common.errors import InputError

DEFAULT_PORT = 5555
DEFAULT_ADDRESS = f"tcp://127.0.0.1:{DEFAULT_PORT}"


def split_address(address: str) -> tuple[str, int]:
    found = re.fullmatch(r"tcp://(\[[0-9a-fA-F:.]+\]|[\w.*-]+):(\d{1,5})", address, re.ASCII)
    if found is None or int(found[2]) > 65535:
        raise InputError(f"{address!r} is not an address. Write it like {DEFAULT_ADDRESS}.")
    if "*" in found[1] and found[1] != "*":
        raise InputError(
            f"{address!r} is not an address: * cannot stand for a part of a host. "
            f"Write it like {DEFAULT_ADDRESS}."
        )
    return found[1].strip("[]"), int(found[2])


def resolve(host: str) -> list[str]:
    """A host's IP addresses, IPv4 first. Raises OSError if it has none.

    Left to itself, ZeroMQ tries one address of one family, and never says that it found none.
    """
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except UnicodeError as error:
        raise OSError(0, "Not a valid name") from error
    return sorted(dict.fromkeys(str(entry[4][0]) for entry in found), key=lambda ip: ":" in ip)


def join_address(ip: str, port: int) -> str:
    return f"tcp://[{ip}]:{port}" if ":" in ip else f"tcp://{ip}:{port}"


def nodes_sharing(address: str, rus: int) -> int:
    """How many nodes share a host, as far as the CU's address tells: all if that is loopback."""
    host, _ = split_address(address)
    return rus + 1 if host in ("localhost", "::1") or host.startswith("127.") else 1
