"""A node's address. It imports little, so that the command line can show the default."""

import re

from common.errors import InputError

DEFAULT_PORT = 5555
DEFAULT_ADDRESS = f"tcp://127.0.0.1:{DEFAULT_PORT}"


def split_address(address: str) -> tuple[str, int]:
    found = re.fullmatch(r"tcp://(\[[0-9a-fA-F:.]+\]|[\w.*-]+):(\d{1,5})", address, re.ASCII)
    if found is None or int(found[2]) > 65535:
        raise InputError(f"{address!r} is not an address. Write it like {DEFAULT_ADDRESS}.")
    return found[1].strip("[]"), int(found[2])
