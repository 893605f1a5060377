"""What a variable's axes mean, and reading it in one fixed order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from common.air.files.axis_names import OPTIONAL_AXES, USER_ANTENNA, Names, preset_of, spell
from common.air.files.cells import Extent, extent_of, padded, shape_in_words
from common.air.files.layouts import axes_advice
from common.air.files.variable import FileFault, Values, Variable, from_parts
from common.arrays import ComplexArray

ORDER = ("drop", "subcarrier", "ru", "antenna", "user")
AMPLITUDE_OF: dict[str, Callable[[Values], Values]] = {
    "gain-db": lambda gains_db: 10 ** (gains_db / 20),
    "loss-db": lambda losses_db: 10 ** (-losses_db / 20),
    "gain-linear": np.sqrt,
}
"""The root mean square of a radio path's fading, for each large-scale kind of channel.values."""


@dataclass(frozen=True)
class NamedArray:
    """A variable with a name or a selected index for each axis.

    There may be more names than axes, for example because MATLAB drops trailing axes of length one.
    """

    variable: Variable
    names: Names
    extent: Extent
    values: str

    @property
    def lengths(self) -> dict[str, int]:
        pairs = zip(self.names, self.extent.shape, strict=False)
        return {name: length for name, length in pairs if not name.isdigit()}

    def length(self, name: str) -> int:
        return self.lengths.get(name, 1)

    @property
    def antennas(self) -> int | list[int]:
        """The antennas per RU, as a list if they differ. With no ru axis, the total of all RUs."""
        return list(self.extent.antennas) or self.length("antenna")

    @property
    def large_scale(self) -> bool:
        return self.values in AMPLITUDE_OF

    def read(self, parts: Mapping[str, slice]) -> ComplexArray:
        """complex128 [drop, subcarrier, ru, antenna, user], all of any axis not in `parts`.

        An RU with fewer antennas than another has zeros in their place.
        """
        stored = self._amplitudes(self._stored(parts))
        others = (USER_ANTENNA, "path", "iq")
        names = [*self.lengths, *(name for name in ORDER + others if name not in self.lengths)]
        kept = [stored.shape[self.names.index(name)] for name in self.lengths]
        values = stored.reshape(padded(tuple(kept), len(names)))
        values = values.transpose([names.index(name) for name in ORDER + others])[..., 0, :, :]
        if "iq" in self.names:
            values = from_parts(values[..., 0], values[..., 1])[..., None]
        gains = values[..., 0, 0].astype(np.complex128, order="C")
        # One path at a time, so that the sum's rounding does not depend on the slice.
        for path in range(1, values.shape[-2]):
            gains += values[..., path, 0]
        return gains

    def first_flaw(self, parts: Mapping[str, slice]) -> str | None:
        """The first value in a slice that is no gain, with its index in the variable."""
        stored = self._stored(parts)
        flaws = ~np.isfinite(self._amplitudes(stored))
        if not flaws.any():
            return None
        at = np.unravel_index(flaws.argmax(), flaws.shape)
        index = [int(i) + part.start for i, part in zip(at, self._index(parts), strict=True)]
        pairs = zip(self.names, index, strict=False)
        places = ", ".join(f"{name} {i}" for name, i in pairs if not name.isdigit())
        infinity = "minus infinity" if stored[at] == -np.inf else "infinity"
        what = "NaN" if np.isnan(stored[at]) else infinity if np.isinf(stored[at]) else stored[at]
        return f"{what} at index {index} ({places}, counting from 0)"

    def users_with_nan(self, parts: Mapping[str, slice]) -> NDArray[np.bool_]:
        """Whether the file has a NaN for each user of a slice, [user]."""
        is_nan = np.isnan(self._stored(parts))
        others = tuple(at for at in range(is_nan.ndim) if self.names[at : at + 1] != ("user",))
        return np.atleast_1d(is_nan.any(axis=others))

    def _stored(self, parts: Mapping[str, slice]) -> Values:
        return np.asarray(self.variable.read(self._index(parts)))

    def _amplitudes(self, stored: Values) -> Values:
        if not self.large_scale:
            return stored
        # Round to float32, because exponentiation differs in its last bit between processors, and
        # an RU's fingerprint of the file must match the CU's.
        with np.errstate(all="ignore"):
            return AMPLITUDE_OF[self.values](stored.real.astype(np.float64)).astype(np.float32)

    def _index(self, parts: Mapping[str, slice]) -> tuple[slice, ...]:
        index = [
            slice(int(name), int(name) + 1) if name.isdigit() else parts.get(name, slice(0, length))
            for name, length in zip(self.names, self.extent.shape, strict=False)
        ]
        return (*index, *[slice(0, 1)] * (len(self.variable.shape) - len(index)))


def name_axes(label: str, variable: Variable, axes: str, names: Names, values: str) -> NamedArray:
    """`variable` with the `names` that channel.axes stands for. `label` names it in messages."""
    stated = f'{label} has {shape_in_words(variable)}, but channel.axes = "{axes}"'
    array = NamedArray(variable, names, extent_of(label, variable, names), values)
    shape, preset = array.extent.shape, preset_of(axes)
    too_few = any(length != 1 for length in shape[len(names) :])
    # Sionna's layouts differ in little but their number of axes.
    too_few |= preset not in (None, "sionna") and len(shape) > len(names)
    too_many = len(shape) < len(names) - OPTIONAL_AXES.get(preset or "", 0) and not variable.matlab
    if too_few or too_many:
        advice = axes_advice(variable, array.large_scale)
        raise FileFault(f"{stated} names {len(names)} axes. {advice}")
    for name, length in zip(names, padded(shape, len(names)), strict=False):
        if name.isdigit() and int(name) >= length:
            raise FileFault(
                f"{stated} picks index {name} of an axis of length {length}. "
                f"Numbers count from 0, so give at most {length - 1}."
            )
    if array.length(USER_ANTENNA) > 1:
        raise FileFault(
            f"{stated} makes that {array.length(USER_ANTENNA)} antennas for each user, and users "
            f'have one. "{spell(names)}" keeps the first. If it is another of Sionna\'s layouts, '
            "`fronthaul inspect` lists those that fit."
        )
    (_check_large_scale if array.large_scale else _check_amplitudes)(label, stated, array)
    return array


def _check_amplitudes(label: str, stated: str, array: NamedArray) -> None:
    is_complex = array.extent.is_complex
    if "iq" in array.names and (array.length("iq") != 2 or is_complex):
        raise FileFault(
            f"{stated} names an iq axis, which needs real values and a length of 2. These are "
            f"{'complex' if is_complex else 'real'}, with a length of {array.length('iq')}. "
            "Move iq, or remove it."
        )
    if "iq" not in array.names and not is_complex:
        raise FileFault(real_valued(label))


def _check_large_scale(label: str, stated: str, array: NamedArray) -> None:
    if array.extent.is_complex:
        raise FileFault(
            f'{label} is complex, but channel.values = "{array.values}" takes real numbers. '
            "Remove that key, or correct channel.variable."
        )
    if others := [name for name in array.lengths if name not in ("drop", "ru", "user")]:
        raise FileFault(
            f"{stated} names {others[0]}, and large-scale gains have only drop, ru and user. "
            "Pick one index of it by a number. deployment.antennas gives the RUs their antennas."
        )


def real_valued(label: str) -> str:
    return (
        f"{label} is real-valued, but channels are complex amplitudes. If one axis holds the real "
        "and imaginary parts, call it iq in channel.axes. If another variable holds the imaginary "
        "parts, name it in channel.imaginary. For large-scale gains in dB, set channel.values = "
        '"gain-db".'
    )
