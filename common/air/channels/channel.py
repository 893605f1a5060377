"""What every channel model offers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from common.air.channels.snr_limit import SnrLimitedChannel
from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.coding.mcs import qam_orders
from common.coding.user_mcs import wanted_mcs
from common.randomness import Purpose, stream
from common.scenario.model import Scenario
from common.scenario.sections import each
from common.stages import CHANNEL_MODELS, load_stage


@dataclass(frozen=True)
class Layout:
    """Where everything stands in one drop, in metres."""

    sites: FloatArray  # [ru, xy]
    users: FloatArray  # [user, xy]
    indoor: BoolArray  # [user]


class Channel(Protocol):
    """The air of one scenario. Any drop and RU can be asked for alone, in any order."""

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        """Amplitude gains with path loss, complex128 [time, tone, antenna, user].

        times_s: [time], from the start of the drop.
        """

    def modulations(self, drop: int) -> IntArray:
        """Each user's QAM order, [user]."""

    def layout(self, drop: int) -> Layout | None:
        """The drop's positions, if the model has any."""


def open_channel(scenario: Scenario) -> Channel:
    channel: Channel = load_stage(CHANNEL_MODELS, scenario.channel.model)(scenario)
    return SnrLimitedChannel(channel, unit_scale(scenario))


def draw_modulations(scenario: Scenario, drop: int) -> IntArray:
    """The QAM orders that the scenario gives the users in a drop, [user].

    Where the CU chooses them, these are the highest that it may, so the bound holds for any choice.
    """
    deployment = scenario.deployment
    if scenario.coded:
        return qam_orders(wanted[-1] for wanted in wanted_mcs(scenario))
    if deployment.user_modulations is not None:
        return np.array(deployment.user_modulations)
    generator = stream(scenario.seed, Purpose.MODULATION, 0, drop)
    return generator.choice(np.array(deployment.modulations), deployment.users)


def unit_scale(scenario: Scenario) -> FloatArray:
    """What multiplies the gains so that symbols and noise both have unit power, [user]."""
    deployment = scenario.deployment
    powers_dbm = each(deployment.tx_power_dbm, deployment.users)
    return np.array([10 ** ((dbm - deployment.noise_dbm) / 20) for dbm in powers_dbm])
