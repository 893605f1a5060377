"""What the CU tells a user's receiver of the network, from what the RUs have sent."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from common.air.transmission import Transmission
from common.arrays import IntArray
from common.context import Context
from common.protocol.known_channel import KnownChannel
from common.scenario.contexts import frame_context
from common.scenario.model import Scenario


def receiver_context(
    scenario: Scenario,
    frame: int,
    transmission: Transmission,
    channels: Mapping[int, KnownChannel],
    shared_pilots: Callable[[int, int], IntArray] | None = None,
) -> Context:
    """channels: what the CU knows of each RU's, if anything.

    shared_pilots: which of so many pilots the scheduler gives each user in a drop.
    """
    users, antennas = scenario.deployment.users, scenario.antennas
    gains = np.zeros((len(antennas), users))
    for ru, channel in channels.items():
        gains[ru] = channel.user_powers / antennas[ru]
    pilots: IntArray = np.arange(users)
    if scenario.shares_pilots and shared_pilots is not None:
        pilots = shared_pilots(scenario.drop_of(frame), scenario.grid.pilots_per_slot)
    common = frame_context(scenario, frame, transmission.modulations)
    return replace(common, gains=gains, pilots=pilots)
