"""Cell arrays, struct arrays and a pattern's files, each as one variable with more axes."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from common.air.files.variable import EMPTY, Contents, FileFault, Index, Unusable, Values, Variable

MOST_CELLS = 100_000
ABSENT = Unusable("is missing. Save the same variables in each.")

Shape = tuple[int, ...]


def cell_array(shape: Shape, read_cells: Callable[[], list[Contents]]) -> Contents:
    """One variable for each field, with the cells' axes first. The cells come row by row."""
    count = math.prod(shape)
    if count == 0:
        return {"": EMPTY}
    if count > MOST_CELLS:
        reason = f"has {count:,} cells, and the limit is {MOST_CELLS:,}. Save one numeric array."
        return {"": Unusable(reason, may_be_channels=True)}
    level = padded(shape, 2)
    stacked = stack_contents(read_cells(), axes_of(level), (level,))
    return {
        name: replace(found, matlab=True) if isinstance(found, Variable) else found
        for name, found in stacked.items()
    }


def axes_of(level: Shape) -> Shape:
    """The axes that a cell array adds. A row or a column adds one."""
    return (max(level),) if math.prod(level) == max(level) else level


def outer_axes(variable: Variable) -> int:
    """How many of the first axes count files and cells."""
    return sum(len(axes_of(level)) for level in variable.levels)


def file_axes(variable: Variable) -> int:
    return sum(len(level) == 1 for level in variable.levels)


def padded(shape: Shape, rank: int) -> Shape:
    return (*shape, *[1] * (rank - len(shape)))


def stack_contents(parts: list[Contents], axes: Shape, levels: tuple[Shape, ...]) -> Contents:
    contents: Contents = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        rows = [part.get(name, ABSENT) for part in parts]
        for length in reversed(axes):
            rows = [_stack(rows[at : at + length]) for at in range(0, len(rows), length)]
        if isinstance(found := rows[0], Variable):
            found = replace(found, levels=levels + found.levels)
        contents[name] = found
    return contents


def _stack(members: Sequence[Variable | Unusable]) -> Variable | Unusable:
    arrays = [member for member in members if isinstance(member, Variable)]
    if not arrays:
        others = [member for member in members if isinstance(member, Unusable)]
        texts = tuple(text for other in others for text in other.texts)
        return replace(next((one for one in others if one != ABSENT), ABSENT), texts=texts)
    shapes = {array.shape for array in arrays}

    def read(index: Index) -> Values:
        return np.stack([_read_padded(member, index[1:]) for member in members[index[0]]])

    return Variable(
        (len(members), *_largest(shapes)),
        "complex" if any(array.kind == "complex" for array in arrays) else "real",
        read,
        matlab=all(array.matlab for array in arrays),
        members=tuple(members),
        levels=arrays[0].levels,
        even=len(arrays) == len(members) and len(shapes) == 1 and all(a.even for a in arrays),
        compact=all(array.compact for array in arrays),
        note=arrays[0].note,
    )


def _largest(shapes: set[Shape]) -> Shape:
    rank = max(map(len, shapes))
    return tuple(map(max, zip(*(padded(shape, rank) for shape in shapes), strict=True)))


def _read_padded(member: Variable | Unusable, index: Index) -> Values:
    """Zeros stand for the antennas or paths that a member has fewer of than another."""
    if isinstance(member, Unusable):
        raise FileFault(f"One of the cells or files {member.reason}")
    lengths = padded(member.shape, len(index))
    clipped = tuple(slice(at.start, min(at.stop, n)) for at, n in zip(index, lengths, strict=True))
    wanted, found = ([max(0, at.stop - at.start) for at in parts] for parts in (index, clipped))
    if 0 in found:
        return np.zeros(wanted, np.float32)
    values = np.reshape(member.read(clipped[: len(member.shape)]), found)
    if found == wanted:
        return values
    return np.pad(values, [(0, most - has) for most, has in zip(wanted, found, strict=True)])


