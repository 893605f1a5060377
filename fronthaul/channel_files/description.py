"""A channel file's variables, and scenario lines to start from."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import tomli_w

from common.air.files.axes import real_valued
from common.air.files.cells import shape_in_words
from common.air.files.file_set import pin_files
from common.air.files.layouts import NAMING
from common.air.files.lookup import label_of
from common.air.files.variable import Contents, Unusable, Variable
from common.errors import InputError
from common.scenario.diagnostics import shown
from fronthaul.channel_files.readings import Keys, Reading, find_readings
from fronthaul.loading import locate

MOST_VARIABLES = 200
MOST_REFUSALS = 3
CHOOSE = (
    "The file does not settle how it is read. Uncomment the keys of one reading below.",
    "Or write your own: the axes may have any order, and a number picks one index.",
)
SPLIT = "A reading with no ru axis has one RU, unless deployment.rus splits its antennas."


def describe(path: str | Path) -> str:
    """The file's variables as comments, then a scenario, so that the whole text is valid TOML.

    Whatever the file does not settle is a list of commented readings, each of which runs.
    """
    path = locate(str(path), [Path.cwd()])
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


def _assignments(keys: Keys) -> list[str]:
    return tomli_w.dumps(keys).split("\n")[:-1]


def _comments(texts: Iterable[str]) -> list[str]:
    """A file's own text may hold anything, and TOML allows no control character in a comment."""
    printable = ("".join(c if c.isprintable() else " " for c in text) for text in texts)
    return [f"# {text}" for text in printable]
