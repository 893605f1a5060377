"""Lets an array stand in for a channel file, by saving it as one."""

import hashlib
import io
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import ArrayLike

from common.air.files.axis_names import DEFAULT_AXES
from common.errors import InputError
from common.scenario.diagnostics import shown
from common.scenario.settings import flatten
from fronthaul.loading import Source, forget_derived_scale, read_settings

_PLAIN_READING = {
    "channel.axes": DEFAULT_AXES,
    "channel.values": "amplitude",
    "channel.scale_db": 0,
}


def with_channels(
    source: Source,
    overrides: Mapping[str, object] | None,
    channels: ArrayLike | None,
    out: str | Path | None,
) -> Mapping[str, object] | None:
    """The overrides, with the keys that replay `channels` in place of the source's own.

    The file is saved beside `out`, where the saved scenario finds it again. Without `out` it is
    temporary.
    """
    if channels is None:
        return overrides
    stated = {setting.key for setting in flatten("", overrides or {}, "")}
    axes = _axes_in(source, stated)
    try:
        gains = np.asarray(channels)
    except ValueError:
        gains = np.asarray(None)
    has_axes = "channel.axes" in stated or axes != DEFAULT_AXES
    if gains.dtype.kind not in "iufc" or not (gains.ndim == 4 or has_axes):
        raise InputError(
            f"channels has the shape {gains.shape} and the type {gains.dtype}. Give numbers as "
            "[drop, ru, antenna, user], or name other axes with the override channel.axes."
        )
    if "channel.path" in stated:
        raise InputError("Both channels and channel.path are given. Keep only one of them.")
    np.save(buffer := io.BytesIO(), gains)
    name = f"channels-{hashlib.sha256(buffer.getvalue()).hexdigest()[:16]}.npy"
    path = (Path(out).absolute().parent if out else Path(_temporary_folder().name)) / name
    try:
        if not (path.exists() and path.read_bytes() == buffer.getvalue()):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(buffer.getvalue())
    except OSError as error:
        raise InputError(f"Cannot save the channels as {path}: {error.strerror}.") from error
    unset = dict.fromkeys(["channel.variable", "channel.imaginary"])
    keys = unset | {"channel.model": "file", "channel.path": str(path), "channel.axes": axes}
    return {key: value for key, value in keys.items() if key not in stated} | dict(overrides or {})


def _axes_in(source: Source, overridden: set[str]) -> str:
    """The array's axes as the source states them.

    If the source names a file, its keys describe that file, and may or may not fit the array.
    """
    settings, _ = read_settings(source)
    forget_derived_scale(settings)
    for key, plain in _PLAIN_READING.items():
        is_plain = settings.value(key) in (None, plain)
        if settings.value("channel.path") and not is_plain and key not in overridden:
            raise InputError(
                f"The scenario reads its own channel file with {key} = "
                f"{shown(settings.value(key))}, which may not fit the array in channels. "
                f"Give {key} as an override too, such as {shown(plain)}."
            )
    return settings.value("channel.axes") or DEFAULT_AXES


@cache
def _temporary_folder() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="fronthaul-")
