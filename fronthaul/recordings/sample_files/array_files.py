"""Samples that were saved as an array, [antenna, sample], by NumPy or MATLAB."""

import math
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import savemat

from common.air.files.foreign import PICKLED
from common.air.files.formats import read_contents
from common.air.files.numpy_files import Header
from common.air.files.variable import Contents, FileFault, Unusable, Variable
from common.arrays import ComplexArray
from common.errors import InputError
from fronthaul.arrays.arguments import check_antennas_first
from fronthaul.recordings.sample_files.binary_samples import BinarySamples
from fronthaul.recordings.sample_files.sample_file import SampleFile, SampleWriter
from fronthaul.wording import counted

NPY_MARK = b"\x93NUMPY"
MATLAB_73_MARK = b"MATLAB 7.3"


def npy_samples(path: Path) -> BinarySamples:
    with path.open("rb") as file:
        # A cut file is read as far as it is whole, so the header is not held to the file's size.
        header = Header.of(file, sys.maxsize)
    if header.dtype.hasobject:
        raise FileFault(f"The file {PICKLED.reason.split('. ')[0]}. Save a numeric array.")
    if header.dtype.kind not in "cfiu":
        raise FileFault(f"It holds {header.dtype}. Save the samples as complex numbers.")
    antennas, length = _antennas_and_length(path, header.shape)
    samples = BinarySamples(
        path=path,
        kind="NumPy",
        reading=f"NumPy's {header.dtype.name}",
        part=np.zeros(0, header.dtype).real.dtype,
        antennas=antennas,
        length=length,
        is_real=header.dtype.kind != "c",
        offset=header.length,
        is_interleaved=header.fortran or antennas == 1,
    )
    size = path.stat().st_size - header.length
    return samples if size >= header.data_bytes else _whole_part(samples, size)


def _whole_part(declared: BinarySamples, size: int) -> BinarySamples:
    """What so many bytes of a cut file hold."""
    whole_antennas = size // (declared.length * declared.sample_bytes)
    if declared.is_interleaved:
        whole = declared.filling(size)
    elif whole_antennas:
        whole = replace(declared, antennas=whole_antennas)
    else:
        whole = replace(declared, antennas=1).filling(size)
    warning = (
        f"The file is cut. Of its {counted(declared.antennas, 'antenna')} with "
        f"{counted(declared.length, 'sample')}, {whole.antennas} with {whole.length:,} were read."
    )
    return replace(whole, warnings=(warning,))


class VariableSamples(SampleFile):
    """One variable of a .mat, .npz or HDF5 file."""

    def __init__(self, path: Path, name: str | None) -> None:
        contents, _ = read_contents(path, None)
        self._name, self._variable = _chosen(contents, name)
        self.path, self.reading = path, f"the variable {self._name}"
        self.kind = "MATLAB" if path.suffix.lower() == ".mat" else "array"
        self.antennas, self.length = _antennas_and_length(path, self._variable.shape)
        self.is_real = self._variable.kind == "real"
        with path.open("rb") as file:
            self._is_matlab_73 = file.read(len(MATLAB_73_MARK)) == MATLAB_73_MARK
        self.part = self._part_type()

    def read(self, times: range) -> ComplexArray:
        values = self._variable.read(self._index(times)).reshape(self.antennas, -1)
        parts = [values.real] if self.is_real else [values.real, values.imag]
        return self.from_parts(np.stack(parts, axis=-1))

    @contextmanager
    def copy_to(self, target: Path) -> Iterator[SampleWriter]:
        if self.kind != "MATLAB":
            raise InputError(f"{self.path}: its restored samples need a name that ends in .npy.")
        copy = self._hdf5_copy if self._is_matlab_73 else self._new_mat_file
        with copy(target) as write:
            yield write

    def _part_type(self) -> np.dtype[Any]:
        """Reading widens MATLAB 7.3's complex integers, so their type comes from the file."""
        if self._is_matlab_73 and not self.is_real:
            with h5py.File(self.path, "r", locking=False) as file:
                part: np.dtype[Any] = file[self._name.replace(".", "/")].dtype[0]
                return part
        return np.dtype(self._variable.read(self._index(range(1))).real.dtype)

    @contextmanager
    def _new_mat_file(self, target: Path) -> Iterator[SampleWriter]:
        """It has only this variable, and is written in one piece."""
        dtype = self.part if self.is_real else np.result_type(self.part, np.complex64)
        whole = np.zeros(self._variable.shape, dtype)

        def write(times: range, samples: ComplexArray) -> None:
            part = whole[self._index(times)]
            values = self.to_parts(samples) if self.is_real else self.rounded(samples)
            part[...] = values.reshape(part.shape)

        yield write
        variables: Any = whole
        for field in reversed(self._name.split(".")):
            variables = {field: variables}
        savemat(target, variables, appendmat=False, long_field_names=True)

    @contextmanager
    def _hdf5_copy(self, target: Path) -> Iterator[SampleWriter]:
        """MATLAB stores the axes in reverse, and a complex number as two fields."""
        shutil.copyfile(self.path, target)
        with h5py.File(target, "r+") as file:
            dataset = file[self._name.replace(".", "/")]

            def write(times: range, samples: ComplexArray) -> None:
                index = self._index(times)
                shape = [axis.stop - axis.start for axis in index]
                parts = np.moveaxis(self.to_parts(samples), -1, 0).reshape(-1, *shape)
                stored = np.empty(shape[::-1], dataset.dtype)
                if self.is_real:
                    stored[...] = parts[0].T
                else:
                    stored["real"], stored["imag"] = parts[0].T, parts[1].T
                dataset[index[::-1]] = stored

            yield write

    def _index(self, times: range) -> tuple[slice, ...]:
        samples, shape = slice(times.start, times.stop), self._variable.shape
        if len(shape) == 1:
            return (samples,)
        return (samples, slice(0, 1)) if shape[1] == 1 else (slice(0, shape[0]), samples)


def _chosen(contents: Contents, name: str | None) -> tuple[str, Variable]:
    """The named variable, or else the only complex array, or else the only array."""
    arrays = {
        known: found
        for known, found in contents.items()
        if isinstance(found, Variable) and not found.members and math.prod(found.shape) > 1
    }
    if name in arrays:
        return name, arrays[name]
    for known, found in contents.items():
        # A variable that is too large to be read may be the one that was meant.
        if isinstance(found, Unusable) and found.may_be_channels and name in (None, known):
            raise FileFault(f"{known} {found.reason}")
    if not arrays:
        raise FileFault("It holds no array of numbers. Save the samples as [antenna, sample].")
    candidates = [known for known in arrays if arrays[known].kind == "complex"] or list(arrays)
    if name is None and len(candidates) == 1:
        return candidates[0], arrays[candidates[0]]
    listed = ", ".join(f"{known} {list(found.shape)}" for known, found in arrays.items())
    raise FileFault(
        f"Its arrays are {listed}. Name the one with the samples by --variable, "
        "or variable= in Python."
    )


def _antennas_and_length(path: Path, shape: tuple[int, ...]) -> tuple[int, int]:
    """A row or a column on its own is one antenna."""
    if len(shape) not in (1, 2) or 0 in shape:
        raise FileFault(
            f"The samples have the shape {list(shape)}. Save them as [antenna, sample]."
        )
    if len(shape) == 1 or shape[1] == 1:
        return 1, shape[0]
    check_antennas_first(str(path), shape)
    return shape[0], shape[1]
