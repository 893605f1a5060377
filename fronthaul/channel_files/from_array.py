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
from common.scenario.settings import flatten


def with_channels(
    overrides: Mapping[str, object] | None, channels: ArrayLike | None, out: str | Path | None
) -> Mapping[str, object] | None:
    """The overrides, with the keys that replay `channels`.

    The file is saved beside `out`, where the saved scenario finds it again. Without `out` it is
    temporary.
    """
    if channels is None:
        return overrides
    stated = {setting.key for setting in flatten("", overrides or {}, "")}
    try:
        gains = np.asarray(channels)
    except ValueError:
        gains = np.asarray(None)
    if gains.dtype.kind not in "iufc" or not (gains.ndim == 4 or "channel.axes" in stated):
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
    keys = {"channel.model": "file", "channel.path": str(path), "channel.axes": DEFAULT_AXES}
    return {key: value for key, value in keys.items() if key not in stated} | dict(overrides or {})


@cache
def _temporary_folder() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="fronthaul-")
