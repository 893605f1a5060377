"""The range of a scenario's SNRs, as a check on its powers and its file's units."""

import math
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from common.air.channels.channel import open_channel, unit_scale
from common.arrays import FloatArray
from common.errors import InputError
from common.scenario.model import Scenario

MOST_DROPS = 5
MOST_GAINS = 2**18
"""About how many gains are looked at. A large deployment has a sample of its RUs taken."""
HIGHEST_PLAUSIBLE_MEDIAN_DB = 70
LOWEST_PLAUSIBLE_PEAK_DB = -15
POWER_KEYS = "deployment.tx_power_dbm and deployment.noise_dbm, which are both per RE"


@dataclass(frozen=True)
class SnrRange:
    """SNRs per antenna of the radio paths, leaving out those that are all zero."""

    lowest_db: float
    median_db: float
    highest_db: float
    warning: str | None

    def __str__(self) -> str:
        return f"{self.lowest_db:.1f} to {self.highest_db:.1f} dB, median {self.median_db:.1f} dB"


def path_snr_range(scenario: Scenario) -> SnrRange:
    """The range over the first few drops, with a warning if no real deployment looks like it."""
    # Many small products: threads that wait for a busy core made this thirty times slower.
    with threadpool_limits(1):
        snrs = _path_snrs(scenario)
    if not snrs.any():
        warning = "Every gain of the first drops is zero. Check channel.variable and channel.axes."
        return SnrRange(-math.inf, -math.inf, -math.inf, warning)
    lowest, median, highest = np.percentile(10 * np.log10(snrs[snrs > 0]), [0, 50, 100]).tolist()
    return SnrRange(lowest, median, highest, _warning(scenario, median, highest))


def snr_warnings(scenario: Scenario) -> list[str]:
    """The warning of `path_snr_range`, if it has one."""
    try:
        warning = path_snr_range(scenario).warning
    except InputError:
        # The run will refuse this channel itself, and a sweep then goes on with its other points.
        return []
    return [warning] if warning else []


def _path_snrs(scenario: Scenario) -> FloatArray:
    """Linear SNRs of a sample of drops and RUs, [drop and RU, user]."""
    deployment, run = scenario.deployment, scenario.run
    if not scenario.channel_model.recorded:
        # A radio path's mean power is the same at every frequency, so one will do.
        scenario = scenario.changed(run={"prbs_per_subband": None}, channel={"resolution": "block"})
    gains_per_ru = len(scenario.grid.tone_shares) * max(scenario.antennas) * deployment.users
    affordable = max(1, MOST_GAINS // gains_per_ru)
    drops = min(MOST_DROPS, run.drops, math.ceil(affordable / deployment.rus))
    channel = open_channel(scenario)
    powers = [
        np.mean(np.abs(channel.gains(run.first_drop + drop, ru, np.zeros(1))) ** 2, axis=(0, 1, 2))
        for drop in range(drops)
        for ru in range(0, deployment.rus, math.ceil(deployment.rus / affordable))
    ]
    return np.asarray(np.array(powers) * unit_scale(scenario) ** 2)


def implausibility(median_db: float, highest_db: float) -> str | None:
    """A sentence on radio paths whose SNRs no real deployment has."""
    if median_db > HIGHEST_PLAUSIBLE_MEDIAN_DB:
        return f"The radio paths' median SNR is {median_db:.0f} dB, which is implausibly high."
    if highest_db < LOWEST_PLAUSIBLE_PEAK_DB:
        return f"The best radio path's SNR is {highest_db:.0f} dB, which is implausibly low."
    return None


def _warning(scenario: Scenario, median_db: float, highest_db: float) -> str | None:
    finding = implausibility(median_db, highest_db)
    if finding is None:
        return None
    if scenario.channel.mean_snr_db is not None:
        advice = "Check channel.mean_snr_db."
    elif not scenario.channel_model.recorded:
        advice = f"Check {POWER_KEYS}."
    elif median_db > HIGHEST_PLAUSIBLE_MEDIAN_DB:
        advice = (
            "The gains may be normalized, without path loss. Set channel.mean_snr_db to scale "
            f"them, or correct {POWER_KEYS}. For gains over the noise, set both to 0."
        )
    else:
        advice = (
            "The channels may hold power gains in place of amplitudes. Set channel.mean_snr_db to "
            f"scale them, or correct {POWER_KEYS}."
        )
    if scenario.channel.scale_db and scenario.channel.mean_snr_db is None:
        advice += " Check channel.scale_db too."
    if scenario.deployment.p0_dbm is not None:
        advice += " Power control also sets the SNRs, by deployment.p0_dbm and deployment.alpha."
    return f"{finding} {advice}"
