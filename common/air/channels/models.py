"""The channel models, by the name that `channel.model` gives."""

from collections.abc import Callable

from common.air.channels.channel import Channel
from common.air.channels.rayleigh import RayleighChannel
from common.air.channels.umi.umi_channel import UmiChannel
from common.scenario.model import Scenario


def _open_file(scenario: Scenario) -> Channel:
    # Imported here so that a node which draws its channels never loads the file readers.
    from common.air.files.replay import FileChannel

    return FileChannel(scenario)


MODELS: dict[str, Callable[[Scenario], Channel]] = {
    "umi": UmiChannel,
    "rayleigh": RayleighChannel,
    "file": _open_file,
}


def open_channel(scenario: Scenario) -> Channel:
    return MODELS[scenario.channel.model](scenario)
