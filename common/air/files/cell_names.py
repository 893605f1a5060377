"""Matches the names in channel.axes to the axes of a cell array.

The cells take the first names, with two exceptions. The cells may be drops although channel.axes
omits drop or names it later. And a row or column of cells may take two names, as H{ru, user} does
when there is only one RU.
"""

from collections.abc import Iterator

from common.air.files.axes import NamedArray, name_axes
from common.air.files.axis_names import Names, parse_axes, preset_of, spell
from common.air.files.cells import axes_of, outer_axes
from common.air.files.variable import FileFault, Variable
from common.keys import each
from common.scenario.diagnostics import listed
from common.scenario.model import Scenario

COUNTED_BY_CELLS = {"drop", "ru", "user", "subcarrier"}
WAY_OUT = "State deployment.rus, antennas and users to settle it."


def settle_axes(
    label: str, variable: Variable, axes: str, scenario: Scenario
) -> tuple[NamedArray, str | None]:
    """The order of axes that matches the scenario's counts, and a warning if another does too."""
    names = parse_axes(axes)
    doubled = list(_with_two_names(variable, names)) if not preset_of(axes) else []
    fitting: dict[Names, NamedArray] = {}
    faults = []
    for order in (*_orders(variable, names), *doubled):
        try:
            array = name_axes(label, variable, axes, order, scenario.channel.values)
            fitting.setdefault(_meaning(array), array)
        except FileFault as fault:
            faults.append(fault)
    if not fitting:
        raise faults[0]
    arrays = [array for array in fitting.values() if _matches_counts(scenario, array)]
    first, *others = arrays or list(fitting.values())[:1]
    if not _is_plain(names):
        others = [array for array in others if array.names in doubled]
    if not others:
        return first, None
    if names[0] != "drop" and any(array.names in doubled for array in others):
        readings = listed(f"as {_counts(array)}" for array in arrays)
        raise FileFault(f'channel.axes = "{axes}" can read {label} {readings}. {WAY_OUT}')
    return first, (
        f"The cells are taken as {first.names[0]}, which gives {_counts(first)}. channel.axes = "
        f'"{axes}" could also mean "{spell(others[0].names)}", with {_counts(others[0])}. {WAY_OUT}'
    )


def _orders(variable: Variable, names: Names) -> list[Names]:
    """The order given, and the one in which the cells are drops: the likelier first."""
    outermost = variable.levels[0] if variable.levels else ()
    if len(outermost) < 2 or len(axes_of(outermost)) > 1 or names[0] == "drop":
        return [names]
    as_drops = ("drop", *(name for name in names if name != "drop"))
    if "drop" in names and not _is_plain(names):
        return [names]
    if "drop" not in names and len(names) >= len(variable.shape):
        return [names]
    is_short = len(names) < _rank(variable) and not names[0].isdigit()
    return [as_drops, names] if is_short or names[0] in ("antenna", "iq") else [names, as_drops]


def _with_two_names(variable: Variable, names: Names) -> Iterator[Names]:
    """The orders in which a row or column of cells takes two names.

    The name of its axis of length one moves to the end, where the array needs no axis for it.
    """
    axis = 0
    for level in variable.levels if len(names) > _rank(variable) else ():
        if len(level) == 2 and 1 in level:
            at = axis + level.index(1)
            order = (*names[:at], *names[at + 1 :], names[at])
            if COUNTED_BY_CELLS.issuperset(names[axis : outer_axes(variable) + 1]):
                yield order
        axis += len(axes_of(level))


def _is_plain(names: Names) -> bool:
    return not any(name.isdigit() or name == "path" for name in names)


def _rank(variable: Variable) -> int:
    """The number of axes, without those of length one at the end of a cell."""
    long = [at + 1 for at, length in enumerate(variable.shape) if length != 1]
    return max([outer_axes(variable), *long])


def _meaning(array: NamedArray) -> Names:
    return tuple(name for name, n in zip(array.names, array.extent.shape, strict=False) if n > 1)


def _matches_counts(scenario: Scenario, array: NamedArray) -> bool:
    """Whether the array matches the counts that the user stated. Inferred counts always match."""
    deployment = scenario.deployment
    stated, rus = deployment.model_fields_set, array.length("ru")
    fits = {"users": scenario.channel.draw_users or deployment.users == array.length("user")}
    if "ru" in array.names:
        fits["rus"] = deployment.rus == rus
        fits["antennas"] = each(deployment.antennas, rus) == each(array.antennas, rus)
    elif {"rus", "antennas"} <= stated:
        fits["antennas"] = sum(scenario.antennas) == array.antennas
    return all(fits.get(key, True) for key in stated if key != "antennas" or not array.large_scale)


def _counts(array: NamedArray) -> str:
    return ", ".join(f"{name} {length}" for name, length in array.lengths.items())
