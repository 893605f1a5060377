"""What `fronthaul inspect` prints: a file's variables, and each way of reading them that runs."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from common.air.files.account import axes_in_words, reading_warnings
from common.air.files.axes import real_valued
from common.air.files.cells import shape_in_words
from common.air.files.csv_table import TABLE
from common.air.files.file_set import pin_files
from common.air.files.formats import reading
from common.air.files.gaps import advising_on_gaps
from common.air.files.layouts import NAMING, usual_axes
from common.air.files.lookup import imaginary_partner, is_companion, join_parts, label_of
from common.air.files.recording import open_recording, stated_axes
from common.air.files.variable import Contents, FileFault, Unusable, Values, Variable
from common.errors import InputError
from common.scenario.diagnostics import shown
from common.scenario.key_table import all_keys
from common.scenario.model import Scenario
from fronthaul.channel_files.snr import SnrRange, path_snr_range
from fronthaul.loading import load_scenario, locate

MOST_CANDIDATES = 12
SAMPLE_LENGTH = 8
TRIED_DROPS = 8
QUICK_GAINS = 2**24
"""A variable with more values than this is read in full only once."""
USUAL_SNR_DB = 20
LARGE_SCALE_NAME = re.compile(r"gain|loss|beta|db$", re.IGNORECASE)

ChannelKeys = dict[str, Any]
"""Keys of the [channel] section."""
MOST_VARIABLES = 200
MOST_REFUSALS = 3
CHOOSE = (
    "The file does not settle how it is read. Uncomment the keys of one reading below.",
    "Or write your own: the axes may have any order, and a number picks one index.",
)
SPLIT = "A reading with no ru axis has one RU, unless deployment.rus splits its antennas."


@dataclass(frozen=True)
class Reading:
    keys: ChannelKeys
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


def _sources(contents: Contents) -> Iterator[tuple[ChannelKeys, Variable]]:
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
    # A workspace has many real matrices. If it also has complex ones, try a real matrix only if its
    # name suggests large-scale gains.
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


def _try(path: Path, keys: ChannelKeys, tool: str | None, is_quick: bool) -> Reading:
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
    return Reading(
        keys, tool, scenario, drops, axes_in_words(gains), snrs, reading_warnings(scenario)
    )


def describe(path: str | Path) -> str:
    """The file's variables as comments, then a scenario, so that the whole text is valid TOML.

    Whatever the file does not settle is a list of commented readings, each of which runs.
    """
    path = locate(str(path), [Path.cwd()])
    with advising_on_gaps(None):
        contents = pin_files(path).contents()
    listing = [_entry(name, contents[name]) for name in list(contents)[:MOST_VARIABLES]]
    if len(contents) > MOST_VARIABLES:
        listing.append(f"... and {len(contents) - MOST_VARIABLES} more.")
    readings, refusals = find_readings(path, contents)
    if not readings:
        reasons = list(dict.fromkeys(refusals))[:MOST_REFUSALS] or _advice(contents)
        raise InputError(
            "\n".join([f"{path}: No usual reading of it can run.", *listing, *reasons])
        )
    first = readings[0]
    is_settled = len(readings) == 1 and first.typical_of is None
    shared = {
        key: value
        for key, value in first.keys.items()
        if key in ("variable", "imaginary") and all(r.keys.get(key) == value for r in readings)
    }
    shared_remarks = [
        line for line in _remarks(first) if all(line in _remarks(r) for r in readings)
    ]
    lines = [*_comments(listing), "", "[channel]"]
    lines += _assignments({"model": "file", "path": str(path), **shared})
    advice = [] if is_settled else [*CHOOSE, *[SPLIT] * any(map(_lacks_rus, readings))]
    lines += ["", *_comments([*advice, *shared_remarks])]
    for one in readings:
        own = [remark for remark in _remarks(one) if remark not in shared_remarks]
        keys = _assignments({key: value for key, value in one.keys.items() if key not in shared})
        lines += ["", *_comments([*_outline(one), *own])]
        lines += keys if is_settled else [f"# {line}" for line in keys]
    return "\n".join(lines) + "\n"


def _entry(name: str, variable: Variable | Unusable) -> str:
    if isinstance(variable, Variable):
        found = f"{variable.kind}, {shape_in_words(variable)}. {variable.note}"
        return f"{label_of(name)}: {found.strip()}"
    if variable.texts:
        return f"{label_of(name)}: text, {shown(', '.join(variable.texts))}."
    return f"{label_of(name)} {variable.reason}"


def _advice(contents: Contents) -> list[str]:
    arrays = [found for found in contents.values() if isinstance(found, Variable)]
    if not arrays:
        return []
    is_real = all(array.kind == "real" for array in arrays)
    return [real_valued("Every array") if is_real else NAMING]


def _outline(reading: Reading) -> Iterator[str]:
    yield f"Typical of {reading.typical_of}." if reading.typical_of else "The file names its axes."
    deployment = reading.scenario.deployment
    drawn = " drawn in each drop" * reading.scenario.channel.draw_users
    yield f"  Axes: {reading.taken_as}."
    yield (
        f"  RUs: {deployment.rus}. Antennas: {shown(deployment.antennas)}. "
        f"Users: {deployment.users}{drawn}. Drops: {reading.drops}. "
        f"Median SNR: {reading.snrs.median_db:.1f} dB."
    )


def _remarks(reading: Reading) -> list[str]:
    return [f"Warning: {text}" for text in filter(None, [reading.snrs.warning, *reading.doubts])]


def _lacks_rus(reading: Reading) -> bool:
    return not re.search(r"\bru \d", reading.taken_as) and "values" not in reading.keys


def _assignments(keys: ChannelKeys) -> list[str]:
    return tomli_w.dumps(keys).split("\n")[:-1]


def _comments(texts: Iterable[str]) -> list[str]:
    """A file's own text may hold anything, and TOML allows no control character in a comment."""
    printable = ("".join(c if c.isprintable() else " " for c in text) for text in texts)
    return [f"# {text}" for text in printable]
