"""The zmq engine: the CU on a port, with RUs that are its child processes or that run elsewhere."""

import asyncio
import logging
import os
import signal
import sys
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import uvloop

from common.air.channels.channel import open_channel
from common.errors import FronthaulError
from common.estimation.estimator import load_priors
from common.own_code import OPTION_FILE, file_hash
from common.protocol.address import nodes_sharing
from common.protocol.messages import Welcome
from common.resources.threads import node_threads
from common.scenario.limits import check_memory_of_processes
from common.scenario.model import Scenario
from common.stages import OWN_STAGES
from cu_node.central_unit import CentralUnit
from cu_node.transport.controls import Controls
from cu_node.transport.cu_loop import CuLoop
from cu_node.transport.port import Binding, Port
from cu_node.transport.tick_exchange import LOG_BYTES
from fronthaul.own_stages import PackedCode, is_object, pack, try_own_transform, unpacked
from fronthaul.runtime.inproc import load_kernels_for
from fronthaul.runtime.run_loop import Observer, OpenEngine
from fronthaul.runtime.workers.children import may_fork, start_child
from ru_node.preparation import Permission
from ru_node.transport.ru_loop import RuOptions, run_ru

log = logging.getLogger(__name__)
RU_NICENESS = 5
"""The CU works alone on what all the RUs send, so it goes first when cores are scarce."""


@contextmanager
def listening(scenario: Scenario, binding: Binding, controls: Controls) -> Iterator[OpenEngine]:
    with closing(Port(scenario, binding)) as port:
        log.info("Listening on %s for %d RUs.", port.address, scenario.deployment.rus)
        load_kernels_for(scenario)
        yield serving(scenario, port, lambda all_needed: None, controls, LOG_BYTES)


def serving(
    scenario: Scenario,
    port: Port,
    watch: Callable[[bool], None],
    controls: Controls,
    log_bytes: int,
) -> OpenEngine:
    text = scenario.model_dump_json()
    marks = map(
        partial(scenario.channel_model.fingerprint, scenario), range(scenario.deployment.rus)
    )
    hashes = {name: file_hash(name) for name in scenario.compression.own_sources}
    # The RUs call a transform elsewhere, so only a trial here shows if it keeps any state.
    if is_object(scenario, "transform"):
        try_own_transform(scenario)
    channel = open_channel(scenario)
    grants = channel.grants.to_bytes() if channel.grants else b""
    welcomes = [Welcome(text, mark, hashes, grants) for mark in marks]

    def drive(cu: CentralUnit, observe: Observer) -> None:
        controls.use_loads(cu.loads)
        # On the virtual clock the RUs wait for the CU, which may then use their cores too.
        realtime = scenario.run.clock == "realtime"
        nodes = nodes_sharing(port.address, len(welcomes)) if realtime else 1
        with node_threads(scenario.run.threads, nodes):
            _run(CuLoop(cu, port, welcomes, observe, watch, controls).run(log_bytes))

    return drive, channel


def _run(work: Coroutine[Any, Any, None]) -> None:
    """Run on uvloop: in a thread of its own if this one has a loop already, as a notebook's has."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        with closing(uvloop.new_event_loop()) as loop, ThreadPoolExecutor(1) as thread:
            task = loop.create_task(work)
            try:
                return thread.submit(loop.run_until_complete, task).result()
            finally:
                loop.call_soon_threadsafe(task.cancel)
    return uvloop.run(work)


@contextmanager
def local_processes(scenario: Scenario, controls: Controls) -> Iterator[OpenEngine]:
    check_memory_of_processes(scenario)
    load_kernels_for(scenario)
    if may_fork():
        load_priors(scenario.grid)
    with (
        closing(_RuProcesses(scenario)) as rus,
        closing(Port(scenario, Binding("tcp://127.0.0.1:0"))) as port,
    ):
        rus.connect(port.address)
        # No child is ever restarted, so none will replay.
        yield serving(scenario, port, rus.check, controls, log_bytes=0)


class _RuProcesses:
    def __init__(self, scenario: Scenario) -> None:
        data_folder = scenario.channel_model.data_folder(scenario)
        rus = range(scenario.deployment.rus)
        sources, at_ru = scenario.compression.own_sources, (*OWN_STAGES, OPTION_FILE)
        code = {name: pack(stage, name) for name, stage in sources.items() if stage in at_ru}
        children = [start_child(partial(_ru_main, ru, data_folder, code)) for ru in rus]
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


def _ru_main(ru: int, data_folder: Path, code: dict[str, PackedCode], launcher: Connection) -> None:
    logging.disable()
    os.nice(RU_NICENESS)
    with suppress(OSError):
        Path("/proc/self/comm").write_text(f"fronthaul-ru{ru}")
    try:
        allowed = Permission(given=unpacked(code))
        run_ru(RuOptions(ru, launcher.recv_bytes().decode(), data_folder, allowed=allowed))
    except Exception as error:
        ours = isinstance(error, FronthaulError)
        with suppress(OSError):
            launcher.send_bytes((str(error) if ours else repr(error)).encode())
        sys.exit(1)
