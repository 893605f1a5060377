"""What a variable's axes mean, and reading it in one fixed order."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from common.air.files.variable import (
    UNPACKED_LIMIT_BYTES,
    FileFault,
    Values,
    Variable,
    from_parts,
    too_large,
)
from common.arrays import ComplexArray
from common.scenario.diagnostics import listed, nearest, shown

ORDER = ("drop", "subcarrier", "ru", "antenna", "user")
NAMES = ("drop", "ru", "antenna", "user", "subcarrier", "iq")
DEFAULT_AXES = "drop,ru,antenna,user"
SIONNA = ("drop", "ru", "antenna", "user", "user antenna", "path", "time")


@dataclass(frozen=True)
class NamedArray:
    """A variable with a name for each axis, or for more axes than MATLAB kept."""

    variable: Variable
    names: tuple[str, ...]

    @property
    def lengths(self) -> dict[str, int]:
        return dict(zip(self.names, self.variable.shape, strict=False))

    def length(self, name: str) -> int:
        return self.lengths.get(name, 1)

    def read(self, parts: Mapping[str, slice]) -> ComplexArray:
        """complex128 [drop, subcarrier, ru, antenna, user], all of any axis not in `parts`."""
        stored = self._stored(parts)
        others = ("user antenna", "time", "path", "iq")
        names = [*self.lengths, *(name for name in ORDER + others if name not in self.lengths)]
        absent = [1] * (len(names) - len(self.lengths))
        values = stored.reshape(*stored.shape[: len(self.lengths)], *absent)
        values = values.transpose([names.index(name) for name in ORDER + others])[..., 0, 0, :, :]
        if "iq" in self.names:
            values = from_parts(values[..., 0], values[..., 1])[..., None]
        gains = values[..., 0, 0].astype(np.complex128, order="C")
        # One path at a time, so that the sum's rounding does not depend on the slice.
        for path in range(1, self.length("path")):
            gains += values[..., path, 0]
        return gains

    def first_flaw(self, parts: Mapping[str, slice]) -> str | None:
        """The first NaN or infinity in a slice, with its index in the variable."""
        stored = self._stored(parts)
        flaws = ~np.isfinite(stored)
        if not flaws.any():
            return None
        at = np.unravel_index(flaws.argmax(), flaws.shape)
        index = [int(i) + part.start for i, part in zip(at, self._index(parts), strict=True)]
        places = ", ".join(f"{name} {i}" for name, i in zip(self.names, index, strict=False))
        what = "NaN" if np.isnan(stored[at]) else "infinity"
        return f"{what} at index {index} ({places}, counting from 0)"

    def _stored(self, parts: Mapping[str, slice]) -> Values:
        return np.asarray(self.variable.read(self._index(parts)))

    def _index(self, parts: Mapping[str, slice]) -> tuple[slice, ...]:
        chosen = {name: slice(0, length) for name, length in self.lengths.items()}
        chosen |= {
            name: at for name, at in {**parts, "time": slice(0, 1)}.items() if name in chosen
        }
        unnamed = len(self.variable.shape) - len(chosen)
        return (*chosen.values(), *[slice(0, 1)] * unnamed)


def name_axes(label: str, variable: Variable, axes: str) -> NamedArray:
    """`variable` with the axes that channel.axes states. `label` names it in messages."""
    is_sionna = axes == "sionna"
    names = SIONNA if is_sionna else _parse(axes)
    stated = f'{label} has {shape_in_words(variable)}, but channel.axes = "{axes}"'
    if variable.cells:
        if "drop" not in names and len(names) >= len(variable.shape):
            raise FileFault(f"{stated} has no drop. Cells are drops, so name drop first.")
        names = ("drop", *(name for name in names if name != "drop"))
    fewest = 4 if is_sionna else len(names)
    too_few = any(length != 1 for length in variable.shape[len(names) :])
    if too_few or (len(variable.shape) < fewest and not variable.matlab):
        raise FileFault(f"{stated} names {len(names)} axes. {axes_advice(variable)}")
    array = NamedArray(variable, names)
    if is_sionna:
        _check_sionna(stated, array)
    if "iq" in names and (array.length("iq") != 2 or variable.kind == "complex"):
        raise FileFault(
            f"{stated} names an iq axis, which needs real values and a length of 2. These are "
            f"{variable.kind}, with a length of {array.length('iq')}. Move iq, or remove it."
        )
    if "iq" not in names and variable.kind == "real":
        raise FileFault(real_valued(label))
    return array


def _check_sionna(stated: str, array: NamedArray) -> None:
    if array.length("user antenna") > 1:
        raise FileFault(
            f"{stated} makes that {array.length('user antenna')} antennas for each user, and users "
            "have one. Keep one of them, or reshape so that each is a transmitter of its own."
        )
    drop_bytes = 16 * math.prod(map(array.length, ("ru", "antenna", "user", "path")))
    if array.length("path") > 1 and drop_bytes > UNPACKED_LIMIT_BYTES:
        reason = too_large(drop_bytes, "Sum the paths before saving.").reason
        raise FileFault(f"{stated} gives a drop that {reason}")


def real_valued(label: str) -> str:
    return (
        f"{label} is real-valued, but channels are complex amplitudes. If one axis holds the real "
        "and imaginary parts, call it iq in channel.axes. Otherwise save complex values."
    )


def shape_in_words(variable: Variable) -> str:
    if variable.cells:
        return f"{variable.shape[0]} cells of shape {list(variable.shape[1:])}"
    return f"shape {list(variable.shape)}"


def axes_advice(variable: Variable) -> str:
    """How to name a variable's axes, with the usual orders for that many."""
    examples = [shown(axes) for axes in usual_axes(variable)]
    usual = f" Usual choices are {listed(examples)}." if examples else ""
    return f"Name each axis in channel.axes, in order, from {listed(NAMES, 'and')}.{usual}"


def usual_axes(variable: Variable) -> list[str]:
    """Common values of channel.axes that fit a variable's shape."""
    shape, is_real = variable.shape, variable.kind == "real"
    by_count = {
        1: ["antenna"],
        2: ["antenna,user", "user,antenna"],
        3: ["drop,antenna,user", "ru,antenna,user", "antenna,user,drop", "drop,user,antenna"],
        4: [DEFAULT_AXES, "antenna,user,ru,drop", "drop,user,antenna,subcarrier"],
        5: ["drop,ru,antenna,user,subcarrier", "drop,subcarrier,ru,antenna,user"],
    }
    orders = [axes.split(",") for axes in by_count.get(len(shape) - is_real, [])]
    if is_real:
        pairs = [axis for axis, length in enumerate(shape) if length == 2]
        orders = [[*order[:at], "iq", *order[at:]] for at in pairs[::-1] for order in orders]
    usual = [",".join(order) for order in orders if not variable.cells or order[0] == "drop"]
    fits_sionna = not is_real and len(shape) >= 5 and shape[4] == 1 and set(shape[7:]) <= {1}
    return ["sionna"] * fits_sionna + usual


def _parse(axes: str) -> tuple[str, ...]:
    names = tuple(axes.split(","))
    for position, name in enumerate(names):
        if name not in NAMES:
            guess = nearest(name, [*NAMES, "sionna"])
            raise FileFault(
                f"channel.axes has {shown(name)}, which is not an axis. "
                + (f"Did you mean {guess}? " if guess else "")
                + f'Choose from {listed(NAMES, "and")}, or write only "sionna".'
            )
        if name in names[:position]:
            raise FileFault(f"channel.axes has {name} twice. Name each axis once.")
    return names
