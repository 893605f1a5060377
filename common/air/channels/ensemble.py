"""An RU's long-term covariance: the mean of H H^H + I over many drops."""

import numpy as np

from common.air.channels.channel import Channel, open_channel, unit_scale
from common.arrays import ComplexArray
from common.scenario.model import Scenario

FEWEST_DRAWN_DROPS = 2000
MOST_KEPT = 128

_kept: dict[str, ComplexArray] = {}


def ensemble_covariance(scenario: Scenario, channel: Channel, ru: int) -> ComplexArray:
    """[antenna, antenna], in units of the noise, over the subbands at the start of each drop.

    A file gives the drops that the run replays. A model that draws gives its first drops, as many
    as the run has and 2,000 at least. Those take seconds, so a process draws them only once for
    all scenarios that have the same channel.
    """
    run = scenario.run
    if scenario.channel.model == "file":
        return _average(scenario, channel, ru, range(run.first_drop, run.first_drop + run.drops))
    if scenario.grid.per_re:
        # A model's mean is the same on every subcarrier, so the subbands' centres will do.
        block = scenario.channel.model_copy(update={"resolution": "block"})
        scenario = scenario.model_copy(update={"channel": block})
        channel = open_channel(scenario)
    drops = range(max(run.drops, FEWEST_DRAWN_DROPS))
    air = (scenario.seed, scenario.deployment, scenario.channel.model, scenario.channel.mean_snr_db)
    key = repr((air, run.prbs, run.prbs_per_subband, drops, ru))
    covariance = _kept.get(key)
    if covariance is None:
        if len(_kept) >= MOST_KEPT:
            _kept.clear()
        covariance = _kept[key] = _average(scenario, channel, ru, drops)
    return covariance.copy()


def _average(scenario: Scenario, channel: Channel, ru: int, drops: range) -> ComplexArray:
    scale, antennas = unit_scale(scenario), scenario.antennas[ru]
    total = np.zeros((antennas, antennas), np.complex128)
    for drop in drops:
        gains = channel.gains(drop, ru, np.zeros(1))[0] * scale
        columns = gains.swapaxes(0, 1).reshape(antennas, -1)
        total += columns @ columns.conj().T / len(gains)
    return total / len(drops) + np.eye(antennas)
