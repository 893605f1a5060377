"""The ways in which a file's variables could be read, each tried as `check` would."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from common.air.files.csv_table import TABLE
from common.air.files.formats import reading
from common.air.files.layouts import usual_axes
from common.air.files.lookup import imaginary_partner, is_companion, join_parts
from common.air.files.recording import open_recording, stated_axes
from common.air.files.variable import Contents, FileFault, Values, Variable
from common.errors import InputError
from common.scenario.keys import all_keys
from common.scenario.model import Scenario
from fronthaul.channel_files.account import axes_in_words, doubts_about
from fronthaul.channel_files.snr import SnrRange, path_snr_range
from fronthaul.loading import load_scenario

MOST_CANDIDATES = 12
SAMPLE_LENGTH = 8
TRIED_DROPS = 8
QUICK_GAINS = 2**24
"""A variable with more values than this is passed over in full only once."""
USUAL_SNR_DB = 20
LARGE_SCALE_NAME = re.compile(r"gain|loss|beta|db$", re.IGNORECASE)

Keys = dict[str, Any]
"""Keys of the [channel] section."""


@dataclass(frozen=True)
class Reading:
    keys: Keys
    typical_of: str | None
    """None if the file itself names the axes."""
    scenario: Scenario
    drops: int
    taken_as: str
    snrs: SnrRange
    doubts: list[str]


def find_readings(path: Path, contents: Contents) -> tuple[list[Reading], list[str]]:
    """The readings that run, and the reason why each of the others does not."""
    readings, refusals = [], []
    with reading(path):
        sources = list(_sources(contents))
    for keys, variable in sources:
        stated, is_sound = stated_axes(variable), False
        orders = usual_axes(variable, large_scale="values" in keys)
        for axes, tool in ({stated: None} if stated else orders).items():
            is_quick = is_sound and math.prod(variable.shape) > QUICK_GAINS
            try:
                readings.append(found := _try(path, keys | {"axes": axes}, tool, is_quick))
                is_sound |= "index" not in found.taken_as and "draw_users" not in found.keys
            except InputError as error:
                refusals.append(
                    str(error).removeprefix("scenario: ").removeprefix("channel.path: ")
                )
    return readings, refusals


def _sources(contents: Contents) -> Iterator[tuple[Keys, Variable]]:
    """The largest variables that could hold channels, with the keys that take each."""
    arrays = {
        name: found
        for name, found in contents.items()
        if isinstance(found, Variable) and math.prod(found.shape) > 0 and not is_companion(name)
    }
    arrays = {
        name: found for name, found in arrays.items() if max(found.shape, default=1) > 1
    } or arrays
    by_size = sorted(arrays, key=lambda name: -math.prod(arrays[name].shape))
    pairs = {name: other for name in arrays if (other := imaginary_partner(name, contents))}
    complex_names = [name for name in by_size if arrays[name].kind == "complex" or name in pairs]
    real_names = [name for name in by_size if name not in {*complex_names, *pairs.values()}]
    for name in complex_names[:MOST_CANDIDATES]:
        if name in pairs:
            keys = {"variable": name, "imaginary": pairs[name]}
            yield keys, join_parts(name, pairs[name], contents)
        else:
            yield {"variable": name} if name else {}, arrays[name]
    # A workspace has many real matrices. Beside channels, only a telling name makes one a choice.
    named = [name for name in real_names if name == TABLE or LARGE_SCALE_NAME.search(name)]
    others = [] if complex_names else [name for name in real_names if name not in named]
    for name in (named + others)[:MOST_CANDIDATES]:
        keys, sample = {"variable": name} if name else {}, _sample(arrays[name])
        kinds = _large_scale_kinds(sample)
        yield from ((keys | {"values": kind}, arrays[name]) for kind in kinds)
        # Real and imaginary parts have both signs. A table has its own variables for them.
        if name != TABLE and (not kinds or sample.min() < 0 < sample.max()):
            yield keys, arrays[name]


def _sample(variable: Variable) -> Values:
    """A few of its numbers, if its shape suits large-scale gains."""
    if usual_axes(variable, large_scale=True):
        with suppress(FileFault):
            return variable.read(tuple(slice(0, min(n, SAMPLE_LENGTH)) for n in variable.shape))
    return np.zeros(0)


def _large_scale_kinds(sample: Values) -> list[str]:
    """The values of channel.values under which the numbers are likely gains."""
    if not sample.any():
        return []
    if np.abs(sample).max() < 1:
        return ["gain-linear"] if sample.min() >= 0 else []
    return ["loss-db", "gain-db"] if sample.min() > 0 else ["gain-db"]


def _try(path: Path, keys: Keys, tool: str | None, is_quick: bool) -> Reading:
    def source() -> dict[str, Any]:
        return {"channel": {"model": "file", "path": str(path), **keys}}

    gains = open_recording(Scenario.model_validate(source())).gains
    if all_keys()["deployment.users"].fault(gains.length("user")):
        keys = keys | {"draw_users": True}
    drops = gains.length("drop") * gains.length("subcarrier")
    is_quick &= gains.length("drop") > TRIED_DROPS and not all_keys()["run.drops"].fault(drops)
    try:
        scenario = load_scenario(source(), {"run.drops": TRIED_DROPS} if is_quick else None)
    except InputError as error:
        if "Set channel.mean_snr_db" not in str(error):
            raise
        keys = keys | {"mean_snr_db": USUAL_SNR_DB}
        scenario = load_scenario(source())
    snrs = path_snr_range(scenario)
    drops = drops if is_quick else scenario.run.drops
    return Reading(keys, tool, scenario, drops, axes_in_words(gains), snrs, doubts_about(scenario))
