"""CURVE keys: NAME.key is public and NAME.key_secret is not, for the names cu, ru0, ru1..."""

import os
from pathlib import Path

import zmq
import zmq.auth

from common.errors import InputError

CU_NAME = "cu"


def ru_name(ru: int) -> str:
    return f"ru{ru}"


def make_keys(folder: Path, rus: int) -> list[str]:
    """Make the key pairs that a folder lacks, for their owner's eyes only. Returns their names."""
    names = [CU_NAME, *map(ru_name, range(rus))]
    missing = [name for name in names if not any(folder.glob(f"{name}.key*"))]
    mask = os.umask(0o077)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in missing:
            zmq.auth.create_certificates(folder, name)
    except OSError as error:
        raise InputError(f"Cannot write keys to {folder}: {error.strerror}.") from error
    finally:
        os.umask(mask)
    return missing


def public_key(folder: Path, name: str) -> bytes:
    return _read(folder / f"{name}.key")[0]


def key_pair(folder: Path, name: str) -> tuple[bytes, bytes]:
    """The public key and the secret one."""
    path = folder / f"{name}.key_secret"
    public, secret = _read(path)
    if secret is None:
        raise InputError(f"{path} holds no secret key. Make keys with `fronthaul keys`.")
    return public, secret


def _read(path: Path) -> tuple[bytes, bytes | None]:
    try:
        pair = zmq.auth.load_certificate(path)
    except (OSError, ValueError) as error:
        cause = "is not a readable key" if path.exists() else "is missing"
        raise InputError(f"{path} {cause}. Make keys with `fronthaul keys`.") from error
    if any(key is not None and len(key) != 40 for key in pair):
        raise InputError(f"{path} is damaged. Delete it and run `fronthaul keys` again.")
    return pair
