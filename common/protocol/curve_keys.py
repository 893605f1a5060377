"""CURVE keys: NAME.key is public and NAME.key_secret is not, for the names cu, ru0, ru1..."""

import os
import struct
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import zmq
import zmq.auth
from zmq.utils import z85

from common.errors import InputError

CU_NAME = "cu"
KEY_CHARACTERS = 40


@dataclass(frozen=True)
class KeyAudit:
    """What `make_keys` did and found."""

    made: list[str] = field(default_factory=list)  # the names that got a new pair
    restored: list[Path] = field(default_factory=list)  # public keys, from their secret ones
    absent: list[Path] = field(default_factory=list)  # secret keys, which may be on their hosts
    problems: list[str] = field(default_factory=list)  # what only the user can put right


def ru_name(ru: int) -> str:
    return f"ru{ru}"


def make_keys(folder: Path, rus: int) -> KeyAudit:
    """Make the keys that a folder lacks, for their owner's eyes only.

    No pair is replaced while a part of it is left, since other hosts may hold its keys.
    """
    audit, mask = KeyAudit(), os.umask(0o077)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in (CU_NAME, *map(ru_name, range(rus))):
            try:
                _complete(folder, name, audit)
            except InputError as error:
                audit.problems.append(str(error))
    except OSError as error:
        raise InputError(f"Cannot write keys to {folder}: {error.strerror}.") from error
    finally:
        os.umask(mask)
    return audit


def public_key(folder: Path, name: str) -> bytes:
    path = folder / f"{name}.key"
    way_out = f"Copy it again, or run `fronthaul keys` where {name}.key_secret is, to restore it."
    public, _ = _read(path, way_out)
    if not _is_key(public):
        raise InputError(f"{path} is damaged. {way_out}")
    return public


def key_pair(folder: Path, name: str) -> tuple[bytes, bytes]:
    """The public key and the secret one."""
    path = folder / f"{name}.key_secret"
    way_out = (
        f"Copy it again. For a new pair, delete it and {name}.key, run `fronthaul keys`, and give "
        "the other hosts the new keys."
    )
    public, secret = _read(path, way_out)
    if secret is None or not _is_key(secret) or zmq.curve_public(secret) != public:
        raise InputError(f"{path} is damaged. {way_out}")
    return public, secret


def _complete(folder: Path, name: str, audit: KeyAudit) -> None:
    public_path, secret_path = folder / f"{name}.key", folder / f"{name}.key_secret"
    if not os.path.lexists(secret_path):
        if os.path.lexists(public_path):
            public_key(folder, name)
            audit.absent.append(secret_path)
        else:
            _make_pair(folder, name)
            audit.made.append(name)
        return
    public, _ = key_pair(folder, name)
    try:
        stated = public_key(folder, name)
    except InputError:
        public_path.write_bytes(b'curve\n    public-key = "%s"\n' % public)
        audit.restored.append(public_path)
        return
    if stated != public:
        raise InputError(
            f"{public_path} is not the public key of {secret_path}. Delete the wrong one, and run "
            "`fronthaul keys` again."
        )


def _make_pair(folder: Path, name: str) -> None:
    """Write the keys to a temporary folder first, so that a full disk leaves no partial key."""
    with tempfile.TemporaryDirectory(dir=folder) as drafts:
        public, secret = map(Path, zmq.auth.create_certificates(drafts, name))
        for draft in (secret, public):
            draft.replace(folder / draft.name)


def _read(path: Path, way_out: str) -> tuple[bytes, bytes | None]:
    try:
        path.stat()
        return zmq.auth.load_certificate(path)
    except FileNotFoundError:
        raise InputError(f"{path} is missing. {way_out}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, IndexError) as error:
        raise InputError(f"{path} is damaged. {way_out}") from error


def _is_key(text: bytes) -> bool:
    try:
        return len(text) == KEY_CHARACTERS and z85.encode(z85.decode(text)) == text
    except (KeyError, ValueError, struct.error):
        return False
