"""SigMF recordings, as a pair of files or as an archive, and collections of them."""

import hashlib
import json
import math
import re
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sigmf.sigmffile import (
    SigMFCollection,
    SigMFFile,
    dtype_info,
    get_dataset_filename_from_metadata,
    get_sigmf_filenames,
)

from common.air.files.variable import FileFault
from common.scenario.document import decode_text
from fronthaul.recordings.sample_files.binary_samples import BinarySamples
from fronthaul.recordings.sample_files.sample_file import SampleWriter

DATATYPE = re.compile(r"[cr]((f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(_[lb]e)?)")
"""The library takes any text with a number in it, so we check the specification's grammar."""
_STALE_KEYS = ("core:sha512", "core:dataset", "core:trailing_bytes", "core:collection")
"""What does not hold for a copy with other samples."""


@dataclass(kw_only=True)
class SigmfSamples(BinarySamples):
    metadata: dict[str, Any]

    @contextmanager
    def copy_to(self, target: Path) -> Iterator[SampleWriter]:
        """An archive if the name ends in .sigmf, and otherwise a pair of files."""
        names = get_sigmf_filenames(target)
        meta, data = names["meta_fn"], names["data_fn"]
        copy = SigMFFile(metadata=self.metadata)
        for key in _STALE_KEYS:
            copy.get_global_info().pop(key, None)
        for capture in copy.get_captures():
            capture.pop("core:header_bytes", None)
        meta.write_text(copy.dumps(), "utf-8")
        with data.open("xb") as file:
            file.truncate(self.length * self.antennas * self.sample_bytes)
        yield replace(self, offset=0).writer(data)
        if target == names["archive_fn"]:
            with tarfile.open(target, "x") as archive:
                for part in (meta, data):
                    archive.add(part, f"{target.stem}/{part.name}")
                    part.unlink()


def collection_members(path: Path) -> list[Path]:
    collection = SigMFCollection(metadata=_parsed(path.read_bytes()), skip_checksums=True)
    names = collection.get_stream_names()
    if not names:
        raise FileFault("The collection lists no recording. Name the .sigmf-meta files instead.")
    return [get_sigmf_filenames(path.parent / name)["meta_fn"] for name in names]


def sigmf_samples(path: Path) -> SigmfSamples:
    names = get_sigmf_filenames(path)
    if path == names["archive_fn"]:
        return _from_archive(path)
    meta = names["meta_fn"]
    if not meta.is_file():
        raise FileFault(f"Its metadata, {meta}, is missing. Put it there, or give --format.")
    metadata = _parsed(meta.read_bytes())
    _fields(metadata)
    data = get_dataset_filename_from_metadata(meta, metadata)
    if data is None:
        raise FileFault(f"Its samples, {names['data_fn']}, are missing. Put them there.")
    samples = _described(Path(data), metadata, range(Path(data).stat().st_size))
    if checksum := metadata["global"].get("core:sha512"):
        with Path(data).open("rb") as file:
            if hashlib.file_digest(file, "sha512").hexdigest() != str(checksum).lower():
                samples.warnings += ("The samples fail their checksum: they are cut or changed.",)
    return samples


def _from_archive(path: Path) -> SigmfSamples:
    """The samples stay in the archive, which is a tar file without compression."""
    with tarfile.open(path, "r:") as archive:
        files = [member for member in archive if member.isfile()]
        metas = [member for member in files if member.name.endswith(".sigmf-meta")]
        datas = [member for member in files if member.name.endswith(".sigmf-data")]
        if len(metas) != 1 or len(datas) != 1 or not (meta := archive.extractfile(metas[0])):
            raise FileFault("The archive does not hold exactly one recording. Unpack it with tar.")
        start = datas[0].offset_data
        return _described(path, _parsed(meta.read()), range(start, start + datas[0].size))


def _parsed(data: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(decode_text(data)))
    except (ValueError, TypeError) as error:
        raise FileFault(f"Its metadata is not a JSON object ({error}). Mend it.") from None


def _fields(metadata: dict[str, Any]) -> SigMFFile:
    if not isinstance(metadata.get("global"), dict):
        raise FileFault('Its metadata has no object "global". Add one, with core:datatype.')
    return SigMFFile(metadata=metadata)


def _described(path: Path, metadata: dict[str, Any], span: range) -> SigmfSamples:
    """span: of the dataset's bytes in the file."""
    fields = _fields(metadata)
    datatype = fields.get_global_field("core:datatype")
    if not DATATYPE.fullmatch(str(datatype)):
        raise FileFault(f"Its core:datatype is {datatype!r}. Give one such as cf32_le or ci16_le.")
    headers = [_whole(one, "core:header_bytes", 0) for one in fields.get_captures() or [{}]]
    if any(headers[1:]):
        raise FileFault("Its samples have headers between them. Save them without, as plain SigMF.")
    trailer = _whole(fields.get_global_info(), "core:trailing_bytes", 0)
    rate_hz, types = fields.get_global_field("core:sample_rate"), dtype_info(datatype)
    has_rate = isinstance(rate_hz, int | float) and 0 < rate_hz < math.inf
    return SigmfSamples(
        path=path,
        kind="SigMF",
        reading=f"SigMF's {datatype}",
        part=types["component_dtype"],
        antennas=_whole(fields.get_global_info(), "core:num_channels", 1),
        is_real=not types["is_complex"],
        offset=span.start + headers[0],
        sample_rate_hz=rate_hz if has_rate else None,
        metadata=metadata,
    ).filling(len(span) - headers[0] - trailer)


def _whole(fields: dict[str, Any], key: str, least: int) -> int:
    """A whole number, which is `least` if the key is absent."""
    value = fields.get(key, least)
    if not isinstance(value, int | float) or value % 1 or value < least:
        raise FileFault(f"Its {key} is {value!r}. Give a whole number from {least}.")
    return int(value)
