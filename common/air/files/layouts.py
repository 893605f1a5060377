"""The orders of axes that tools and data sets use, and which of them fit a variable."""

import re
from collections.abc import Iterator
from itertools import permutations
from operator import itemgetter

from common.air.files.axis_names import (
    DEFAULT_AXES,
    NAMES,
    PRESETS,
    USER_ANTENNA,
    Names,
    parse_axes,
    spell,
)
from common.air.files.cells import Shape, file_axes, outer_axes
from common.air.files.variable import Variable
from common.scenario.diagnostics import listed, shown

AMPLITUDE_LAYOUTS = {
    "antenna": "a single channel vector",
    "antenna,user": "an uplink matrix, as in MATLAB code",
    "user,antenna": "a downlink matrix, or a ray tracer's grid",
    "drop,antenna,user": "NumPy and PyTorch code",
    "ru,antenna,user": "NumPy code with several RUs",
    "antenna,user,drop": "MATLAB code",
    "drop,user,antenna": "downlink code in NumPy and PyTorch",
    "antenna,drop,user": "the cell-free textbook's code",
    "antenna,user,ru": "MATLAB code with several RUs",
    "ru,user,antenna": "a ray tracer's grid with several RUs",
    "user,ru,antenna": "a ray tracer's grid with several RUs",
    "user,antenna,subcarrier": "DeepMIMO with single-antenna users",
    "antenna,user,subcarrier": "QuaDRiGa's and quadriga-lib's frequency responses",
    "antenna,user,path": "QuaDRiGa's and quadriga-lib's coefficients",
    DEFAULT_AXES: "`fronthaul export`, and NumPy code",
    "antenna,user,ru,drop": "MATLAB code",
    "drop,user,antenna,subcarrier": "Wi-Fi CSI tools",
    "user,0,antenna,subcarrier": "DeepMIMO",
    "0,antenna,user,ru": "multi-cell MATLAB code",
    "antenna,drop,user,ru": "massive MIMO code in MATLAB",
    "antenna,user,subcarrier,drop": "QuaDRiGa's frequency responses",
    "antenna,user,path,drop": "QuaDRiGa's coefficients",
    "drop,antenna,user,subcarrier": "`fronthaul export`, with RUs of unequal size",
    "drop,ru,antenna,user,subcarrier": "`fronthaul export`",
    "drop,subcarrier,ru,antenna,user": "NumPy code",
    "ru,user,0,antenna,subcarrier": "DeepMIMO with several base stations",
    "0,antenna,user,ru,drop": "multi-cell MATLAB code",
    "antenna,user,ru,subcarrier,drop": "MATLAB code",
    **{
        preset: f"Sionna {'RT' if '-rt' in preset else 'PHY'}'s "
        f"{'frequency' if '-cfr' in preset else 'impulse'} response, in which the "
        f"{'users' if 'downlink' in preset else 'RUs'} receive"
        for preset in PRESETS
    },
}
LARGE_SCALE_LAYOUTS = {
    "ru,user": "cell-free studies",
    "user,ru": "system-level simulators",
    "ru,user,drop": "the cell-free textbook's code",
    "drop,ru,user": "cell-free studies in NumPy",
    "user,ru,drop": "system-level simulators in MATLAB",
    "drop,user,ru": "system-level simulators in NumPy",
}
MOST_USER_ANTENNAS = 16
MOST_EXAMPLES = 8
FEWEST_USUAL_SUBCARRIERS = 12
MATLAB_TOOLS = re.compile(r"MATLAB|QuaDRiGa|textbook")
PYTHON_TOOLS = re.compile(r"NumPy|Sionna")
NAMED_TOOLS = {"csi": "Wi-Fi CSI", "user.channel": "DeepMIMO", "coeff": "coefficients"}
"""Parts of a variable's name, and the tools that give such names."""
NAMING = (
    f"Name each axis in channel.axes, in order, from {listed(NAMES, 'and')}, or pick one index of "
    "it by a number. Any axes that count files or MATLAB cells come first."
)


