"""Finding a file's channels, and the variables that go with them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np

from common.air.files.axes import (
    DEFAULT_AXES,
    NamedArray,
    axes_advice,
    name_axes,
    real_valued,
    shape_in_words,
)
from common.air.files.formats import contents_of, reading
from common.air.files.variable import (
    UNPACKED_LIMIT_BYTES,
    Contents,
    FileFault,
    Unusable,
    Values,
    Variable,
    too_large,
)
from common.arrays import IntArray
from common.scenario.diagnostics import listed, nearest, shown
from common.scenario.model import Scenario
from common.scenario.sections import Modulation

MODULATION, FIRST_DROP = "modulation", "first_drop"
MOST_NAMES_SHOWN = 20


@dataclass(frozen=True)
class Recording:
    """The channels in one file."""

    path: Path
    name: str
    axes: str
    gains: NamedArray
    modulations: IntArray | None
    """QAM orders, [drop, user]."""
    first_drop: int
    """The number that the file's first drop has in a run."""

    @property
    def label(self) -> str:
        return label_of(self.name)


def open_recording(scenario: Scenario) -> Recording:
    """The scenario's channel file, with its axes named but none of its gains checked."""
    channel = scenario.channel
    path = Path(channel.path or "")
    name, contents = _find(path, channel.variable)
    with reading(path):
        label, variable = label_of(name), contents[name]
        if isinstance(variable, Unusable):
            raise FileFault(f"{label} {variable.reason}")
        if 0 in variable.shape:
            raise FileFault(f"{label} is empty, with {shape_in_words(variable)}. Save it again.")
        axes = channel.axes or _default_axes(label, variable, scenario)
        gains = name_axes(label, variable, axes)
        orders, first = _beside(contents, name, MODULATION), _beside(contents, name, FIRST_DROP)
        modulations = None if orders is None else _modulations(orders, gains)
        return Recording(path, name, axes, gains, modulations, _first_drop(first))


def label_of(name: str) -> str:
    return f"Variable {shown(name)}" if name else "The array"


def candidates(contents: Contents) -> list[str]:
    """The variables that could hold channels: complex ones, or failing that, real ones."""

    def promise(name: str) -> int:
        variable = contents[name]
        if name.rpartition(".")[2].lower() in (MODULATION, FIRST_DROP):
            return -1
        if isinstance(variable, Unusable):
            return 3 if variable.may_be_channels else 0
        return 3 if variable.kind == "complex" else 2 if 2 in variable.shape else 1

    best = max([0, *map(promise, contents)])
    return [name for name in contents if promise(name) == best]


def _find(path: Path, wanted: str | None) -> tuple[str, Contents]:
    if wanted:
        name = wanted.replace("/", ".").strip(".")
        contents = contents_of(
            path, frozenset({name.split(".")[0].lower(), MODULATION, FIRST_DROP})
        )
        matches = [name] if name in contents else [n for n in contents if n.lower() == name.lower()]
        if len(matches) == 1:
            return matches[0], contents
    contents = contents_of(path)
    names = candidates(contents)
    if len(names) == 1 and not wanted:
        return names[0], contents
    with reading(path):
        raise FileFault(_no_choice(wanted, names, contents))


def _no_choice(wanted: str | None, names: list[str], contents: Contents) -> str:
    if not names:
        return "The file holds no array that could be channels. Save them again."
    if names == [""]:
        return "A .npy file has one array and no variables. Remove channel.variable."
    options = listed(_with_shape(name, contents[name]) for name in names[:MOST_NAMES_SHOWN])
    if not wanted:
        return f"Several variables could hold the channels. Set channel.variable to {options}."
    guess = f"Did you mean {shown(name)}? " if (name := nearest(wanted, contents)) else ""
    return f"There is no array {shown(wanted)}. {guess}Set channel.variable to {options}."


def _with_shape(name: str, variable: Variable | Unusable) -> str:
    return shown(name) + (
        f" ({shape_in_words(variable)})" if isinstance(variable, Variable) else ""
    )


def _default_axes(label: str, variable: Variable, scenario: Scenario) -> str:
    if variable.kind == "real" and 2 not in variable.shape:
        raise FileFault(real_valued(label))
    counts = (scenario.deployment.rus, scenario.deployment.antennas, scenario.deployment.users)
    # Cells come in any order, so there the scenario's counts must bear the default out.
    if len(variable.shape) == 4 and (not variable.cells or variable.shape[1:] == counts):
        return DEFAULT_AXES
    kind = " and is real-valued" if variable.kind == "real" else ""
    raise FileFault(
        f"{label} has {shape_in_words(variable)}{kind}, and channel.axes is not set. "
        + axes_advice(variable)
    )


def _beside(contents: Contents, channels: str, wanted: str) -> Values | None:
    """The values called `wanted` in the channels' struct or group, or else at the top level."""
    by_lower = {name.lower(): variable for name, variable in contents.items()}
    sibling = f"{channels.rpartition('.')[0]}.{wanted}".lower()
    variable = by_lower.get(sibling) or by_lower.get(wanted)
    if variable is None:
        return None
    if isinstance(variable, Variable) and 8 * math.prod(variable.shape) > UNPACKED_LIMIT_BYTES:
        variable = too_large(8 * math.prod(variable.shape), "Save fewer drops.")
    if isinstance(variable, Unusable) or variable.kind == "complex" or 0 in variable.shape:
        cause = variable.reason if isinstance(variable, Unusable) else "must hold whole numbers."
        raise FileFault(f"{label_of(wanted)} {cause} If it means something else, rename it.")
    return np.asarray(variable.whole())


def _modulations(orders: Values, gains: NamedArray) -> IntArray:
    drops, users = gains.length("drop"), gains.length("user")
    fitting = [[n for n in shape if n != 1] for shape in ((drops, users), (users,), ())]
    if list(orders.squeeze().shape) not in fitting:
        raise FileFault(
            f"{label_of(MODULATION)} has shape {list(orders.shape)}, but the channels have {drops} "
            f"drops and {users} users. Check channel.axes, or save it as [drop, user]."
        )
    if (unknown := ~np.isin(orders, get_args(Modulation))).any():
        at = [int(i) for i in np.unravel_index(unknown.argmax(), unknown.shape)]
        raise FileFault(
            f"{label_of(MODULATION)} has {orders[tuple(at)]} at index {at}, counting from 0. "
            f"Save QAM orders: {listed(map(str, get_args(Modulation)))}."
        )
    rows = orders.astype(np.int16).reshape(-1, users if orders.size > 1 else 1)
    return np.broadcast_to(rows, (drops, users))


def _first_drop(number: Values | None) -> int:
    if number is None:
        return 0
    if number.size != 1 or not (float(number.item()).is_integer() and number.item() >= 0):
        raise FileFault(f"{label_of(FIRST_DROP)} must be one whole number. Correct or rename it.")
    return int(number.item())
