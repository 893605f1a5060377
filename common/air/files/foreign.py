"""Formats that are not read: what each is, and the command that converts it."""

import shlex
from pathlib import Path

from common.air.files.variable import Unusable

PICKLED = Unusable(
    "holds pickled Python objects, which are never loaded because they can run code. "
    "Save one numeric array, as np.stack makes from drops of the same shape.",
    may_be_channels=True,
)
PYTORCH_MARK = bytes.fromhex("8a0a6cfc9c46f9206aa85019")
"""The pickled number with which PyTorch began its files before they were zip archives."""
SPREADSHEET = "This is a spreadsheet's workbook. Save the sheet as CSV."
OTHER_FILES = {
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
    return next((cause for mark, cause in OTHER_FILES.items() if head.startswith(mark)), None)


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
