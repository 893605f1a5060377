"""Finding the variable that holds a file's channels."""

import math
import re
from dataclasses import replace

from common.air.files.cells import shape_in_words
from common.air.files.file_set import FileSet
from common.air.files.variable import (
    Contents,
    FileFault,
    Index,
    Unusable,
    Values,
    Variable,
    from_parts,
)
from common.scenario.diagnostics import did_you_mean, listed, shown
from common.scenario.sections import ChannelSettings

MODULATION = "modulation"
"""The name of the variable that holds the users' QAM orders."""
FIRST_DROP = "first_drop"
"""The name of the variable that holds the number of the file's first drop."""
COVARIANCE = "long_term_covariance"
PILOT = "pilot_assignment"
SCALE = "scale_to_unit_noise"
"""The names of what an export saves beside its channels, for use elsewhere."""
MOST_NAMES_SHOWN = 20
PART_SPELLINGS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r$", "i"), ("i$", "q"))
"""A pattern in the name of the real parts, and what replaces it for the imaginary ones."""
OCTAVE_VALUE = ".value"
"""The suffix under which Octave's HDF5 keeps an array. A name with it gives the stored order."""


def label_of(name: str) -> str:
    return f"Variable {shown(name)}" if name else "The array"


def is_companion(name: str) -> bool:
    return name.rpartition(".")[2].lower() in (MODULATION, FIRST_DROP, COVARIANCE, PILOT, SCALE)


def find_channels(files: FileSet, channel: ChannelSettings) -> tuple[str, Variable, Contents]:
    """The channels' name and values, and the variables that were read with them."""
    wanted, imaginary = (_dotted(name) for name in (channel.variable, channel.imaginary))
    roots = (wanted, imaginary, *_imaginary_names(wanted), MODULATION, FIRST_DROP)
    contents = files.contents(
        frozenset(name.split(".")[0].lower() for name in roots) if wanted else None
    )
    if wanted.endswith(OCTAVE_VALUE) and wanted not in contents:
        shown_in_octave = contents.get(wanted.replace(OCTAVE_VALUE, ""))
        if isinstance(shown_in_octave, Variable) and not shown_in_octave.levels:
            contents = contents | {wanted: _as_stored(shown_in_octave)}
    if not (wanted and (name := _match(wanted, contents))):
        contents = files.contents()
        names = [n for n in candidates(contents, channel) if not imaginary or n != imaginary]
        if wanted or len(names) != 1:
            raise FileFault(_no_choice("channel.variable", wanted, names, contents))
        name = names[0]
    variable = _usable(name, contents)
    if imaginary:
        if not (other := _match(imaginary, contents)) or other == name:
            contents = files.contents()
            names = [found for found in candidates(contents, channel) if found != name]
            unknown = "" if other else imaginary
            raise FileFault(_no_choice("channel.imaginary", unknown, names, contents))
        variable = join_parts(name, other, contents)
    return name, variable, contents


def candidates(contents: Contents, channel: ChannelSettings) -> list[str]:
    """The variables that could hold channels: complex ones, or failing that, real ones."""
    takes_real = channel.imaginary or channel.values != "amplitude"

    def plausibility(name: str) -> float:
        variable = contents[name]
        if is_companion(name):
            return -1
        if isinstance(variable, Unusable):
            return 3 if variable.may_be_channels else 0
        if variable.compact:
            return 1.5 if variable.kind == "complex" and not takes_real else 0.5
        if takes_real:
            return 3 if variable.kind == "real" and math.prod(variable.shape) > 1 else 1
        return 3 if variable.kind == "complex" else 2 if 2 in variable.shape else 1

    best = max([0, *map(plausibility, contents)])
    return [name for name in contents if plausibility(name) == best]


def imaginary_partner(name: str, contents: Contents) -> str | None:
    """The variable whose name and shape say that it holds the imaginary parts of `name`."""
    matches = (_match(spelling, contents) for spelling in _imaginary_names(name))
    return next((other for other in matches if other and _can_pair(name, other, contents)), None)


def join_parts(real: str, imaginary: str, contents: Contents) -> Variable:
    parts = _usable(real, contents), _usable(imaginary, contents)
    if not _can_pair(real, imaginary, contents):
        found = listed((f"{part.kind} with {shape_in_words(part)}" for part in parts), "and")
        raise FileFault(
            f"The real parts {shown(real)} and the imaginary parts {shown(imaginary)} are {found}. "
            "Name two real arrays of one shape, or remove channel.imaginary."
        )
    return _joined(*parts)


def _can_pair(real: str, imaginary: str, contents: Contents) -> bool:
    """Whether both are real, with the same shape in every cell."""

    def outline(found: Variable | Unusable) -> object:
        if isinstance(found, Unusable) or found.kind == "complex":
            return object()  # Equal to nothing else.
        return found.shape, [outline(member) for member in found.members]

    return outline(contents[real]) == outline(contents[imaginary])


def _joined(real: Variable, imaginary: Variable) -> Variable:
    def read(index: Index) -> Values:
        return from_parts(real.read(index), imaginary.read(index))

    members = tuple(
        _joined(one, other) if isinstance(one, Variable) and isinstance(other, Variable) else one
        for one, other in zip(real.members, imaginary.members, strict=True)
    )
    return replace(real, kind="complex", read=read, members=members)


def _imaginary_names(name: str) -> list[str]:
    name = name.lower()
    return [
        name[: found.start()] + imaginary + name[found.end() :]
        for real, imaginary in PART_SPELLINGS
        for found in re.finditer(real, name)
    ]


def _as_stored(variable: Variable) -> Variable:
    return Variable(
        variable.shape[::-1],
        variable.kind,
        lambda index: variable.read(index[::-1]).T,
        note=f"By a name that ends in {OCTAVE_VALUE}, the axes are the reverse of Octave's.",
    )


def _dotted(name: str | None) -> str:
    return (name or "").replace("/", ".").strip(".")


def _match(name: str, contents: Contents) -> str | None:
    matches = [name] if name in contents else [n for n in contents if n.lower() == name.lower()]
    return matches[0] if len(matches) == 1 else None


def _usable(name: str, contents: Contents) -> Variable:
    variable = contents[name]
    if isinstance(variable, Unusable):
        raise FileFault(f"{label_of(name)} {variable.reason}")
    if 0 in variable.shape:
        shape = shape_in_words(variable)
        raise FileFault(f"{label_of(name)} is empty, with {shape}. Save it again.")
    return variable


def _no_choice(key: str, wanted: str, names: list[str], contents: Contents) -> str:
    if list(contents) == [""]:
        return f"The file has one array and no variables. Remove {key}."
    if not names:
        return f"The file holds no array that {key} could name. Save the channels again."
    options = listed(_with_shape(name, contents[name]) for name in names[:MOST_NAMES_SHOWN])
    if wanted:
        guess = did_you_mean(wanted, contents, shown)
        if re.search(r"[{(\[]", wanted):
            guess += "Leave the indices out: channel.axes names or picks the cells. "
        return f"There is no array {shown(wanted)}. {guess}Set {key} to {options}."
    for name in names[:MOST_NAMES_SHOWN]:
        if partner := imaginary_partner(name, contents):
            options += f". For {shown(name)}, also set channel.imaginary = {shown(partner)}"
    return f"Several variables could hold the channels. Set {key} to {options}."


def _with_shape(name: str, variable: Variable | Unusable) -> str:
    shape = f" ({shape_in_words(variable)})" if isinstance(variable, Variable) else ""
    return shown(name) + shape
