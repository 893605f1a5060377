"""Loads or compiles a scenario's kernels before any clock starts."""

import logging
from functools import cache

from numba.core import event

from common.air.channels.channel import open_channel
from common.scenario.sections import Compression
from cu_node.allocation.allocators import find_allocator
from cu_node.central_unit import CentralUnit
from fronthaul.runtime.inproc import in_process
from ru_node.preparation import warm_up

log = logging.getLogger(__name__)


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
