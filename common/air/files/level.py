"""One pass over a file's gains, to refuse NaN and infinity, and find mean power and zero paths."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from common.air.channels.channel import HIGHEST_SNR_DB, unit_scale
from common.air.files.blocks import Blocks
from common.arrays import FloatArray, IntArray
from common.errors import InputError

MOST_DRAWN_DROPS = 1000
"""How many drops are surveyed where each draws its own users."""
MOST_COUNTED_VALUES = 2**22
"""A larger grid of users is not read in full merely to count its NaNs."""


@dataclass(frozen=True)
class Survey:
    """A radio path is dark where it is all zero, and a user where all its radio paths are."""

    drops: range
    mean_power: FloatArray
    """The mean squared gain, [user]."""
    dark_paths: int
    dark_drops: IntArray
    """In how many drops each user is dark, [user]."""
    passed_over: int
    """How many different candidates the draws of users passed over for a NaN."""


Answer = TypeVar("Answer")


def measure_scale_db(blocks: Blocks) -> float | None:
    """The power gain that channel.mean_snr_db asks for, or else the stated channel.scale_db.

    The mean is over the whole file, so that a drop is the same in a run of any length.
    """
    channel, path = blocks.scenario.channel, blocks.recording.path
    of_grid = channel.mean_snr_db is not None and channel.draw_users
    powers = _candidates_power(blocks) if of_grid else survey(blocks).mean_power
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
            f"{path}: The radio paths' mean SNR is {scaled_db:.0f} dB, and the limit is "
            f"{HIGHEST_SNR_DB} dB. Set channel.mean_snr_db to scale the file, or correct "
            "deployment.tx_power_dbm and deployment.noise_dbm."
        )
    return channel.scale_db


def survey(blocks: Blocks) -> Survey:
    """A pass over the run's drops, or over all the file's drops if those set the scale."""
    recording, scenario = blocks.recording, blocks.scenario
    drops = scenario.run.drop_range if scenario.channel.mean_snr_db is None else recording.drops
    draw = (scenario.seed, scenario.deployment.users) if recording.draws_users else ()
    if recording.draws_users:
        drops = scenario.run.drop_range[:MOST_DRAWN_DROPS]
    elif recording.endless:
        drops = recording.drops[:1]
    question = (drops, draw, *_antenna_counts(blocks))
    return _remembered(blocks, question, lambda: _survey_drops(blocks, drops))


def _candidates_power(blocks: Blocks) -> float:
    """The mean squared gain of all the users to draw from."""

    def measure() -> FloatArray:
        sums = [(np.vdot(piece, piece).real, piece.shape[-1]) for piece in blocks.candidates()]
        return np.asarray(np.sum(sums, axis=0))

    total, users = _remembered(blocks, (), measure)
    blocks.drawn_users(blocks.scenario.run.first_drop)  # Refuses a grid with too few users left.
    gains_per_user = blocks.recording.gains.length("subcarrier") * sum(_antenna_counts(blocks))
    return float(total / (users * gains_per_user))


def count_users_with_nan(blocks: Blocks) -> tuple[int, bool]:
    """How many candidates have a NaN in some drop, and whether all of them were looked at."""
    gains = blocks.recording.gains
    if math.prod(gains.extent.shape) > MOST_COUNTED_VALUES:
        return survey(blocks).passed_over, False
    with blocks.recording.files.reading():
        return _remembered(blocks, "NaN", lambda: int(gains.users_with_nan({}).sum())), True


def _remembered(blocks: Blocks, question: Hashable, measure: Callable[[], Answer]) -> Answer:
    """A pass that the open file keeps, because every point of a sweep asks for the same one."""
    recording, channel = blocks.recording, blocks.scenario.channel
    read_as = channel.model_dump_json(exclude={"mean_snr_db", "scale_db", "csi"})
    with np.errstate(over="ignore"):
        return recording.files.measured((recording.gains.names, read_as, question), measure)


def _antenna_counts(blocks: Blocks) -> list[int]:
    """How many of a block's antennas each RU has."""
    antennas = blocks.scenario.antennas
    return [1] * len(antennas) if blocks.recording.gains.large_scale else antennas


def _survey_drops(blocks: Blocks, drops: range) -> Survey:
    users, starts = blocks.scenario.deployment.users, np.cumsum([0, *_antenna_counts(blocks)[:-1]])
    total, dark_paths, dark_drops = np.zeros(users), 0, np.zeros(users, int)
    for gains in blocks.stream(drops, ru=None):
        total += (gains.real**2 + gains.imag**2).mean(axis=(1, 2)).sum(axis=0)
        if not gains.all():
            heard = np.logical_or.reduceat(gains.any(axis=1), starts, axis=1)  # [drop, ru, user]
            dark_paths += int((~heard).sum())
            dark_drops += (~heard.any(axis=1)).sum(axis=0)
    drawing = drops if blocks.recording.draws_users else ()
    passed_over = {user for drop in drawing for user in blocks.passed_over(drop)}
    return Survey(drops, total / len(drops), dark_paths, dark_drops, len(passed_over))
