"""Running the product as a user does, and watching it from outside."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

POLL_S = 0.05


@dataclass(frozen=True)
class Cost:
    wall_s: float
    peak_mb: float  # resident, of the largest process


@dataclass(frozen=True)
class Watched(Cost):
    summary: dict[str, Any]
    first_frame_s: float


def command(*arguments: object, module: str = "fronthaul") -> list[str]:
    return [sys.executable, "-m", module, *map(str, arguments)]


def start(*arguments: object, log: Path) -> psutil.Popen:
    with log.open("ab") as file:
        return psutil.Popen(command(*arguments), stdout=file, stderr=file)


def cost_of(*arguments: object) -> Cost:
    """Run a command to its end, without the polling of `watch_run`."""
    with tempfile.NamedTemporaryFile() as log:
        began_s = time.perf_counter()
        with start(*arguments, log=Path(log.name)) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise subprocess.SubprocessError(log.read().decode())
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    return Cost(time.perf_counter() - began_s, usage.ru_maxrss * unit_bytes / 1e6)


def settings(keys: Mapping[str, object]) -> list[str]:
    return [f"--set={key}={value}" for key, value in keys.items()]


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"tcp://127.0.0.1:{server.getsockname()[1]}"


def summary_of(folder: Path) -> dict[str, Any]:
    return dict(json.loads((folder / "summary.json").read_text()))


def frames_in(folder: Path) -> int:
    path = folder / "frames.csv"
    return path.read_bytes().count(b"\n") - 1 if path.exists() else 0


def watch_run(
    keys: Mapping[str, object], scenario: str = "hex7", *, report: bool = False
) -> Watched:
    """`fronthaul run`, with all of its processes."""
    with tempfile.TemporaryDirectory() as name:
        out, log, began_s = Path(name, "run"), Path(name, "log"), time.monotonic()
        flags = ["--out", out, "--report" if report else "--no-report", *settings(keys)]
        process = start("run", scenario, *flags, log=log)
        nodes: list[psutil.Process] = [process]
        first_frame_s, peak = 0.0, 0
        while process.poll() is None:
            with suppress(psutil.Error):
                if not first_frame_s:
                    nodes = [process, *process.children()]
                    first_frame_s = (time.monotonic() - began_s) * (frames_in(out) > 0)
                nodes = [node for node in nodes if node.is_running()]
                peak = max([peak, *(node.memory_info().rss for node in nodes)])
            time.sleep(POLL_S)
        if process.returncode:
            raise subprocess.SubprocessError(log.read_text())
        return Watched(time.monotonic() - began_s, peak / 1e6, summary_of(out), first_frame_s)
