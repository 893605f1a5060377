"""Describes how a scenario's channel file is read, and warns where that may be wrong."""

from collections.abc import Iterator

import numpy as np

from common.air.files.axes import NamedArray
from common.air.files.axis_names import USER_ANTENNA, preset_of
from common.air.files.blocks import Blocks
from common.air.files.cells import shape_in_words
from common.air.files.level import count_users_with_nan, survey
from common.air.files.recording import Recording, open_recording, stated_axes
from common.air.files.variable import OCTAVE_ORDER
from common.scenario.diagnostics import listed, shown
from common.scenario.model import Scenario

MOST_LISTED = 8
ALIKE_PATHS = 0.9
"""Paths count as nearly equal if their sum has this share of the power of a fully coherent sum."""


def describe_reading(scenario: Scenario) -> list[str]:
    """Lines on how each axis was taken, the other variables used, and the dark radio paths."""
    recording = open_recording(scenario)
    gains, channel = recording.gains, scenario.channel
    parts = f", with the imaginary parts {shown(channel.imaginary)}," if channel.imaginary else ""
    return [
        f"{recording.label}{parts} has {shape_in_words(gains.variable)}, taken as: "
        f"{axes_in_words(gains)}.",
        *_uses(recording, scenario),
        *recording.remarks.notes,
        _darkness(Blocks(recording, scenario)),
    ]


def axes_in_words(gains: NamedArray) -> str:
    words = []
    for name, length in zip(gains.names, gains.extent.shape, strict=False):
        if name.isdigit() or name == USER_ANTENNA:
            words.append(f"index {name if name.isdigit() else 0} of {length}")
        else:
            count = shown(gains.antennas) if name == "antenna" else length
            summed = " (summed)" if name == "path" and length > 1 else ""
            words.append(f"{name} {count}{summed}")
    return ", ".join(words)


def reading_warnings(scenario: Scenario) -> list[str]:
    """Warnings of whatever was assumed, or looks misread."""
    recording = open_recording(scenario)
    warnings = [*recording.remarks.warnings, *_missing_files(recording), *_sionna_mixups(recording)]
    gains, stated = recording.gains, scenario.channel.model_fields_set
    if recording.draws_users:
        warnings += _users_left_out(Blocks(recording, scenario))
    if gains.variable.note == OCTAVE_ORDER and "axes" in stated and "variable" not in stated:
        warnings.append(
            f"channel.axes is taken in Octave's order: {axes_in_words(gains)}. If that is right, "
            f"set channel.variable = {shown(recording.name)}. If it has the stored order, which "
            "h5py shows, reverse it."
        )
    if "axes" not in stated and not stated_axes(gains.variable):
        warnings.append(
            f"channel.axes is not set, so the order is assumed: {axes_in_words(gains)}. "
            f'If that is right, set channel.axes = "{recording.axes}". '
            "`fronthaul inspect` lists other readings."
        )
    return warnings


def _uses(recording: Recording, scenario: Scenario) -> Iterator[str]:
    length, paths = recording.gains.length, recording.files.paths
    if recording.files.numbering:
        yield f"The {len(paths)} files run from {paths[0]} to {paths[-1]}."
    if "ru" not in recording.gains.names and scenario.deployment.rus > 1:
        yield f"The {length('antenna')} antennas go to the {scenario.deployment.rus} RUs in turn."
    if length("subcarrier") > 1:
        yield f"The subcarriers serve as {scenario.channel.subcarriers}."
    if recording.draws_users:
        yield f"Each drop draws {scenario.deployment.users} of the {length('user')} users."
    if recording.gains.large_scale:
        yield f"The values are large-scale ({scenario.channel.values}), under Rayleigh fading."


def _darkness(blocks: Blocks) -> str:
    found, deployment = survey(blocks), blocks.scenario.deployment
    drops, users = len(found.drops), deployment.users
    if not found.dark_paths:
        return "No radio path or user is dark (all zero)."
    text = (
        f"Dark (all zero): {found.dark_paths} of {drops * deployment.rus * users} radio paths and "
        f"{found.dark_drops.sum()} of {drops * users} users, counted over {drops} "
        f"{'drops' if drops > 1 else 'drop'}."
    )
    always = np.flatnonzero(found.dark_drops == drops).tolist()
    if always and not blocks.recording.draws_users:
        text += f" No RU ever hears {'users' if len(always) > 1 else 'user'} {_few(always)}."
    return text


def _users_left_out(blocks: Blocks) -> Iterator[str]:
    count, is_exact = count_users_with_nan(blocks)
    if count:
        yield (
            f"{blocks.recording.label} has a NaN for {'' if is_exact else 'at least '}{count:,} of "
            f"its {blocks.recording.gains.length('user'):,} candidate users. Each is left out of "
            "the draw in the drops where it has one."
        )


def _missing_files(recording: Recording) -> Iterator[str]:
    for numbers in recording.files.numbering:
        steps = np.diff(numbers)
        if len(set(steps.tolist())) > 1:
            at = int(steps.argmax())
            yield (
                f"The numbers in {recording.path} jump from {numbers[at]} to {numbers[at + 1]}, so "
                "a file may be missing. Those that are there are taken in order."
            )


def _sionna_mixups(recording: Recording) -> Iterator[str]:
    gains, preset = recording.gains, preset_of(recording.axes)
    if preset == "sionna" and 4 < len(gains.extent.shape) < len(gains.names):
        yield (
            f'channel.axes = "sionna" takes the first of only {len(gains.extent.shape)} axes as a '
            'batch of drops. Sionna RT has none, and needs "sionna-rt" or "sionna-rt-cfr".'
        )
    if gains.length("path") > 1 and _paths_are_alike(recording):
        yield (
            f"The {gains.length('path')} paths are all but equal, like the symbols of a frequency "
            f"response, and their sum is {20 * np.log10(gains.length('path')):.0f} dB above one. "
            'If they are symbols, use "sionna-cfr" or "sionna-rt-cfr", or pick one by its number.'
        )


def _paths_are_alike(recording: Recording) -> bool:
    """Judged by the first user's first drop."""
    first = {name: slice(0, 1) for name in ("drop", "subcarrier", "user")}
    paths = range(min(recording.gains.length("path"), MOST_LISTED))
    with recording.files.reading():
        taps = np.array([recording.gains.read(first | {"path": slice(p, p + 1)}) for p in paths])
        most = len(taps) * np.sum(np.abs(taps) ** 2)
        return bool(np.sum(np.abs(taps.sum(axis=0)) ** 2) > ALIKE_PATHS * most)


def _few(numbers: list[int]) -> str:
    words = [str(number) for number in numbers[:MOST_LISTED]]
    if len(numbers) > MOST_LISTED:
        words.append(f"{len(numbers) - MOST_LISTED} more")
    return listed(words, "and")
