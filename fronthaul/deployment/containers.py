"""What the CU's container and an RU's do around their nodes."""

import logging
import math
import os
import tempfile
import threading
import time
from io import BufferedReader
from pathlib import Path
from typing import TYPE_CHECKING

from common.errors import FronthaulError, InputError
from common.protocol.curve_keys import make_keys
from fronthaul.deployment.compose_file import CU_ADDRESS, KEY_VOLUMES, PROJECT
from fronthaul.deployment.container_keys import KeyVolume
from fronthaul.deployment.privileges import act_for

if TYPE_CHECKING:
    from common.scenario.model import Scenario

log = logging.getLogger(__name__)

LINGER_S = 1.0
"""An RU outlives the CU by this, so that Compose shows the CU's last lines before it aborts."""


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
    """Last exactly as long as the CU, because --exit-code-from stops it at the first exit."""
    _act_for_owner([])
    volume = KeyVolume(KEY_VOLUMES, ru)
    log.info("Waiting for the CU's container.")
    watcher = threading.Thread(target=_exit_after, args=(volume.follow(),), daemon=True)
    watcher.start()
    if volume.has_keys:
        from ru_node.transport.ru_loop import RuOptions, run_ru

        try:
            run_ru(RuOptions(ru, CU_ADDRESS, PROJECT, volume.folder, patience_s=math.inf))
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
