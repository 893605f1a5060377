"""The inproc engine, which runs all nodes in this process, and loads their kernels in advance."""

import logging
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache

from numba.core import event

from common.air.channels.channel import Channel, open_channel
from common.air.ru_air import Air
from common.arrays import ComplexArray
from common.errors import InputError
from common.protocol.wire import decode
from common.scenario.model import Scenario
from common.scenario.sections import Compression
from common.threads import node_threads
from cu_node.allocation.allocators import find_allocator
from cu_node.central_unit import CentralUnit
from cu_node.lockstep import Lockstep
from cu_node.transport.controls import Controls
from fronthaul.runtime.run_loop import Engine, Observer
from ru_node.preparation import warm_up
from ru_node.radio_unit import RadioUnit

log = logging.getLogger(__name__)


def in_process(
    scenario: Scenario,
    channel: Channel,
    ensembles: Sequence[ComplexArray] | None = None,
    processes: int = 1,
    controls: Controls | None = None,
) -> Engine:
    """`ensembles` are the RUs' covariances, if at hand. So many `processes` share the host."""
    if scenario.run.clock == "realtime":
        raise InputError(
            'run.clock = "realtime" needs real processes. Use the zmq engine, or the paced clock.'
        )

    @node_threads(scenario.run.threads, processes)
    def drive(cu: CentralUnit, observe: Observer) -> None:
        rus = [
            RadioUnit(
                Air(scenario, ru, channel, ensembles[ru] if ensembles else None), cu.start(ru, 0)
            )
            for ru in range(scenario.deployment.rus)
        ]
        lockstep, user = Lockstep(cu), controls or Controls(scenario)
        observe([])
        while not cu.finished:
            while wait_s := user.pace.wait_s():
                time.sleep(wait_s)
            user.pace.begin_tick()
            for number, ru in enumerate(rus):
                for arrival_s, packet in ru.tick():
                    lockstep.post(number, decode(packet.stamped(arrival_s)))
            control = lockstep.step()
            for number, data in control + user.take_for(lockstep.tick):
                rus[number].receive(decode(data))
            with _uninterrupted():
                for records in lockstep.collect():
                    observe(records)

    return drive


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C, so that a frame is recorded whole or not at all."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if caught:
        signal.raise_signal(signal.SIGINT)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the first run's wait, once."""

    told = False

    def on_start(self, _: object) -> None:
        if not self.told:
            self.told = True
            log.info("Compiling the signal chain. Later runs start without this.")

    def on_end(self, _: object) -> None:
        """Numba requires this method."""


@cache
def load_kernels(settings: Compression | None = None, *, coded: bool = False) -> None:
    """Warm an RU up, and then run its tiny scenario through the CU as well."""
    with event.install_listener("numba:compile", _CompileNotice()):
        scenario = warm_up(settings or Compression(), coded=coded)
        channel = open_channel(scenario)
        cu = CentralUnit(scenario, find_allocator("rmwf"), channel.modulations)
        in_process(scenario, channel)(cu, lambda records: None)
