"""The file by which `fronthaul link` finds a run's page and its token, and the request it makes."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from common.errors import FronthaulError, InputError

ACCESS_FILE = "web.json"
TIMEOUT_S = 10


@contextmanager
def access_file(folder: Path, host: str, port: int, token: str) -> Iterator[None]:
    """Only its owner can read it, and it goes when the run ends."""
    path, draft = folder / ACCESS_FILE, folder / f".{ACCESS_FILE}.part"
    try:
        with open(draft, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            json.dump({"host": host, "port": port, "token": token}, file)
        draft.replace(path)
        yield
    finally:
        draft.unlink(missing_ok=True)
        path.unlink(missing_ok=True)


def request_change(folder: Path, change: Mapping[str, object]) -> str:
    """Returns what the run says that it has done."""
    host, port, token = _read(folder)
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    try:
        # Not urllib, which would hand the token to any proxy that the environment names.
        with closing(HTTPConnection(host, port, timeout=TIMEOUT_S)) as connection:
            connection.request("POST", "/link", json.dumps(change), headers)
            response = connection.getresponse()
            answer = response.read(2**16).decode(errors="replace")
    except TimeoutError as error:
        raise FronthaulError(
            f"The run in {folder} has not answered in {TIMEOUT_S} s. If it is only suspended, it "
            "may still make the change."
        ) from error
    except (OSError, ValueError, OverflowError, HTTPException) as error:
        raise FronthaulError(
            f"The run in {folder} is gone: nothing answers on port {port}."
        ) from error
    if response.status == HTTPStatus.UNPROCESSABLE_ENTITY:
        raise InputError(answer)
    if response.status != HTTPStatus.OK:
        raise FronthaulError(f"The run in {folder} is gone: something else has its port, {port}.")
    return answer


def _read(folder: Path) -> tuple[str, int, str]:
    path = folder / ACCESS_FILE
    try:
        access = json.loads(path.read_bytes())
        return str(access["host"]), int(access["port"]), str(access["token"])
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError(
            f"No run with a live page is going on in {folder}. Start one with --web PORT, and name "
            "its folder."
        ) from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        raise InputError(f"{path} is not as the run wrote it.") from error
