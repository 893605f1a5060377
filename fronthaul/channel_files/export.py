"""Saving a scenario's drops as a file that replays to the same results."""

import errno
import math
import shutil
import textwrap
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import tomli_w
from numpy.lib import format as npy
from rich.filesize import decimal
from threadpoolctl import threadpool_limits

from common.air.channels.channel import Channel, open_channel, unit_scale
from common.air.files.cells import Shape
from common.air.files.lookup import COVARIANCE, FIRST_DROP, MODULATION, PILOT, SCALE
from common.air.files.variable import UNPACKED_LIMIT_BYTES, Values
from common.arrays import ComplexArray
from common.errors import InputError
from common.own_code import is_own
from common.qam import GAUSSIAN
from common.scenario.key_table import refused_keys
from common.scenario.model import Scenario

GAINS = "H"
"""The name of the gains in an exported file."""
COUPLING_LOSS = "coupling_loss_db"
"""The name of the losses without fading."""
GAIN = np.dtype(np.complex128)
MAKE_ROOM = "Make room, name a file on another disk, or lower run.drops."

Arrays = dict[str, Values]


@dataclass(frozen=True)
class _ByDrop:
    """A complex array that may be too large for the memory, so that it is made a drop at a time."""

    shape: Shape
    drops: Iterator[ComplexArray]


def export_drops(scenario: Scenario, path: str | Path) -> str:
    """Write the run's gains and modulations to a new .npz or .mat. Returns a scenario for it."""
    path = Path(path).absolute()
    axes, drops = _axes(scenario), scenario.run.drop_range
    shape = tuple(axes.values())
    channel = open_channel(scenario)
    gains = (_drop(channel, scenario, drop).reshape(shape[1:]) for drop in drops)
    large = {GAINS: _ByDrop(shape, gains)}
    # They are as many times larger than the gains as an RU has antennas, so most exports lack them.
    if scenario.shares_pilots or "scattering" in scenario.channel_model.parts:
        large[COVARIANCE] = _covariances(scenario, channel, drops)
    try:
        entries = sum(math.prod(one.shape) for one in large.values())
        _check(scenario, path, size_bytes=entries * GAIN.itemsize)
        file = path.open("xb")
    except FileExistsError:
        raise InputError(f"{path} exists, and is never overwritten. Name a new file.") from None
    except OSError as error:
        raise _unwritable(path, error) from None
    try:
        # One thread, as in a node, so that the gains are rounded as they are there.
        with file, threadpool_limits(1):
            WRITERS[path.suffix.lower()](file, large, _companions(scenario, channel, drops))
    except BaseException as error:
        path.unlink()
        if isinstance(error, OSError):
            raise _unwritable(path, error) from None
        raise
    return _replaying_scenario(scenario, path, list(axes))


def _companions(scenario: Scenario, channel: Channel, drops: range) -> Arrays:
    others: Arrays = {SCALE: unit_scale(scenario)}
    orders = np.array([channel.modulations(drop) for drop in drops], np.int16)
    # A file's modulations are QAM orders, so a replay draws Gaussian users again from its seed.
    if GAUSSIAN not in orders:
        others[MODULATION] = orders
    if drops.start:
        others[FIRST_DROP] = np.array(drops.start)
    if scenario.channel_model.knows_losses(scenario):
        with np.errstate(divide="ignore"):
            others[COUPLING_LOSS] = -10 * np.log10([channel.coupling_gains(one) for one in drops])
    if scenario.shares_pilots:
        count = scenario.grid.pilots_per_slot
        others[PILOT] = np.array([channel.pilots(drop, count) for drop in drops], np.int16)
    return others


def _covariances(scenario: Scenario, channel: Channel, drops: range) -> _ByDrop:
    """[drop, ru, user, antenna, antenna]. Zeros fill up those of a smaller RU."""
    antennas = scenario.antennas
    shape = len(antennas), scenario.deployment.users, max(antennas), max(antennas)

    def of_drop(drop: int) -> ComplexArray:
        covariances = np.zeros(shape, complex)
        for ru, count in enumerate(antennas):
            covariances[ru, :, :count, :count] = channel.covariances(drop, ru)
        return covariances

    return _ByDrop((len(drops), *shape), map(of_drop, drops))


def _unwritable(path: Path, error: OSError) -> InputError:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    way_out = MAKE_ROOM if is_full else "Name a file in a folder that can be written."
    return InputError(f"{path}: {error.strerror or error}. {way_out}")


