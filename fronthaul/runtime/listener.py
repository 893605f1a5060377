"""The CU on a port, for RUs that run elsewhere."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Any

import uvloop

from common.air.channels.channel import open_channel
from common.protocol.address import nodes_sharing
from common.protocol.messages import Welcome
from common.scenario.model import Scenario
from common.threads import node_threads
from cu_node.central_unit import CentralUnit
from cu_node.transport.cu_loop import CuLoop
from cu_node.transport.link_changes import LinkChanges
from cu_node.transport.port import Binding, Port
from cu_node.transport.tick_log import LOG_BYTES
from fronthaul.runtime.engine import Observer, OpenEngine
from fronthaul.runtime.kernel_loading import load_kernels

log = logging.getLogger(__name__)


@contextmanager
def listening(scenario: Scenario, binding: Binding, changes: LinkChanges) -> Iterator[OpenEngine]:
    with closing(Port(scenario, binding)) as port:
        log.info("Listening on %s for %d RUs.", port.address, scenario.deployment.rus)
        load_kernels(scenario.compression, coded=scenario.coded)
        yield serving(scenario, port, lambda all_needed: None, changes, LOG_BYTES)


def serving(
    scenario: Scenario,
    port: Port,
    watch: Callable[[bool], None],
    changes: LinkChanges,
    log_bytes: int,
) -> OpenEngine:
    text = scenario.model_dump_json()
    welcomes = [Welcome(scenario=text, fingerprint=mark) for mark in _fingerprints(scenario)]

    def drive(cu: CentralUnit, observe: Observer) -> None:
        with node_threads(scenario.run.threads, nodes_sharing(port.address, len(welcomes))):
            _run(CuLoop(cu, port, welcomes, observe, watch, changes).run(log_bytes))

    return drive, open_channel(scenario)


def _fingerprints(scenario: Scenario) -> list[str | None]:
    rus = range(scenario.deployment.rus)
    if scenario.channel.model != "file":
        return [None for _ in rus]
    from common.air.files.replay import fingerprint

    return [fingerprint(scenario, ru) for ru in rus]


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
