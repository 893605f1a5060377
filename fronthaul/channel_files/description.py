"""What `fronthaul inspect` prints: a file's variables, and the likeliest ways of reading them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any

import tomli_w

from common.air.files.account import axes_in_words, reading_warnings
from common.air.files.axes import NamedArray, real_valued
from common.air.files.axis_names import NAMES
from common.air.files.cells import shape_in_words
from common.air.files.csv_table import TABLE
from common.air.files.file_set import pin_files
from common.air.files.formats import reading
from common.air.files.gaps import advising_on_gaps
from common.air.files.layouts import MOST_EXAMPLES, NAMING, usual_axes
from common.air.files.lookup import imaginary_partner, is_companion, join_parts, label_of
from common.air.files.recording import open_recording, stated_axes
from common.air.files.variable import Contents, Unusable, Variable
from common.errors import InputError
from common.scenario.diagnostics import listed, shown
from common.scenario.key_table import all_keys
from common.scenario.model import Scenario
from fronthaul.channel_files.resemblance import (
    LARGE_SCALE_NAME,
    large_scale_kinds,
    other_content,
    sample_of,
)
from fronthaul.channel_files.snr import path_snr_range
from fronthaul.loading import load_scenario, locate

MOST_CANDIDATES = 12
MOST_READINGS = 5
MOST_VARIABLES = 200
MOST_REFUSALS = 3
TRIED_DROPS = 8
QUICK_GAINS = 2**24
"""A variable with more values than this is read in full only once."""
USUAL_SNR_DB = 20

ChannelKeys = dict[str, Any]
"""Keys of the [channel] section."""
Choice = tuple[ChannelKeys, str | None, Variable]
"""A reading to try: its keys, what it is typical of, and its variable."""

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
    gains: NamedArray
    median_snr_db: float
    warnings: list[str]


def _find_readings(
    path: Path, choices: list[Choice]
) -> tuple[list[Reading], list[str], list[Choice]]:
    """The first few readings that run, why others before them do not, and the untried choices."""
    readings: list[Reading] = []
    refusals: list[str] = []
    read_in_full = set()
    for done, (keys, tool, variable) in enumerate(choices):
        if len(readings) == MOST_READINGS:
            return readings, refusals, choices[done:]
        source = keys.get("variable"), keys.get("values")
        is_quick = source in read_in_full and math.prod(variable.shape) > QUICK_GAINS
        try:
            readings.append(found := _try(path, keys, tool, is_quick))
            if set(found.gains.names) <= set(NAMES) and "draw_users" not in found.keys:
                read_in_full.add(source)
        except InputError as error:
            refusals.append(str(error).removeprefix("scenario: ").removeprefix("channel.path: "))
    return readings, refusals, []


def _choices(sources: Iterable[tuple[ChannelKeys, Variable]]) -> list[Choice]:
    """Every source's likeliest order of axes, then every source's second, and so on."""
    ranked = []
    for keys, variable in sources:
        stated = stated_axes(variable)
        orders = usual_axes(variable, "values" in keys, keys.get("variable", ""))
        for rank, (axes, tool) in enumerate(({stated: None} if stated else orders).items()):
            ranked.append((rank, (keys | {"axes": axes}, tool, variable)))
    return [choice for _, choice in sorted(ranked, key=itemgetter(0))]


def _sources(contents: Contents, others: dict[str, str]) -> Iterator[tuple[ChannelKeys, Variable]]:
    """The largest variables that could hold channels, with the keys that take each.

    Those that seem to hold something else are entered in `others`, with the reason.
    """
    arrays = {
        name: found
        for name, found in contents.items()
        if isinstance(found, Variable) and math.prod(found.shape) > 0 and not is_companion(name)
    }
    non_scalars = {name: one for name, one in arrays.items() if math.prod(one.shape) > 1}
    arrays = non_scalars or arrays
    by_size = sorted(arrays, key=lambda n: (arrays[n].compact, -math.prod(arrays[n].shape)))
    pairs = {name: other for name in arrays if (other := imaginary_partner(name, contents))}
    complex_names = [name for name in by_size if arrays[name].kind == "complex" or name in pairs]
    real_names = [name for name in by_size if name not in {*complex_names, *pairs.values()}]
    has_complex = False
    for name in complex_names[:MOST_CANDIDATES]:
        keys, variable = {"variable": name} if name else {}, arrays[name]
        if name in pairs:
            keys["imaginary"] = pairs[name]
            variable = join_parts(name, pairs[name], contents)
        if content := other_content(name, sample_of(variable)):
            others[name] = content
        else:
            has_complex |= not variable.compact
            yield keys, variable
    # A workspace has many real matrices. If it also has complex ones, try a real matrix only if its
    # name suggests large-scale gains.
    named = [name for name in real_names if name == TABLE or LARGE_SCALE_NAME.search(name)]
    unnamed = [] if has_complex else [name for name in real_names if name not in named]
    for name in (named + unnamed)[:MOST_CANDIDATES]:
        keys, sample = {"variable": name} if name else {}, sample_of(arrays[name])
        if content := other_content(name, sample):
            others[name] = content
            continue
        kinds = large_scale_kinds(name, sample)
        yield from ((keys | {"values": kind}, arrays[name]) for kind in kinds)
        # Real and imaginary parts have both signs. A table has its own variables for them.
        if name != TABLE and (not kinds or sample.min() < 0 < sample.max()):
            yield keys, arrays[name]


def _try(path: Path, keys: ChannelKeys, tool: str | None, is_quick: bool) -> Reading:
    """Load a reading, with the further keys that it needs to run. Raises InputError if none do."""
    file = {"model": "file", "path": str(path)}
    gains = open_recording(Scenario.model_validate({"channel": file | keys})).gains
    if all_keys()["deployment.users"].fault(gains.length("user")):
        keys = keys | {"draw_users": True}
    drops = gains.length("drop") * gains.length("subcarrier")
    is_quick &= gains.length("drop") > TRIED_DROPS and not all_keys()["run.drops"].fault(drops)
    try:
        overrides = {"run.drops": TRIED_DROPS} if is_quick else None
        scenario = load_scenario({"channel": file | keys}, overrides)
        snrs = path_snr_range(scenario)
    except InputError as error:
        if "channel.mean_snr_db" not in str(error):
            raise
        keys = keys | {"mean_snr_db": USUAL_SNR_DB}
        scenario = load_scenario({"channel": file | keys})
        snrs = path_snr_range(scenario)
    drops = drops if is_quick else scenario.run.drops
    warnings = [f"Warning: {text}" for text in (snrs.warning, *reading_warnings(scenario)) if text]
    return Reading(keys, tool, scenario, drops, gains, snrs.median_db, warnings)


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
    others: dict[str, str] = {}
    with reading(path):
        choices = _choices(_sources(contents, others))
    listing += [f"{label_of(name)} {why}, so it is not offered." for name, why in others.items()]
    readings, refusals, untried = _find_readings(path, choices)
    if not readings:
        verdict = (
            "No usual reading of it can run" if choices else "Nothing in it looks like a channel"
        )
        reasons = list(dict.fromkeys(refusals))[:MOST_REFUSALS] or _advice(contents)
        raise InputError("\n".join([f"{path}: {verdict}.", *listing, *reasons]))
    first = readings[0]
    is_settled = len(readings) == 1 and first.typical_of is None
    shared = {
        key: value
        for key, value in first.keys.items()
        if key in ("variable", "imaginary") and all(r.keys.get(key) == value for r in readings)
    }
    shared_warnings = [text for text in first.warnings if all(text in r.warnings for r in readings)]
    lines = [*_comments(listing), "", "[channel]"]
    lines += _assignments({"model": "file", "path": str(path), **shared})
    advice: list[str] = []
    if not is_settled:
        advice += CHOOSE
        if any(map(_lacks_rus, readings)):
            advice.append(SPLIT)
    lines += ["", *_comments([*advice, *shared_warnings])]
    for one in readings:
        further_warnings = [text for text in one.warnings if text not in shared_warnings]
        keys = _assignments({key: value for key, value in one.keys.items() if key not in shared})
        lines += ["", *_comments([*_outline(one), *further_warnings])]
        lines += keys if is_settled else [f"# {line}" for line in keys]
    if untried:
        orders = list(dict.fromkeys(shown(keys["axes"]) for keys, _, _ in untried))[:MOST_EXAMPLES]
        rest = f"Less likely readings, which were not tried, have axes such as {listed(orders)}."
        lines += ["", *_comments([rest])]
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
    if any(array.kind == "complex" for array in arrays):
        return [f"A scenario can still read any array. {NAMING}"]
    return [real_valued("Every array")] if arrays else []


def _outline(reading: Reading) -> Iterator[str]:
    yield f"Typical of {reading.typical_of}." if reading.typical_of else "The file names its axes."
    deployment = reading.scenario.deployment
    drawn = " drawn in each drop" if reading.scenario.channel.draw_users else ""
    yield f"  Axes: {axes_in_words(reading.gains)}."
    yield (
        f"  RUs: {deployment.rus}. Antennas: {shown(deployment.antennas)}. "
        f"Users: {deployment.users}{drawn}. Drops: {reading.drops}. "
        f"Median SNR: {reading.median_snr_db:.1f} dB."
    )


def _lacks_rus(reading: Reading) -> bool:
    return "ru" not in reading.gains.lengths and not reading.gains.large_scale


def _assignments(keys: ChannelKeys) -> list[str]:
    return tomli_w.dumps(keys).split("\n")[:-1]


def _comments(texts: Iterable[str]) -> list[str]:
    """A file's own text may hold anything, and TOML allows no control character in a comment."""
    printable = ("".join(c if c.isprintable() else " " for c in text) for text in texts)
    return [f"# {text}" for text in printable]
