"""The zmq engine: one process for each RU on this host, and the CU in the calling one."""

import logging
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

from common.air.files.replay import data_folder_of
from common.errors import FronthaulError
from common.scenario.model import Scenario
from cu_node.transport.link_changes import LinkChanges
from cu_node.transport.port import Binding, Port
from fronthaul.runtime.engine import OpenEngine
from fronthaul.runtime.kernel_loading import load_kernels
from fronthaul.runtime.listener import serving
from fronthaul.runtime.workers.children import start_child
from ru_node.transport.ru_loop import RuOptions, run_ru

log = logging.getLogger(__name__)

RU_NICENESS = 5
"""The CU works alone on what all the RUs send, so it goes first when cores are scarce."""


@contextmanager
def local_processes(scenario: Scenario, changes: LinkChanges) -> Iterator[OpenEngine]:
    load_kernels(scenario.compression, coded=scenario.coded)
    with (
        closing(_RuProcesses(scenario)) as rus,
        closing(Port(scenario, Binding("tcp://127.0.0.1:0"))) as port,
    ):
        rus.connect(port.address)
        # No child is ever restarted, so none will replay.
        yield serving(scenario, port, rus.check, changes, log_bytes=0)


class _RuProcesses:
    def __init__(self, scenario: Scenario) -> None:
        data_folder = data_folder_of(scenario)
        rus = range(scenario.deployment.rus)
        children = [start_child(partial(_ru_main, ru, data_folder)) for ru in rus]
        self._processes = [process for process, _ in children]
        self._pipes = [pipe for _, pipe in children]
        self._reported_dead: set[int] = set()

    def connect(self, address: str) -> None:
        pids = ", ".join(str(process.pid) for process in self._processes)
        log.info("The CU is process %d on %s, and the RUs are %s.", os.getpid(), address, pids)
        for pipe in self._pipes:
            with suppress(OSError):
                pipe.send_bytes(address.encode())

    def check(self, all_needed: bool) -> None:
        """Say which RU has died and why, and end the run if it cannot go on."""
        for ru, process in enumerate(self._processes):
            if process.exitcode is None or ru in self._reported_dead:
                continue
            self._reported_dead.add(ru)
            news = f"RU {ru} (process {process.pid}) died: {self._cause(ru, process.exitcode)}"
            if all_needed or len(self._reported_dead) == len(self._processes):
                raise FronthaulError(news)
            log.warning("%s The run goes on without it.", news)

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        for process, pipe in zip(self._processes, self._pipes, strict=True):
            process.join()
            pipe.close()

    def _cause(self, ru: int, status: int) -> str:
        with suppress(EOFError, OSError):
            if self._pipes[ru].poll():
                return self._pipes[ru].recv_bytes().decode()
        if status < 0:
            return f"it was killed by {signal.Signals(-status).name}."
        return f"it exited with status {status}."


def _ru_main(ru: int, data_folder: Path, launcher: Connection) -> None:
    logging.disable()
    os.nice(RU_NICENESS)
    with suppress(OSError):
        Path("/proc/self/comm").write_text(f"fronthaul-ru{ru}")
    try:
        run_ru(RuOptions(ru, launcher.recv_bytes().decode(), data_folder))
    except Exception as error:
        ours = isinstance(error, FronthaulError)
        with suppress(OSError):
            launcher.send_bytes((str(error) if ours else repr(error)).encode())
        sys.exit(1)