def usual_axes(variable: Variable, large_scale: bool = False, name: str = "") -> dict[str, str]:
    """Values of channel.axes that fit a variable, likeliest first, and what each is typical of."""
    depth, shape = outer_axes(variable), variable.shape
    layouts = LARGE_SCALE_LAYOUTS if large_scale else AMPLITUDE_LAYOUTS
    needs_iq = variable.kind == "real" and not large_scale
    of_length_two = [at for at in reversed(range(depth, len(shape))) if shape[at] == 2]
    found: dict[Names, tuple[int, str, str]] = {}
    for iq in of_length_two if needs_iq else [None]:
        every = [at for at in range(len(shape)) if at != iq]
        long = [at for at in every if shape[at] > 1]
        # Axes of length one are skipped in cells, where MATLAB makes a vector a matrix.
        for axes in (long, every) if depth else (every, long):
            outer = sum(at < depth for at in axes)
            for order, tool, is_rearranged in _orders(layouts, outer, len(axes) - outer):
                named = dict(zip(axes, order, strict=True)) | {iq: "iq"}
                names = tuple(named.get(at, "0") for at in range(len(shape)))
                if _user_antennas(names, shape) <= MOST_USER_ANTENNAS:
                    meaning = tuple(n for n, length in zip(names, shape, strict=True) if length > 1)
                    penalty = is_rearranged + _penalty(variable, name, names, tool)
                    choice = (penalty, _shortest(names, shape), _typical_of(variable, tool))
                    found[meaning] = min(found.get(meaning, choice), choice, key=itemgetter(0))
            if found and not (depth or needs_iq):
                break
    return {axes: tool for _, axes, tool in sorted(found.values(), key=itemgetter(0))}


def _orders(layouts: dict[str, str], outer: int, inner: int) -> Iterator[tuple[Names, str, bool]]:
    """Cells and files count RUs, users or drops. What they hold has a layout's other axes.

    The flag is set if the cells' axes are not those that the layout starts or ends with.
    """
    for names in permutations(("ru", "user", "drop"), outer):
        for layout, tool in layouts.items():
            layout_axes = parse_axes(layout)
            rest = tuple(name for name in layout_axes if name not in names)
            if len(rest) == inner:
                yield (*names, *rest), tool, layout_axes not in ((*names, *rest), (*rest, *names))


def _penalty(variable: Variable, name: str, names: Names, tool: str) -> int:
    """A layout's penalty in the ranking: 1 for each unusual trait, -2 for each matching name."""
    lengths = dict(zip(names, variable.shape, strict=True))
    antennas, users = lengths.get("antenna", 1), lengths.get("user", 1)
    against = [
        bool((PYTHON_TOOLS if variable.matlab else MATLAB_TOOLS).search(tool)),
        "antenna" in names and users > antennas * lengths.get("ru", 1),
        antennas > 4 and antennas % 4 != 0,
        1 < lengths.get("subcarrier", 1) < FEWEST_USUAL_SUBCARRIERS,
        _user_antennas(names, variable.shape) > 1,
        users == 1,
    ]
    is_named = any(part in name.lower() and named in tool for part, named in NAMED_TOOLS.items())
    agreeing = sum(
        label.lower().startswith(n) for label, n in zip(variable.labels, names, strict=False)
    )
    return sum(against) - 2 * (is_named + agreeing)


def _user_antennas(names: Names, shape: Shape) -> int:
    """How many antennas a layout gives each user. Only the first is read."""
    picked = USER_ANTENNA if USER_ANTENNA in names else "0"
    return max((n for name, n in zip(names, shape, strict=True) if name == picked), default=1)


def _shortest(names: Names, shape: Shape) -> str:
    for preset, preset_axes in PRESETS.items():
        if names[-len(preset_axes) :] == preset_axes and shape[names.index(USER_ANTENNA)] == 1:
            return ",".join([*names[: -len(preset_axes)], preset])
    return spell(names)


def _typical_of(variable: Variable, tool: str) -> str:
    kinds = []
    if file_axes(variable):
        kinds.append("files")
    if outer_axes(variable) > file_axes(variable):
        kinds.append("cells")
    return f"{listed(kinds, 'and')} from {tool}" if kinds else tool


def axes_advice(variable: Variable, large_scale: bool) -> str:
    """How to name a variable's axes, with the usual orders for its shape."""
    examples = [shown(axes) for axes in usual_axes(variable, large_scale)][:MOST_EXAMPLES]
    usual = f" Usual choices are {listed(examples)}." if examples else ""
    return f"{NAMING}{usual} `fronthaul inspect` compares the readings."
