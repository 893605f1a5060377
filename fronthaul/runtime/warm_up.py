"""Loads or compiles a scenario's kernels before any clock starts."""

import logging

from numba.core import event

from common.air.channels.models import open_channel
from common.scenario.model import Scenario
from cu_node.allocation.allocators import find_allocator
from cu_node.central_unit import CentralUnit
from fronthaul.runtime.inproc import in_process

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


def warm_up(codec: str = "dithered") -> None:
    """Run one short frame of the default deployment through both cores."""
    compression = {"codec": codec, "mantissa_bits": 9}
    run = {"drops": 1, "slots_per_frame": 1}
    scenario = Scenario.model_validate({"compression": compression, "run": run})
    channel = open_channel(scenario)
    with event.install_listener("numba:compile", _CompileNotice()):
        cu = CentralUnit(scenario, find_allocator("rmwf"), channel.modulations)
        in_process(scenario, channel)(cu, lambda records: None)
