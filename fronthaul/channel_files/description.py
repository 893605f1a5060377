"""A channel file's variables, and scenario lines to start from."""

import os
from collections.abc import Iterator
from pathlib import Path

import tomli_w

from common.air.files.axes import DEFAULT_AXES, NAMES, name_axes, shape_in_words, usual_axes
from common.air.files.formats import contents_of
from common.air.files.recording import candidates, label_of
from common.air.files.variable import Unusable, Variable
from common.errors import InputError
from common.scenario.diagnostics import listed
from fronthaul.channel_files.snr import link_snr_range
from fronthaul.loading import load_scenario, locate

MOST_VARIABLES = 200


def describe(path: str | Path) -> str:
    """The file's variables as comments, then a scenario, so that the whole text is valid TOML.

    Whatever the file leaves ambiguous is a list of commented lines to choose from.
    """
    path = locate(str(path), [Path.cwd()])
    contents = contents_of(path)
    names = candidates(contents)
    listing = [_entry(name, contents[name]) for name in list(contents)[:MOST_VARIABLES]]
    if len(contents) > MOST_VARIABLES:
        listing.append(f"... and {len(contents) - MOST_VARIABLES} more.")
    usable = {name: found for name in names if isinstance(found := contents[name], Variable)}
    if not usable:
        raise InputError("\n".join([f"{path}: No variable can be replayed as channels.", *listing]))
    lines = [*_comments(listing), "", "[channel]", _line("model", "file"), _line("path", path)]
    if len(names) > 1:
        lines.append("# The variable is ambiguous. Uncomment one, with its axes.")
    for name, variable in list(usable.items())[:MOST_VARIABLES]:
        if name:
            lines.append("# " * (len(names) > 1) + _line("variable", name))
        is_settled = len(names) == 1 and _takes_default(variable)
        lines += _default_reading(path, variable) if is_settled else _axes_choices(variable)
    return "\n".join(lines) + "\n"


def _entry(name: str, variable: Variable | Unusable) -> str:
    if isinstance(variable, Unusable):
        return f"{label_of(name)} {variable.reason}"
    return f"{label_of(name)}: {variable.kind}, {shape_in_words(variable)}"


def _takes_default(variable: Variable) -> bool:
    return len(variable.shape) == 4 and variable.kind == "complex" and not variable.cells


def _default_reading(path: Path, variable: Variable) -> Iterator[str]:
    yield "# A file does not name its axes. This is the default order, so check the lengths."
    yield _axes_line(variable, DEFAULT_AXES)
    yield from (f"# {_axes_line(variable, axes)}" for axes in usual_axes(variable)[1:])
    try:
        source = {"channel": {"model": "file", "path": path}}
        snrs = link_snr_range(load_scenario(source, {"run.drops": min(5, variable.shape[0])}))
    except InputError as error:
        yield from _comments(f"As it stands, this is refused:\n{error}".splitlines())
        return
    yield f"# At the default powers, the links' SNRs run from {snrs}."
    if snrs.warning:
        yield from _comments([snrs.warning, _line("mean_snr_db", 20)])


def _axes_choices(variable: Variable) -> Iterator[str]:
    if variable.kind == "real" and 2 not in variable.shape:
        yield "# It is real-valued, with no axis of length 2 for iq, so it cannot be replayed."
        return
    yield f"# The axes are ambiguous. Name them in order, from {listed(NAMES, 'and')}."
    yield from (f"# {_axes_line(variable, axes)}" for axes in usual_axes(variable))


def _axes_line(variable: Variable, axes: str) -> str:
    lengths = name_axes("", variable, axes).lengths
    return f"{_line('axes', axes)}  # {', '.join(f'{name} {n}' for name, n in lengths.items())}"


def _line(key: str, value: str | int | Path) -> str:
    return tomli_w.dumps({key: os.fspath(value) if isinstance(value, Path) else value}).strip()


def _comments(lines: list[str]) -> list[str]:
    return [f"# {line}" for line in lines]
