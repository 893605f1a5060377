"""One pass over a file's gains: to refuse unusable values, and to find their level."""

import math

import numpy as np

from common.air.channels.channel import unit_scale
from common.air.files.blocks import Blocks
from common.air.files.formats import version_of
from common.arrays import FloatArray
from common.errors import InputError

HIGHEST_SNR_DB = 200
"""Beyond this, the squares of single-precision samples come close to overflowing."""
REMEMBERED_PASSES = 64

_mean_powers: dict[object, FloatArray] = {}


def measure_scale_db(blocks: Blocks) -> float | None:
    """The power gain that channel.mean_snr_db asks for, or else the stated channel.scale_db.

    The mean is over the whole file, so that a drop is the same in a run of any length.
    """
    channel, path = blocks.scenario.channel, blocks.recording.path
    powers = _mean_power(
        blocks, blocks.run_drops if channel.mean_snr_db is None else blocks.all_drops
    )
    with np.errstate(divide="ignore", over="ignore"):
        snr_db = float(10 * np.log10(np.mean(powers * unit_scale(blocks.scenario) ** 2)))
    if channel.mean_snr_db is not None:
        if not math.isfinite(snr_db):
            raise InputError(
                f"{path}: The gains are all zero, or too large to square, so no scale gives them "
                "a mean SNR. Check channel.variable, or remove channel.mean_snr_db."
            )
        return round(channel.mean_snr_db - snr_db, 9)
    if (scaled_db := snr_db + (channel.scale_db or 0)) > HIGHEST_SNR_DB:
        raise InputError(
            f"{path}: The links' mean SNR is {scaled_db:.0f} dB, and the limit is "
            f"{HIGHEST_SNR_DB} dB. Set channel.mean_snr_db to scale the file, or correct "
            "deployment.tx_power_dbm and deployment.noise_dbm."
        )
    return channel.scale_db


def _mean_power(blocks: Blocks, drops: range) -> FloatArray:
    """The mean squared gain, [user]. It is remembered, because a sweep asks for every point."""
    recording, subcarriers = blocks.recording, blocks.scenario.channel.subcarriers
    key = (version_of(recording.path), recording.name, recording.axes, subcarriers, drops)
    if key not in _mean_powers:
        total = np.zeros(recording.gains.length("user"))
        with np.errstate(over="ignore"):
            for gains in blocks.stream(drops, ru=None):
                total += (gains.real**2 + gains.imag**2).mean(axis=(1, 2)).sum(axis=0)
        if len(_mean_powers) >= REMEMBERED_PASSES:
            _mean_powers.clear()
        _mean_powers[key] = total / len(drops)
    return _mean_powers[key]
