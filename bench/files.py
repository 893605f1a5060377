"""How a channel file's size bears on the time and the memory of a run."""

import math
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import tomli_w

from bench.figure import Figure
from bench.processes import watch_run
from common.air.files.replay import FileChannel
from common.arrays import ComplexArray
from fronthaul.api import run
from fronthaul.loading import load_scenario

DROP_SHAPE = (7, 16, 14)
SMALL_DROPS = 100
LARGE_DROPS = 160_000
"""2 GB in single precision."""
REPLAYED_DROPS = 200


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return [
            _growth("Ten times the drops in a .npz: time to read", folder, _read, repeats=15),
            _growth("Ten times the drops in a .npz: time to run", folder, _run, repeats=2),
            _large_file(folder / "drops-first.npy", drops_last=False),
            _large_file(folder / "drops-last.npy", drops_last=True),
            _large_file(folder / "drops-first.h5", drops_last=False),
        ]


def _drops(count: int) -> ComplexArray:
    """Rayleigh gains at about 10 dB of SNR, [drop, ru, antenna, user]."""
    parts = np.random.default_rng(0).standard_normal((count, *DROP_SHAPE, 2), np.float32)
    return np.asarray(3e-6 * parts).view(np.complex64)[..., 0]


def _source(path: Path, **keys: object) -> dict[str, Any]:
    return {"channel": {"model": "file", "path": str(path), "axes": "drop,ru,antenna,user", **keys}}


def _read(path: Path) -> None:
    """All that a run does with its file: check it, fingerprint it, and replay every slice."""
    scenario = load_scenario(_source(path))
    channel = FileChannel(scenario)
    for ru in range(scenario.deployment.rus):
        FileChannel.fingerprint(scenario, ru)
        for drop in range(scenario.run.drops):
            channel.gains(drop, ru, np.zeros(1))


def _run(path: Path) -> None:
    run(_source(path))


def _growth(name: str, folder: Path, work: Callable[[Path], None], repeats: int) -> Figure:
    """The ratio of the least processor times. Each file is new, so no cache has seen it."""
    path, seconds = folder / "h.npz", {SMALL_DROPS: math.inf, 10 * SMALL_DROPS: math.inf}
    for drops in [*seconds] * repeats:
        np.savez(path, H=_drops(drops))
        start = time.process_time()
        work(path)
        seconds[drops] = min(seconds[drops], time.process_time() - start)
    return Figure(name, seconds[10 * SMALL_DROPS] / seconds[SMALL_DROPS], "x", at_most=11)


def _large_file(path: Path, drops_last: bool) -> Figure:
    """The largest node of a run that scales the file, and so passes over all of it."""
    _write_large(path, drops_last)
    axes = "ru,antenna,user,drop" if drops_last else "drop,ru,antenna,user"
    tables = _source(path, axes=axes, mean_snr_db=10) | {"run": {"drops": REPLAYED_DROPS}}
    scenario = path.with_name(f"{path.name}.toml")
    scenario.write_text(tomli_w.dumps(tables))
    peak_mb = watch_run({}, str(scenario)).peak_mb
    path.unlink()
    return Figure(f"Largest node replaying 2 GB, {path.name}", peak_mb, "MB", at_most=500)


def _write_large(path: Path, drops_last: bool) -> None:
    some = _drops(1000)
    if drops_last:
        shape = (*DROP_SHAPE, LARGE_DROPS)
        rows = np.lib.format.open_memmap(path, "w+", some.dtype, shape)
        for link in np.ndindex(DROP_SHAPE):
            rows[link] = np.resize(some[:, *link], LARGE_DROPS)
        return
    shape = (LARGE_DROPS, *DROP_SHAPE)
    with ExitStack() as stack:
        if path.suffix == ".h5":
            array = stack.enter_context(h5py.File(path, "w")).create_dataset("H", shape, some.dtype)
        else:
            array = np.lib.format.open_memmap(path, "w+", some.dtype, shape)
        for start in range(0, LARGE_DROPS, len(some)):
            array[start : start + len(some)] = some
