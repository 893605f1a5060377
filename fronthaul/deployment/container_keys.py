"""The folder that the CU's container shares with one RU's: that RU's keys, and a exit pipe.

The exit pipe is a named pipe through which nothing is sent. The RU's end opens only when the CU's
does, and runs dry when the CU's process is gone, however it went. So it needs no network, and an
earlier run leaves nothing that could mislead.
"""

import errno
import logging
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path

from common.protocol.curve_keys import CU_NAME, ru_name

log = logging.getLogger(__name__)

POLL_S = 0.05
REMINDER_S = 10.0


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
