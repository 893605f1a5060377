"""What a run's report draws of one frame, and no table holds: its symbols and its map."""

import io
from pathlib import Path
from typing import Any, TypeAlias, cast
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from common.air.channels.channel import Channel
from common.errors import InputError
from common.scenario.model import Scenario
from cu_node.records import FrameRecord

Snapshot: TypeAlias = dict[str, NDArray[Any]]
"""Empty if there is none."""


def is_to_be_shown(record: FrameRecord, scenario: Scenario) -> bool:
    """The first such frame is. Before its first allocation a run shows no method of its own."""
    is_last = record.frame + 1 == scenario.frames
    return bool(record.allocation) or is_last


def snapshot_of(record: FrameRecord, channel: Channel) -> Snapshot:
    layout = channel.layout(record.drop)
    return {"frame": np.array(record.frame), "symbols": record.detection.symbols} | (
        vars(layout) if layout else {}
    )


def snapshot_bytes(snapshot: Snapshot) -> bytes:
    np.savez(buffer := io.BytesIO(), **cast(Any, snapshot))
    return buffer.getvalue()


def read_snapshot(folder: Path, frames: int) -> Snapshot:
    path = folder / "snapshot.npz"
    try:
        with path.open("rb") as file:
            snapshot = dict(np.load(file))
        return snapshot if snapshot["frame"] < frames else {}
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, EOFError, KeyError, BadZipFile) as error:
        raise InputError(f"{path} is damaged. Remove it to draw the rest of the run.") from error