def shape_in_words(variable: Variable) -> str:
    counts = []
    for level in variable.levels:
        noun = "file" if len(level) == 1 else "cell"
        if math.prod(level) != 1:
            noun += "s"
        counts.append(f"{' x '.join(map(str, axes_of(level)))} {noun} of ")
    inner = list(variable.shape[outer_axes(variable) :])
    return f"{''.join(counts)}{'shape' if variable.even else 'unequal shapes, up to'} {inner}"


@dataclass(frozen=True)
class Extent:
    """What is left of a variable once channel.axes has picked among its cells."""

    shape: Shape
    is_complex: bool
    antennas: tuple[int, ...] = ()
    """Each RU's, if they differ."""


@dataclass(frozen=True)
class _Leaf:
    place: Shape
    counts: Shape
    """The lengths of the axes that lead to it."""
    array: Variable | Unusable
    file_name: str


def extent_of(label: str, variable: Variable, names: Sequence[str]) -> Extent:
    """The shape and type of the cells that channel.axes selects.

    Cells may differ only in their number of paths, in the length of an axis from which one index is
    selected, and in the antennas of different RUs. Any other difference raises FileFault.
    """
    if variable.even:
        return Extent(variable.shape, variable.kind == "complex")
    rank, files = len(variable.shape), file_axes(variable)
    names = [*names, *[""] * rank][:rank]
    shapes: set[Shape] = set()
    first_of_ru: dict[int, Shape] = {}
    is_complex = False
    for leaf in _leaves(variable, names, (), (), ""):
        which = _in_words(leaf, files)
        if isinstance(leaf.array, Unusable):
            raise FileFault(f"{label} has {which}, which {leaf.array.reason}")
        leaf_shape = (*leaf.counts, *leaf.array.shape)
        shapes.add(leaf_shape)
        shape, depth = padded(leaf_shape, rank), len(leaf.place)
        ru = leaf.place[names.index("ru")] if "ru" in names[:depth] else 0
        first_of_ru.setdefault(ru, shape)
        first = next(iter(first_of_ru.values()))
        for axis, name in enumerate(names):
            other = first_of_ru[ru] if name == "antenna" else first
            lacks_pick = name.isdigit() and int(name) >= shape[axis]
            if lacks_pick or (shape[axis] != other[axis] and name != "path" and not name.isdigit()):
                start = min(axis, depth)
                found = f"{which} is {list(shape[start:])}"
                raise FileFault(_uneven(label, found, None if lacks_pick else other[start:]))
        is_complex |= leaf.array.kind == "complex"
    counts = [one[names.index("antenna")] for one in first_of_ru.values() if "antenna" in names]
    unequal = tuple(counts) if len(set(counts)) > 1 else ()
    return Extent(_largest(shapes) if shapes else variable.shape, is_complex, unequal)


def _leaves(
    array: Variable | Unusable, names: Sequence[str], place: Shape, counts: Shape, file_name: str
) -> Iterator[_Leaf]:
    file_name = array.file_name or file_name
    if isinstance(array, Unusable) or not array.members:
        yield _Leaf(place, counts, array, file_name)
        return
    name, count = names[len(place)], len(array.members)
    for at in [min(int(name), count - 1)] if name.isdigit() else range(count):
        yield from _leaves(array.members[at], names, (*place, at), (*counts, count), file_name)


def _in_words(leaf: _Leaf, files: int) -> str:
    cell = ", ".join(str(at + 1) for at in leaf.place[files:])
    places = []
    if cell:
        places.append(f"cell {cell} (counting from 1, as MATLAB does)")
    if leaf.file_name:
        places.append(f"the file {leaf.file_name}")
    return " of ".join(places)


def _uneven(label: str, found: str, before: Shape | None) -> str:
    if before is None:
        return f"{label} lacks an index that channel.axes picks: {found}. Numbers count from 0."
    return (
        f"{label} has parts that differ in shape: {found}, but those before it are {list(before)}. "
        "Only the antennas of different RUs, and paths, may differ. Correct channel.axes, pick one "
        "part by its number there, or save them in one shape."
    )
