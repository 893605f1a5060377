"""A path in which each * stands for a number, as a name for several files."""

import glob
import os
import re
from itertools import product
from pathlib import Path

from common.air.files.cells import MOST_CELLS
from common.air.files.variable import FileFault

Numbering = tuple[tuple[int, ...], ...]
"""The numbers that each * takes, in rising order."""


def is_pattern(path: Path) -> bool:
    return "*" in str(path) and not os.path.lexists(path)


def matches(pattern: Path) -> list[str]:
    """Only a * is special, since brackets and question marks occur in folders' names."""
    escaped = "*".join(map(glob.escape, re.split(r"\*+", str(pattern))))
    return sorted(filter(os.path.isfile, glob.glob(escaped)))  # noqa: PTH207 - an absolute one


def numbered_files(pattern: Path) -> tuple[Numbering, list[Path]]:
    """The files in the order of their numbers, with the last * running fastest."""
    paths = matches(pattern)
    if not paths:
        raise FileFault("No file matches this pattern. Check the path.")
    if len(paths) > MOST_CELLS:
        raise FileFault(f"{len(paths):,} files match, and the limit is {MOST_CELLS:,}. Join them.")
    fixed = re.split(r"\*+", str(pattern))
    template = re.compile("([^/]*?)".join(map(re.escape, fixed)), re.DOTALL)
    filled = [found.groups() for path in paths if (found := template.fullmatch(path))]
    columns = [_numbers(texts, paths) for texts in zip(*filled, strict=True)]
    by_numbers: dict[tuple[int, ...], str] = {}
    for numbers, path in zip(zip(*columns, strict=True), paths, strict=True):
        if (first := by_numbers.setdefault(numbers, path)) != path:
            raise FileFault(f"{first} and {path} have the same number. Move one of them away.")
    numbering = tuple(tuple(sorted(set(column))) for column in columns)
    if lacking := next((each for each in product(*numbering) if each not in by_numbers), None):
        raise FileFault(
            f"No file has the numbers {list(lacking)}, and every combination needs one. "
            "Add it, or narrow the pattern."
        )
    return numbering, [Path(by_numbers[numbers]) for numbers in product(*numbering)]


def _numbers(texts: tuple[str, ...], paths: list[str]) -> list[int]:
    """The one number in which the texts differ."""
    pieces = [re.split(r"([0-9]+)", text) for text in texts]
    varying: set[int] = set()
    for path, name_pieces in zip(paths, pieces, strict=True):
        is_alike = name_pieces[::2] == pieces[0][::2]
        if is_alike:
            varying |= {
                at for at in range(1, len(name_pieces), 2) if name_pieces[at] != pieces[0][at]
            }
        if not is_alike or len(varying) > 1:
            raise FileFault(
                f"{paths[0]} and {path} both match, but each * must stand for one number. "
                "Narrow the pattern, or give it a * for each number that changes."
            )
    at = varying.pop() if varying else len(pieces[0]) - 2
    return [int(name_pieces[at]) if at > 0 else 0 for name_pieces in pieces]
