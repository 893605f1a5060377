"""A file's channels as the air of a scenario, and an RU's own copy of that file."""

import hashlib
import os
from pathlib import Path, PurePosixPath

import numpy as np

from common.air.channels.channel import draw_modulations
from common.air.channels.rayleigh import rayleigh_fading
from common.air.files.blocks import Blocks
from common.air.files.counts import contradictions
from common.air.files.file_set import files_of, pin_files
from common.air.files.pattern import is_pattern, matches
from common.air.files.recording import open_recording
from common.arrays import ComplexArray, FloatArray, IntArray
from common.errors import InputError
from common.scenario.model import Scenario


class FileChannel:
    """Replays a file, reading only the asked RU's slice, one block of drops at a time."""

    def __init__(self, scenario: Scenario) -> None:
        channel = scenario.channel
        if channel.mean_snr_db is not None and channel.scale_db is None:
            raise InputError(
                "channel.mean_snr_db has not been turned into channel.scale_db. "
                "Pass the scenario through load_scenario first."
            )
        self.scenario = scenario
        self.blocks = Blocks(open_recording(scenario), scenario)
        if problems := list(contradictions(self.blocks.recording, scenario)):
            raise InputError("\n".join(problem.text for problem in problems))
        self._scale = 10 ** ((channel.scale_db or 0) / 20)
        self._tone_subbands = scenario.grid.tone_subbands
        self._held: dict[int, tuple[range, ComplexArray]] = {}

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        """complex128 [time, tone, antenna, user], the same at every time."""
        self._require(drop)
        self.blocks.recording.files.check(turn=drop + ru)
        if ru not in self._held or drop not in self._held[ru][0]:
            block = self.blocks.around(drop)
            self._held[ru] = block, self.blocks.read(block, ru)
        block, held = self._held[ru]
        gains = held[drop - block.start][None]
        self.blocks.check(gains, drop, ru)
        if self.blocks.recording.gains.large_scale:
            gains = gains * rayleigh_fading(self.scenario, drop, ru, np.zeros(1))
        elif self.scenario.channel.subcarriers == "subbands":
            gains = gains[:, self._tone_subbands]
        shape = (len(times_s), len(self._tone_subbands), *gains.shape[2:])
        return np.broadcast_to(self._scale * gains, shape).copy()

    def modulations(self, drop: int) -> IntArray:
        if self.blocks.recording.modulations is not None:
            self._require(drop)
        recorded = self.blocks.modulations(drop)
        return draw_modulations(self.scenario, drop) if recorded is None else recorded

    def layout(self, drop: int) -> None:
        return None

    def _require(self, drop: int) -> None:
        if drop not in (drops := self.blocks.all_drops):
            raise InputError(
                f"{self.blocks.recording.path}: Drop {drop} is needed, but the file has drops "
                f"{drops.start} to {drops.stop - 1}. Lower run.drops or run.first_drop."
            )


def fingerprint(scenario: Scenario, ru: int) -> str:
    """A hash of all that one RU takes from the file in a run: its gains and the modulations.

    It depends on the values alone, not on the file's name, format or other RUs' slices.
    """
    blocks = FileChannel(scenario).blocks
    drops, recorded = blocks.run_drops, blocks.recording.modulations
    digest = hashlib.sha256(repr(scenario.channel.scale_db).encode())
    for gains in blocks.stream(drops, ru):
        digest.update(np.ascontiguousarray(gains, "<c16").data)
    for drop in () if recorded is None else drops:
        digest.update(np.asarray(blocks.modulations(drop), "<i2").data)
    return digest.hexdigest()


def localize(scenario: Scenario, data_folder: Path) -> Scenario:
    """The scenario with channel.path pointing at this host's copy, inside `data_folder`.

    The path itself is tried first, then ever shorter tails of it under the folder.
    """
    if scenario.channel.path is None:
        return scenario
    folder, stated = Path(os.path.realpath(data_folder)), PurePosixPath(scenario.channel.path)
    tails = [stated.parts[start:] for start in range(len(stated.parts))]
    for tail in [] if "\0" in str(stated) else tails:
        path = Path(os.path.realpath(folder.joinpath(*tail)))
        if _is_inside(path, folder):
            pin_files(path)
            channel = scenario.channel.model_copy(update={"path": str(path)})
            return scenario.model_copy(update={"channel": channel})
    raise InputError(
        f"The scenario replays {stated}, but this RU opens files only inside its data folder, "
        f"{folder}, which has no {stated.name}. Copy it there, or name its folder with --data."
    )


def _is_inside(path: Path, folder: Path) -> bool:
    """Whether the file, or every file of a pattern, is there and leads nowhere else."""
    if not path.is_relative_to(folder):
        return False
    if not is_pattern(path):
        return os.path.isfile(path)  # noqa: PTH113 - never raises
    found = [Path(os.path.realpath(match)) for match in matches(path)]
    return bool(found) and all(match.is_relative_to(folder) for match in found)


def data_folder_of(scenario: Scenario) -> Path:
    """The smallest folder in which an RU on this host finds the scenario's files."""
    if scenario.channel.path is None:
        return Path.cwd()
    files = files_of(scenario.channel.path)
    return Path(os.path.commonpath([path.resolve().parent for path in (files.path, *files.paths)]))
