"""One pass over a file's gains, to refuse NaN and infinity, and find mean power and zero paths."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from common.air.channels.channel import HIGHEST_SNR_DB, unit_scale
from common.air.files.blocks import Blocks
from common.air.files.formats import reading
from common.arrays import FloatArray, IntArray
from common.errors import InputError

REMEMBERED_PASSES = 64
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
_passes: dict[object, Any] = {}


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
    """Of the run's drops, or of all the file's where those set the scale."""
    recording, scenario = blocks.recording, blocks.scenario
    drops = blocks.run_drops if scenario.channel.mean_snr_db is None else blocks.all_drops
    draw = (scenario.seed, scenario.deployment.users) if recording.draws_users else ()
    if recording.draws_users:
        drops = blocks.run_drops[:MOST_DRAWN_DROPS]
    elif recording.endless:
        drops = blocks.all_drops[:1]
    return _remembered(blocks, (drops, draw, *_rows(blocks)), lambda: _of_drops(blocks, drops))


def _candidates_power(blocks: Blocks) -> float:
    """The mean squared gain of all the users to draw from."""

    def measure() -> FloatArray:
        sums = [(np.vdot(piece, piece).real, piece.shape[-1]) for piece in blocks.candidates()]
        return np.asarray(np.sum(sums, axis=0))

    total, users = _remembered(blocks, (), measure)
    blocks.draw(blocks.run_drops[0])  # This refuses a grid in which too few users are left.
    return float(total / (users * blocks.recording.gains.length("subcarrier") * sum(_rows(blocks))))


def count_users_with_nan(blocks: Blocks) -> tuple[int, bool]:
    """How many candidates have a NaN in some drop, and whether all of them were looked at."""
    gains = blocks.recording.gains
    if math.prod(gains.extent.shape) > MOST_COUNTED_VALUES:
        return survey(blocks).passed_over, False
    with blocks.recording.files.unchanged(0), reading(blocks.recording.path):
        return _remembered(blocks, "NaN", lambda: int(gains.users_with_nan({}).sum())), True


def _remembered(blocks: Blocks, question: object, measure: Callable[[], Answer]) -> Answer:
    """Caches a pass over the file, because every point of a sweep asks for the same pass."""
    recording, channel = blocks.recording, blocks.scenario.channel
    read_as = channel.model_dump_json(exclude={"mean_snr_db", "scale_db", "csi"})
    key = (recording.files, recording.gains.names, read_as, question)
    if key not in _passes:
        if len(_passes) >= REMEMBERED_PASSES:
            _passes.clear()
        with np.errstate(over="ignore"):
            _passes[key] = measure()
    answer: Answer = _passes[key]
    return answer


def _rows(blocks: Blocks) -> list[int]:
    """How many of a block's antennas each RU has."""
    scenario = blocks.scenario
    return (
        [1] * scenario.deployment.rus if blocks.recording.gains.large_scale else scenario.antennas
    )


def _of_drops(blocks: Blocks, drops: range) -> Survey:
    users, starts = blocks.scenario.deployment.users, np.cumsum([0, *_rows(blocks)[:-1]])
    total, dark_paths, dark_drops = np.zeros(users), 0, np.zeros(users, int)
    for gains in blocks.stream(drops, ru=None):
        total += (gains.real**2 + gains.imag**2).mean(axis=(1, 2)).sum(axis=0)
        if not gains.all():
            heard = np.logical_or.reduceat(gains.any(axis=1), starts, axis=1)  # [drop, ru, user]
            dark_paths += int((~heard).sum())
            dark_drops += (~heard.any(axis=1)).sum(axis=0)
    drawing = drops if blocks.recording.draws_users else ()
    passed_over = {user for drop in drawing for user in blocks.draw(drop)[1]}
    return Survey(drops, total / len(drops), dark_paths, dark_drops, len(passed_over))
