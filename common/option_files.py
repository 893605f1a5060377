"""Trained weights: an option of a user's stage that names a file, or that was given as an array."""

import hashlib
import io
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any, Self, TypeGuard

import numpy as np
from numpy.typing import NDArray

from common.errors import InputError
from common.resources.constant_tables import read_only

NUMPY_SUFFIXES = (".npy", ".npz")
SUFFIXES = (
    *NUMPY_SUFFIXES,
    ".pt",
    ".pth",
    ".safetensors",
    ".onnx",
    ".keras",
    ".h5",
    ".mat",
    ".pkl",
)
"""An option names a file if its text ends in one of these."""
NO_SUCH_FILE = "no such file"
"""In place of a hash."""

_given_arrays: dict[str, bytes] = {}
"""The arrays that Python code has given as options, as .npy files, by a name with their hash."""


def names_file(option: object) -> TypeGuard[str]:
    return isinstance(option, str) and option.lower().endswith(SUFFIXES)


def names_given_array(option: str) -> bool:
    return re.fullmatch(r"array-[0-9a-f]{16}\.npy", option) is not None


def name_for_array(array: NDArray[Any]) -> str:
    """The name by which a scenario refers to an array of numbers."""
    np.save(buffer := io.BytesIO(), array, allow_pickle=False)
    name = f"array-{hashlib.sha256(buffer.getvalue()).hexdigest()[:16]}.npy"
    _given_arrays[name] = buffer.getvalue()
    return name


def copy_inside(folder: Path, name: str) -> Path | None:
    """Another host's file in a folder of this host: at its own path, or at any tail of that."""
    folder, parts = Path(os.path.realpath(folder)), PurePath(name.replace("\0", "")).parts
    for start in range(len(parts)):
        path = Path(os.path.realpath(folder.joinpath(*parts[start:])))
        if path.is_relative_to(folder) and path.is_file():
            return path
    return None


class _OpensAsFile:
    """Lets a stage that expects the file's name still pass its option to `np.load` or `open`."""

    file: "OptionFile"

    def __fspath__(self) -> str:
        return self.file.path


class _FileArray(np.ndarray[Any, Any], _OpensAsFile):
    """Whatever is computed from it is a plain array."""

    __array_priority__ = -1.0

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(np.ndarray)


class _FileArrays(dict[str, NDArray[Any]], _OpensAsFile):
    pass


@dataclass(frozen=True)
class OptionFile:
    """A file as it was when a run or a study read it. It can be sent to another host."""

    name: str  # as the scenario has it
    content: bytes | None  # None if there is no such file, as where a stage is to write it

    @classmethod
    def read(cls, name: str, path: Path | None = None) -> Self:
        """path: where the file is on this host, if not at its name."""
        if name in _given_arrays:
            return cls(name, _given_arrays[name])
        if names_given_array(name) and path is None:
            raise InputError(
                f"compression.options has {name}, which stands for an array that another Python "
                "process gave. Give the array again, or save it with np.save and name that file."
            )
        try:
            return cls(name, (path or Path(name)).read_bytes())
        except FileNotFoundError:
            return cls(name, None)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"compression.options names the file {name}: {cause}. Correct the name, which is "
                "relative to the scenario file."
            ) from None

    def __reduce__(self) -> tuple[type[Self], tuple[str, bytes | None]]:
        return type(self), (self.name, self.content)

    @property
    def sha256(self) -> str:
        return NO_SUCH_FILE if self.content is None else hashlib.sha256(self.content).hexdigest()

    @cached_property
    def value(self) -> Any:
        """What a stage is given: a .npy's array, a .npz's arrays by name, or else the path."""
        if self.content is None or not self.name.lower().endswith(NUMPY_SUFFIXES):
            return self.path
        arrays: _FileArray | _FileArrays
        try:
            found = np.load(io.BytesIO(self.content), allow_pickle=False)
            arrays = found.view(_FileArray) if isinstance(found, np.ndarray) else _FileArrays(found)
        except Exception as error:  # NumPy, zipfile and zlib each have errors of their own.
            raise InputError(
                f"compression.options names the file {self.name}, which is damaged or does not "
                "hold plain NumPy arrays. Save arrays of numbers with np.save or np.savez."
            ) from error
        arrays.file = self
        return read_only(arrays)

    @cached_property
    def path(self) -> str:
        """Of a file on this host that has this very content."""
        original = Path(self.name)
        if self.content is None or (original.is_file() and original.read_bytes() == self.content):
            return self.name
        copy = Path(self._folder.name) / original.name
        copy.write_bytes(self.content)
        return str(copy)

    @cached_property
    def _folder(self) -> TemporaryDirectory[str]:
        return TemporaryDirectory(prefix="fronthaul-")
