"""An RU's long-term covariance: the mean of H H^H + I over many drops."""

import numpy as np

from common.air.channels.channel import Channel, open_channel, unit_scale
from common.arrays import ComplexArray
from common.scenario.model import Scenario

FEWEST_DRAWN_DROPS = 2000


def ensemble_covariance(scenario: Scenario, channel: Channel, ru: int) -> ComplexArray:
    """[antenna, antenna], in units of the noise, over the subbands at the start of each drop.

    For a file, the mean is over the drops that the run replays. For a random model, it is over the
    first drops: as many as the run has, and at least 2,000. Drawing them takes seconds, so an
    RU's `Air` keeps the result for its run, and a study's `Runner` for all points on that channel.
    """
    run = scenario.run
    if scenario.channel_model.recorded:
        return _average(scenario, channel, ru, run.drop_range)
    drops = range(max(run.drops, FEWEST_DRAWN_DROPS))
    # A model's mean is the same on every subcarrier, so the subbands' centres will do.
    flat = scenario.changed(channel={"resolution": "block"})
    return _average(flat, open_channel(flat), ru, drops)


def _average(scenario: Scenario, channel: Channel, ru: int, drops: range) -> ComplexArray:
    scale, antennas = unit_scale(scenario), scenario.antennas[ru]
    total = np.zeros((antennas, antennas), np.complex128)
    for drop in drops:
        gains = channel.gains(drop, ru, np.zeros(1))[0] * scale
        columns = gains.swapaxes(0, 1).reshape(antennas, -1)
        total += columns @ columns.conj().T / len(gains)
    return total / len(drops) + np.eye(antennas)
