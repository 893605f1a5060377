"""The inproc engine, which runs all nodes in this process, and loads their kernels in advance."""

import logging
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numba.core import event

from common.air.channels.channel import Channel, open_channel
from common.air.ru_air import Air
from common.errors import InputError
from common.kernels.hermitian import inverse_root
from common.kernels.lanes import FEWEST_MATRICES
from common.mmse.many_points import filters_in_lanes
from common.mmse.planes import error_planes
from common.protocol.wire import decode
from common.resources.threads import node_threads
from common.scenario.model import Scenario
from common.scenario.sections import Compression
from cu_node.allocation.allocators import find_allocator
from cu_node.central_unit import CentralUnit
from cu_node.lockstep import Lockstep
from cu_node.transport.controls import Controls
from fronthaul.runtime.run_loop import Engine, Observer
from ru_node.preparation import KernelChoice, kernel_choice, warm_up
from ru_node.radio_unit import RadioUnit

log = logging.getLogger(__name__)


def in_process(scenario: Scenario, channel: Channel, controls: Controls | None = None) -> Engine:
    if scenario.run.clock == "realtime":
        raise InputError(
            'run.clock = "realtime" needs real processes. Use the zmq engine, or the paced clock.'
        )

    @node_threads(scenario.run.threads, 1)
    def drive(cu: CentralUnit, observe: Observer) -> None:
        airs = [
            Air(scenario, ru, channel, shared=cu.shared) for ru in range(scenario.deployment.rus)
        ]
        network, user = LocalNetwork(cu, airs), controls or Controls(scenario)
        user.use_loads(cu.loads)
        observe([])
        while not cu.finished:
            while wait_s := user.pace.wait_s():
                time.sleep(wait_s)
            user.pace.begin_tick()
            network.tick()
            network.send(user.take_for(network.lockstep.tick))
            with _uninterrupted():
                for records in network.lockstep.collect():
                    observe(records)

    return drive


class LocalNetwork:
    """A CU's RUs in this process, with the same bytes between them as on a socket."""

    def __init__(self, cu: CentralUnit, airs: Sequence[Air]) -> None:
        schedule = cu.schedule
        self._rus = [
            RadioUnit(air, cu.start(air.ru, schedule.first_tick), schedule) for air in airs
        ]
        self.lockstep = Lockstep(cu)

    def tick(self) -> None:
        self.tick_rus()
        self.step_cu()

    def tick_rus(self) -> None:
        for number, ru in enumerate(self._rus):
            for arrival_s, packet in ru.tick():
                self.lockstep.post(number, decode(packet.stamped(arrival_s)))

    def step_cu(self) -> None:
        self.send(self.lockstep.step())

    def send(self, messages: list[tuple[int, bytes]]) -> None:
        for number, data in messages:
            self._rus[number].receive(decode(data))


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


_COMPILE_NOTICE = _CompileNotice()
_loaded: set[KernelChoice] = set()
"""The kernels that this process has loaded for both ends. They are never unloaded."""


def load_kernels(
    settings: Compression | None = None, *, coded: bool = False, described: bool = False
) -> None:
    """Warm an RU up, and then run its tiny scenario through the CU as well."""
    settings = settings or Compression()
    choice = kernel_choice(settings, coded=coded, described=described)
    if choice in _loaded:
        return
    with event.install_listener("numba:compile", _COMPILE_NOTICE):
        scenario = warm_up(settings, coded=coded, described=described)
        channel = open_channel(scenario)
        cu = CentralUnit(scenario, find_allocator("rmwf"), channel)
        in_process(scenario, channel)(cu, lambda records: None)
        # One point is too few for the receiver and the allocator to call these.
        inverse_root(np.ones((1, 1), complex))
        filters_in_lanes(np.ones((1, 1, 1), complex), np.ones(1))
        error_planes(np.ones((FEWEST_MATRICES, 2, 1, 1)), np.ones((FEWEST_MATRICES, 1)))
    _loaded.add(choice)


def load_kernels_for(scenario: Scenario) -> None:
    load_kernels(scenario.compression, coded=scenario.coded, described=scenario.describes_frames)
