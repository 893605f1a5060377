"""Tells what kind of recording some files are, and checks the user's options against it."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TypeAlias

from common.air.files.formats import HDF5_MARK, reading
from common.air.files.pattern import is_pattern, numbered_files
from common.air.files.variable import FileFault
from common.compression.codecs.block_formats import INT16_BITS
from common.errors import InputError
from fronthaul.recordings.captures.capture_source import CaptureSource
from fronthaul.recordings.captures.pcap_records import is_capture
from fronthaul.recordings.captures.uplink_sections import MOST_PRBS
from fronthaul.recordings.iq_source import IqSource
from fronthaul.recordings.sample_files.array_files import NPY_MARK, VariableSamples, npy_samples
from fronthaul.recordings.sample_files.binary_samples import RAW_PARTS, RAW_SUFFIXES, raw_samples
from fronthaul.recordings.sample_files.sample_file import SampleFile
from fronthaul.recordings.sample_files.sample_source import MOST_ANTENNAS, SampleSource
from fronthaul.recordings.sample_files.sigmf_files import collection_members, sigmf_samples
from fronthaul.wording import counted

Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
SIGMF_SUFFIXES = (".sigmf", ".sigmf-meta", ".sigmf-data")
KINDS_BY_SUFFIX = {
    **RAW_SUFFIXES,
    **dict.fromkeys(SIGMF_SUFFIXES, "SigMF"),
    **dict.fromkeys((".pcap", ".pcapng"), "capture"),
    ".npy": "NumPy",
    ".mat": "MATLAB",
}
"""The kind of recording that the ending of a name promises."""
_HEAD_BYTES = 16
_VARIABLE_MARKS = (b"MATLAB ", b"PK\x03\x04", HDF5_MARK)
_PACKED_SUFFIXES = (".gz", ".xz", ".zip", ".zst", ".bz2", ".lz4")


@dataclass(frozen=True)
class ReadingOptions:
    """What a file may not say about itself. See `read_recording`."""

    format: str | None = None
    antennas: int | None = None
    width: int | None = None
    variable: str | None = None
    prbs: int | None = None

    def __post_init__(self) -> None:
        if self.format not in (None, *RAW_PARTS):
            raise InputError(
                f"The format cannot be {self.format!r}. Give cf32, ci16 or ci8 for raw IQ. "
                "Other files need none."
            )
        limits = {"antennas": MOST_ANTENNAS, "width": INT16_BITS, "prbs": MOST_PRBS}
        for name, most in limits.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and 1 <= int(value) <= most):
                raise InputError(f"{name} is {value!r}. Give a whole number from 1 to {most:,}.")

    def refuse(self, path: Path, kind: str, *names: str) -> None:
        """Raise an error if any of these options is given, since it could have no effect."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"{path}: This is {kind}, so it takes no {name}. Leave it out.")


def open_source(given: Paths, options: ReadingOptions) -> IqSource:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError("Name a recording's files. For samples in an array, use `compress`.")
    if not names:
        raise InputError("No file is named. Name a recording.")
    name = str(names[0]) if len(names) == 1 else f"{names[0]} to {names[-1]}"
    paths = [path for one in names for path in _expanded(Path(one))]
    heads = [_head(path) for path in paths]
    source: IqSource
    if any(map(is_capture, heads)):
        if len(paths) > 1:
            raise InputError(f"{name}: A capture is read on its own. Join several with mergecap.")
        options.refuse(paths[0], "a capture", "format", "variable")
        with reading(paths[0]):
            source = CaptureSource(paths[0], options.width, options.prbs)
    else:
        # Each of several raw files is one antenna.
        antennas = options.antennas if len(paths) == 1 else None
        files = [_sample_file(*each, options, antennas) for each in zip(paths, heads, strict=True)]
        source = SampleSource(name, files)
    if options.antennas not in (None, source.shape[0]):
        raise InputError(
            f"{name}: The recording has {counted(source.shape[0], 'antenna')}, and not "
            f"{options.antennas}. Leave that number out."
        )
    return source


def _expanded(path: Path) -> list[Path]:
    with reading(path):
        if is_pattern(path):
            return numbered_files(path)[1]
        if path.suffix == ".sigmf-collection":
            return collection_members(path)
        # SigMF's own tools name a recording without its ending.
        meta = Path(f"{path}.sigmf-meta")
        return [meta if meta.is_file() and not path.exists() else path]


def _head(path: Path) -> bytes:
    with reading(path):
        if path.stat() and not path.is_file():
            raise FileFault("This is a folder or a device. Name a file, or several with a *.")
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if not head:
            raise FileFault("The file is empty. Record or copy it again.")
        if path.suffix.lower() in _PACKED_SUFFIXES:
            raise FileFault("The file is compressed. Unpack it first.")
        return head


def _sample_file(
    path: Path, head: bytes, options: ReadingOptions, antennas: int | None
) -> SampleFile:
    if KINDS_BY_SUFFIX.get(path.suffix.lower()) == "capture":
        raise InputError(f"{path}: It does not begin as a {path.suffix} file does. Copy it again.")
    options.refuse(path, "no capture", "width", "prbs")
    lacks_metadata = path.suffix == ".sigmf-data" and not path.with_suffix(".sigmf-meta").exists()
    with reading(path):
        if path.suffix in SIGMF_SUFFIXES and not (lacks_metadata and options.format):
            options.refuse(path, "SigMF", "format", "variable")
            return sigmf_samples(path)
        if head.startswith(NPY_MARK) or path.suffix.lower() == ".npy":
            options.refuse(path, "a .npy file", "format", "variable")
            return npy_samples(path)
        if head.startswith(_VARIABLE_MARKS) or path.suffix.lower() == ".mat":
            options.refuse(path, "a file of arrays", "format")
            return VariableSamples(path, options.variable)
        options.refuse(path, "raw IQ", "variable")
        return raw_samples(path, options.format, antennas)