def _check(scenario: Scenario, path: Path, size_bytes: int) -> None:
    suffix, size = path.suffix.lower(), decimal(size_bytes)
    if suffix not in WRITERS:
        raise InputError(f"{path}: Drops are exported as .npz or .mat. End the name with one.")
    if scenario.endless:
        raise InputError("run.until_stopped leaves the export without an end. Set run.drops.")
    if scenario.moving:
        raise InputError(
            f"channel.speed_kmh is {scenario.channel.speed_kmh:g}, but a file holds one channel "
            "for each drop. Set channel.speed_kmh = 0 to export the channels that drops start with."
        )
    if suffix == ".mat" and size_bytes > UNPACKED_LIMIT_BYTES / 2:
        raise InputError(
            f"{path}: The drops take {size}, and a .mat may take "
            f"{UNPACKED_LIMIT_BYTES / 2e9:g} GB. Export a .npz, or lower run.drops."
        )
    if size_bytes > (free := shutil.disk_usage(path.parent).free):
        raise InputError(
            f"{path}: The drops take {size}, and its disk has {decimal(free)} free. {MAKE_ROOM}"
        )


def _axes(scenario: Scenario) -> dict[str, int]:
    """The lengths of the exported axes. RUs of unequal size share one long antenna axis."""
    antennas, tones = scenario.antennas, len(scenario.grid.tone_shares)
    equal = len(set(antennas)) == 1
    return {
        "drop": scenario.run.drops,
        **({"ru": len(antennas), "antenna": antennas[0]} if equal else {"antenna": sum(antennas)}),
        "user": scenario.deployment.users,
        **({"subcarrier": tones} if tones > 1 else {}),
    }


def _drop(channel: Channel, scenario: Scenario, drop: int) -> ComplexArray:
    """[antenna of every RU, user, tone]."""
    rus = [channel.gains(drop, ru, np.zeros(1))[0] for ru in range(scenario.deployment.rus)]
    return np.concatenate(rus, axis=1).transpose(1, 2, 0)


def _write_npz(file: IO[bytes], large: dict[str, _ByDrop], others: Arrays) -> None:
    """As np.savez would, but a drop at a time."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in large.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                header = {"descr": GAIN.str, "fortran_order": False, "shape": array.shape}
                npy.write_array_header_1_0(member, header)
                for drop in array.drops:
                    member.write(drop.astype(GAIN).tobytes())
        for name, values in others.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, values)


def _write_mat(file: IO[bytes], large: dict[str, _ByDrop], others: Arrays) -> None:
    from scipy.io import savemat

    whole = {
        name: np.fromiter(array.drops, np.dtype((GAIN, array.shape[1:])), array.shape[0])
        for name, array in large.items()
    }
    savemat(file, {**whole, **others})  # type: ignore[arg-type]  # stubs omit files


WRITERS = {".npz": _write_npz, ".mat": _write_mat}


def _replaying_scenario(scenario: Scenario, path: Path, axes: list[str]) -> str:
    tables = scenario.model_dump(mode="json", exclude_defaults=True, exclude={"sweep"})
    for section, name in (key.dotted.split(".") for key in refused_keys("file")):
        tables.get(section, {}).pop(name, None)
    for name in ("p0_dbm", "alpha"):  # The exported gains already include power control.
        tables.get("deployment", {}).pop(name, None)
    counts = scenario.deployment.model_dump(include={"rus", "antennas", "users"})
    tables["deployment"] = tables.get("deployment", {}) | counts
    tables["channel"] = {
        "model": "file",
        "path": str(path),
        "variable": GAINS,
        "axes": ",".join(axes),
    }
    if "subcarrier" in axes:
        tables["channel"]["subcarriers"] = scenario.grid.tone_name
    if scenario.channel.csi != "perfect":
        tables["channel"]["csi"] = scenario.channel.csi
    lines = (line for text in _differences(scenario) for line in textwrap.wrap(text, 90))
    return "".join(f"# {line}\n" for line in lines) + tomli_w.dumps(tables)


def _differences(scenario: Scenario) -> Iterator[str]:
    """The reasons why a replay's results will not be the scenario's."""
    model = scenario.channel_model
    if scenario.compression.covariance == "ensemble" and not model.recorded:
        yield (
            "The ensemble covariance will be that of the file's drops alone. A model averages over "
            "its first 2,000 drops or more, so an export of other drops replays to other results."
        )
    if scenario.shares_pilots:
        yield (
            "A replay reads no long-term covariances, so each user gets a pilot of its own in "
            "place of the shared ones, and the results differ."
        )
    if _basis_needs_array_shape(scenario):
        yield (
            "A file does not give the arrays' rows or polarizations, so the transform takes each "
            "RU for a linear array, and the results differ."
        )
    if model.placements(scenario)[-1] + 1 < scenario.run.drops:
        yield (
            "Some drops are subcarriers of one placement of the users. A replay takes them as "
            "independent, so its intervals are too narrow."
        )


def _basis_needs_array_shape(scenario: Scenario) -> bool:
    """Whether a linear array of as many antennas would get another basis, as with DFT beams."""
    if is_own(scenario.transform_name):  # A user's transform is not told the array's shape.
        return False
    linear = scenario.changed(deployment={"array_rows": 1, "polarization": "vertical"})
    covariance = np.eye(max(scenario.antennas), dtype=complex)[None]
    stated, replayed = (one.transform.basis(covariance, None) for one in (scenario, linear))
    return not np.allclose(stated, replayed)
