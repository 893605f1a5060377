"""What the CU's container and an RU's do around their nodes.

The exit pipe is a named pipe through which nothing is sent. The RU's end opens only when the CU's
end does, and reads end-of-file when the CU's process exits for any reason. So it needs no network,
and an earlier run leaves no stale state.
"""

import errno
import logging
import math
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import TYPE_CHECKING

from common.errors import FronthaulError, InputError
from common.protocol.curve_keys import CU_NAME, make_keys, ru_name
from fronthaul.deployment.compose_file import CU_ADDRESS, KEY_VOLUMES, PROJECT
from fronthaul.deployment.privileges import act_for

if TYPE_CHECKING:
    from common.scenario.model import Scenario

log = logging.getLogger(__name__)

POLL_S = 0.05
REMINDER_S = 10.0
LINGER_S = 1.0
"""An RU outlives the CU by this, so that Compose shows the CU's last lines before it aborts."""


@dataclass(frozen=True)
class KeyVolume:
    root: Path
    ru: int

    @property
    def folder(self) -> Path:
        return self.root / ru_name(self.ru)

    @property
    def exit_pipe(self) -> Path:
        return self.folder / "exit-pipe"

    @property
    def has_keys(self) -> bool:
        return self._secret.exists()

    @property
    def _secret(self) -> Path:
        return self.folder / f"{ru_name(self.ru)}.key_secret"

    def reset(self) -> None:
        """Remove an earlier run's keys. Its exit pipe stays, since the RU may be waiting on it."""
        for key in self.folder.glob("*.key*"):
            key.unlink()
        with suppress(FileExistsError):
            os.mkfifo(self.exit_pipe)

    def install(self, keys: Path) -> None:
        """Take this RU's secret out of a folder of keys, with a copy of the CU's public key."""
        shutil.copy(keys / f"{CU_NAME}.key", self.folder)
        shutil.move(keys / self._secret.name, self._secret)

    def hold(self) -> None:
        """As the CU: wait for the RU, then hold its exit pipe until this process ends."""
        _wait_until(self._open_for_good, ru_name(self.ru))

    def follow(self) -> BufferedReader:
        """As the RU: wait for the CU. Reading the result then blocks until the CU has gone."""
        _wait_until(self.exit_pipe.exists, CU_NAME)
        return self.exit_pipe.open("rb")

    def _open_for_good(self) -> bool:
        try:
            os.open(self.exit_pipe, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
            return False
        return True


def _wait_until(ready: Callable[[], bool], service: str) -> None:
    reminder_s = time.monotonic() + REMINDER_S
    while not ready():
        time.sleep(POLL_S)
        if time.monotonic() > reminder_s:
            reminder_s += REMINDER_S
            log.info("Waiting for the container %s to start.", service)


def prepare_cu(source: str, rus: int) -> "tuple[Scenario, Path]":
    """Drop root, load the scenario and deal fresh keys. Returns it, and the CU's folder of keys."""
    volumes, runs = [KeyVolume(KEY_VOLUMES, ru) for ru in range(rus)], PROJECT / "runs"
    for volume in volumes:
        volume.reset()
    ours = [path for volume in volumes for path in (volume.folder, volume.exit_pipe)]
    # The engine makes a missing runs/ as root.
    _act_for_owner([*ours, runs] if runs.stat().st_uid == 0 else ours)
    try:
        from fronthaul.loading import load_scenario

        log.info("The project's folder is %s here, and no file outside it can be read.", PROJECT)
        scenario = load_scenario(source)
        return scenario, distribute_keys(scenario.deployment.rus, volumes)
    finally:
        # After a failure too, since an RU that never met this CU would wait for the next.
        for volume in volumes:
            volume.hold()


def distribute_keys(rus: int, volumes: list[KeyVolume]) -> Path:
    """Give keys to the first `rus` volumes. Returns a new folder with those that the CU needs."""
    if rus > len(volumes):
        raise InputError(
            f"The scenario has {rus} RUs, but the compose file has containers for {len(volumes)}. "
            f"Replace it: fronthaul compose --rus {rus} > docker-compose.yml"
        )
    keys = Path(tempfile.mkdtemp(prefix="keys-"))
    make_keys(keys, rus)
    for volume in volumes[:rus]:
        volume.install(keys)
    return keys


def serve_ru(ru: int) -> None:
    """Run an RU until the CU exits, since --exit-code-from stops Compose at the first exit."""
    _act_for_owner([])
    volume = KeyVolume(KEY_VOLUMES, ru)
    log.info("Waiting for the CU's container.")
    watcher = threading.Thread(target=_exit_after, args=(volume.follow(),), daemon=True)
    watcher.start()
    if volume.has_keys:
        from ru_node.preparation import Permission
        from ru_node.transport.ru_loop import RuOptions, run_ru

        try:
            # One command started this RU and its CU, with the same folder of code.
            trust = Permission(any_module=True)
            run_ru(RuOptions(ru, CU_ADDRESS, PROJECT, volume.folder, math.inf, allowed=trust))
        except FronthaulError as error:
            log.error("%s", error)
    else:
        log.info("The CU has no work for this RU.")
    watcher.join()


def _act_for_owner(paths: list[Path]) -> None:
    """Hand `paths` to the owner of the project's folder, and carry on in that user's name."""
    project = PROJECT.stat()
    for path in paths:
        os.chown(path, project.st_uid, project.st_gid)
    act_for(project.st_uid, project.st_gid)


def _exit_after(exit_pipe: BufferedReader) -> None:
    with exit_pipe:
        exit_pipe.read()
    time.sleep(LINGER_S)
    os._exit(0)
