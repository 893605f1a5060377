"""Formats that are not read: what each is, and the command that converts it."""

import re
import shlex
from pathlib import Path

from common.air.files.variable import Unusable
from common.scenario.document import decode_text

PICKLED = Unusable(
    "holds pickled Python objects, which are never loaded because they can run code. "
    "Save one numeric array, as np.stack makes from drops of the same shape.",
    may_be_channels=True,
)
PYTORCH_MARK = bytes.fromhex("8a0a6cfc9c46f9206aa85019")
"""The pickled number with which PyTorch began its files before they were zip archives."""
SPREADSHEET = "This is a spreadsheet's workbook. Save the sheet as CSV."
NOT_CHANNELS = (
    "samples and not channels. Estimate the channels from the samples, and save those as .npy, "
    ".mat or HDF5."
)
PCAP_MAGICS = (0xA1B2C3D4, 0xA1B23C4D, 0xA1B2CD34)
"""For times in microseconds, for times in nanoseconds, and for the extended format."""
CAPTURE = f"This is a packet capture (pcap or pcapng). A fronthaul's packets hold IQ {NOT_CHANNELS}"
IQ_SUFFIX = re.compile(r"\.(iq|cfile|sigmf(-data)?|wav|(c[fisu]|[fs]c)(8|16|32|64))", re.IGNORECASE)
ARRAY_SUFFIX = re.compile(r"\.(np[yz]|mat|h5|hdf5?|nc|csv|txt)", re.IGNORECASE)
OTHER_FILES = {
    **{magic.to_bytes(4, order): CAPTURE for magic in PCAP_MAGICS for order in ("little", "big")},
    b"CDF\x05": "This is NetCDF's CDF-5 format. Convert it with `nccopy -k 64-bit-offset`.",
    b"version https://git-lfs": "This is a Git LFS pointer, not the data. Run `git lfs pull`.",
    b"Octave-1-": "This is Octave's binary format. Load it there, and save it with `save -v7`.",
    b"\x1f\x8b": "The file is compressed with gzip. Unpack it first.",
    b"\xd0\xcf\x11\xe0": SPREADSHEET,
    **{bytes([0x80, protocol]): f"The file {PICKLED.reason}" for protocol in range(2, 6)},
}


def foreign_format(path: Path, head: bytes) -> str | None:
    """Advice for a file that starts with `head`, if it is in a known but unsupported format."""
    if not head:
        return "The file is empty. Copy or save it again."
    if head.startswith(b"\x80") and PYTORCH_MARK in head[:32]:
        return _pytorch(path)
    if head[4:9] == b"\0\0\0\0{":
        code = (
            "import numpy, safetensors.numpy; "
            f"numpy.savez({_converted(path)}, **safetensors.numpy.load_file({_literal(path)}))"
        )
        return f"This is a safetensors file. Convert it with: {_command(code)}"
    if head.startswith(b"\n\r\r\n") and head[8:12] in (b"\x1a+<M", b"M<+\x1a"):
        return CAPTURE
    if path.suffix in (".json", ".sigmf-meta") and head.lstrip().startswith((b"{", b"[")):
        return "This is JSON, which is not read. Save the channels as .npy, .mat, HDF5 or CSV."
    causes = (cause for mark, cause in OTHER_FILES.items() if head.startswith(mark))
    return next(causes, None) or _unmarked_binary(path, decode_text(head))


def _unmarked_binary(path: Path, start: str) -> str | None:
    """Raw IQ has no header, so only the file's name tells it from a damaged file."""
    # Unsigned bytes lie around 127, and may include none of the lowest control characters.
    if IQ_SUFFIX.fullmatch(path.suffix) and re.search(r"[\x00-\x08\x7f]", start):
        return f"By its name, this is a recording of raw IQ. It holds {NOT_CHANNELS}"
    if not re.search(r"[\x00-\x08]", start):
        return None
    unknown = "This is not a .npy, .npz, MATLAB, HDF5, NetCDF, Octave text or CSV file"
    if ARRAY_SUFFIX.fullmatch(path.suffix):
        return f"{unknown}, or its start is truncated or damaged. Copy or save it again."
    return (
        f"{unknown}, but binary data with no known header. If it is raw IQ, it holds {NOT_CHANNELS}"
    )


def foreign_archive(path: Path, members: list[str]) -> str | None:
    """The same for a zip archive that is no .npz."""
    if any(name.endswith("/data.pkl") for name in members):
        return _pytorch(path)
    if any(name.endswith(".pkl") for name in members):
        return f"The file {PICKLED.reason}"
    if "xl/workbook.xml" in members or "content.xml" in members:
        return SPREADSHEET
    if members and not any(name.endswith(".npy") for name in members):
        return "This is a zip archive with no NumPy arrays. Unpack it first."
    return None


def missing_filter(path: Path, dataset: str, name: str) -> Unusable:
    code = (
        f"import h5py, hdf5plugin, numpy; numpy.savez({_converted(path)}, "
        f"H=h5py.File({_literal(path)})[{_literal(dataset)}])"
    )
    return Unusable(
        f"is compressed with the HDF5 filter {name}, which is not installed. Convert it with: "
        f"pip install hdf5plugin && {_command(code)}",
        may_be_channels=True,
    )


def _pytorch(path: Path) -> str:
    code = (
        f'import numpy, torch; x = torch.load({_literal(path)}, "cpu", weights_only=True); '
        'x = x if isinstance(x, dict) else {"H": x}; '
        f"numpy.savez({_converted(path)}, "
        "**{k: v.numpy(force=True) for k, v in x.items() if torch.is_tensor(v)})"
    )
    return (
        "This is a PyTorch file. It is pickled, and so is never loaded here. "
        f"Convert it with: {_command(code)}"
    )


def _converted(path: Path) -> str:
    return _literal(f"{path}.npz")


def _literal(text: object) -> str:
    """A Python string literal in double quotes, which are safe inside a shell's single quotes."""
    return '"' + str(text).encode("unicode_escape").decode().replace('"', '\\"') + '"'


def _command(code: str) -> str:
    return f"python -c {shlex.quote(code)}"
