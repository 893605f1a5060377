"""Octave's text format, which its `save` writes by default. It is read whole."""

import math
import re
from dataclasses import dataclass

import numpy as np

from common.air.files.cells import cell_array
from common.air.files.octave_compact import RANGES, diagonal_matrix, octave_range
from common.air.files.variable import (
    LONGEST_TEXTS,
    NOT_NUMBERS,
    Contents,
    FileFault,
    Unusable,
    Values,
    Variable,
    nested,
    numeric,
    textual,
)

START = re.compile(rb"^[#%] name: *(.*?)\s+[#%] type: *(?:global )?(.*?) *$", re.MULTILINE)
FIELD = re.compile(rb"\s*[#%] (?!name:)(\w+): *(.*?) *$", re.MULTILINE)
LINE = re.compile(rb"\s*(.*)")
OCTAVE_NUMBERS = re.compile(r"(float |u?int\d+ )?(complex )?(diagonal )?(matrix|scalar)")
PUNCTUATION = bytes.maketrans(b"(),", b"   ")


def octave_contents(text: str) -> Contents:
    # As bytes, because that is how the file gives the lengths of its strings.
    parser = _OctaveParser(text.encode())
    variables = []
    while START.search(parser.data, parser.at):
        variables.append(parser.variable())
    return nested(variables)


@dataclass
class _OctaveParser:
    data: bytes
    at: int = 0

    def variable(self) -> tuple[str, Contents]:
        if not (start := START.search(self.data, self.at)):
            raise FileFault("The file is truncated in a cell array or struct. Save it again.")
        name, kind, self.at = start[1].decode(), start[2].decode(), start.end()
        if kind.endswith("string"):
            return name, {"": self._string()}
        if kind == "function handle":
            # Its text stands between the type and the count of the variables that it holds.
            held = re.search(rb"^[#%] length:", self.data[self.at : self._end()], re.MULTILINE)
            self.at += held.start() if held else 0
        fields, shape = self._header()
        if OCTAVE_NUMBERS.fullmatch(kind):
            return name, {"": self._array(name, kind, shape, by_rows="rows" in fields)}
        if kind in RANGES:
            return name, {"": octave_range(*self._numbers(name, kind, 3).tolist())}
        if kind == "cell":
            cells = [self._cell() for _ in range(math.prod(shape))]
            order = np.arange(len(cells)).reshape(shape, order="F")
            return name, cell_array(shape, lambda: [cells[at] for at in order.flat])
        contents = nested(self.variable() for _ in range(int(fields.get("length", 0))))
        return name, contents if kind.endswith("struct") else {"": NOT_NUMBERS}

    def _cell(self) -> Contents:
        name, contents = self.variable()
        if name != "<cell-element>":
            raise ValueError(f"a cell is missing before line {self._line()}")
        return contents

    def _header(self) -> tuple[dict[str, str], tuple[int, ...]]:
        fields, shape = {}, [1, 1]
        while field := FIELD.match(self.data, self.at):
            fields[field[1].decode()], self.at = field[2].decode(), field.end()
            if field[1] == b"ndims" and (lengths := LINE.match(self.data, self.at)):
                shape, self.at = [int(length) for length in lengths[1].split()], lengths.end()
        if "rows" in fields:
            shape = [int(fields["rows"]), int(fields["columns"])]
        return fields, tuple(shape)

    def _string(self) -> Unusable:
        """Read by its length, since it may hold lines that look like the format's own."""
        rows = []
        while field := FIELD.match(self.data, self.at):
            self.at = field.end()
            if field[1] == b"length":
                self.at += 1 + max(0, int(field[2]))
                rows.append(self.data[field.end() + 1 : self.at])
        return textual(rows) if sum(map(len, rows)) <= LONGEST_TEXTS else NOT_NUMBERS

    def _array(
        self, name: str, kind: str, shape: tuple[int, ...], by_rows: bool
    ) -> Variable | Unusable:
        if "diagonal" in kind:
            return diagonal_matrix(self._numbers(name, kind, min(shape)), shape)
        values = self._numbers(name, kind, math.prod(shape))
        values = values.reshape(shape, order="C" if by_rows else "F")
        return numeric(shape, values.dtype, values.__getitem__, matlab=True)

    def _numbers(self, name: str, kind: str, count: int) -> Values:
        end, parts = self._end(), 2 if "complex" in kind else 1
        body = re.sub(rb"(?m)^\s*[#%].*", b"", self.data[self.at : end])
        is_cut = not body.rstrip(b" \t").endswith((b"\n", b")"))
        body = body.translate(PUNCTUATION).replace(b"NA", b"NaN").strip()
        try:
            numbers = np.fromstring(body, sep=" ")
        except ValueError:
            numbers = np.zeros(0)
        if is_cut or len(numbers) != parts * count:
            raise FileFault(
                f"The file is truncated or damaged: after line {self._line()}, {name} does not "
                f"have the {count:,} numbers of its {kind}. Save it again."
            )
        self.at = end
        return numbers.view(np.complex128) if parts == 2 else numbers

    def _end(self) -> int:
        """Where the next variable starts."""
        following = START.search(self.data, self.at)
        return following.start() if following else len(self.data)

    def _line(self) -> int:
        return self.data.count(b"\n", 0, self.at) + 1
