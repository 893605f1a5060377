"""A file's channels as the air of a scenario, and an RU's own copy of that file."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import numpy as np

from common.air.channels.channel import ChannelModel, draw_modulations
from common.air.channels.rayleigh import rayleigh_fading
from common.air.files.account import describe_reading, reading_warnings
from common.air.files.blocks import Blocks
from common.air.files.counts import contradictions
from common.air.files.file_set import files_of, pin_files
from common.air.files.infer_counts import infer_from_file
from common.air.files.pattern import is_pattern, matches
from common.air.files.recording import open_recording
from common.arrays import ComplexArray, FloatArray, IntArray
from common.errors import InputError
from common.scenario.diagnostics import Diagnostic
from common.scenario.draft import Draft
from common.scenario.model import Scenario


class FileChannel(ChannelModel):
    """Replays a file, reading only the asked RU's slice, one block of drops at a time."""

    parts = frozenset({"file", "level", "taps"})
    recorded = True
    complete = staticmethod(infer_from_file)
    remarks = staticmethod(describe_reading)
    warnings = staticmethod(reading_warnings)

    def __init__(self, scenario: Scenario) -> None:
        channel = scenario.channel
        if channel.mean_snr_db is not None and channel.scale_db is None:
            raise InputError(
                "channel.mean_snr_db has not been turned into channel.scale_db. "
                "Pass the scenario through load_scenario first."
            )
        super().__init__(scenario)
        self.recording = open_recording(scenario)
        self.blocks = Blocks(self.recording, scenario)
        if problems := list(contradictions(self.recording, scenario)):
            raise InputError("\n".join(problem.text for problem in problems))
        self._scale = 10 ** ((channel.scale_db or 0) / 20)
        self._tone_subbands = scenario.grid.tone_subbands
        self._held: dict[int, tuple[range, ComplexArray]] = {}

    def gains(self, drop: int, ru: int, times_s: FloatArray) -> ComplexArray:
        """complex128 [time, tone, antenna, user], the same at every time."""
        gains = self._stored(drop, ru)
        if self.recording.gains.large_scale:
            gains = gains * rayleigh_fading(self.scenario, drop, ru, np.zeros(1))
        elif self.scenario.channel.subcarriers == "subbands":
            gains = gains[:, self._tone_subbands]
        shape = (len(times_s), len(self._tone_subbands), *gains.shape[2:])
        return np.broadcast_to(self._scale * gains, shape).copy()

    def modulations(self, drop: int) -> IntArray:
        recording = self.recording
        if recording.modulations is None:
            return draw_modulations(self.scenario, drop)
        self._require(drop)
        orders = recording.modulations[0 if recording.endless else recording.locate(drop)[0]]
        if recording.draws_users:
            orders = orders[self.blocks.drawn_users(drop)]
        return np.array(orders, int)

    def coupling_gains(self, drop: int) -> FloatArray:
        stored = (self._stored(drop, ru) for ru in range(self.scenario.deployment.rus))
        return np.array([np.mean(np.abs(self._scale * one) ** 2, (0, 1, 2)) for one in stored])

    def covariances(self, drop: int, ru: int) -> ComplexArray:
        powers = np.mean(np.abs(self._scale * self._stored(drop, ru)) ** 2, axis=(0, 1)).T
        return np.asarray(powers[:, :, None] * np.eye(self.scenario.antennas[ru]) + 0j)

    @staticmethod
    def knows_losses(scenario: Draft) -> bool:
        return scenario.channel.values != "amplitude"

    @classmethod
    def conflicts(cls, scenario: Draft) -> Iterator[Diagnostic]:
        if not scenario.channel.path:
            yield Diagnostic(
                'channel.model is "file" but channel.path is not set. Name the channel file there.',
                ("channel.model", "channel.path"),
            )

    @staticmethod
    def placements(scenario: Scenario) -> IntArray:
        """The subcarriers of one drop of the file share a placement."""
        recording = open_recording(scenario)
        in_file = np.array([recording.locate(drop)[0] for drop in scenario.run.drop_range])
        return np.asarray(in_file - in_file[0])

    @staticmethod
    def data_folder(scenario: Scenario) -> Path:
        files = files_of(str(scenario.channel.path))
        folders = [path.resolve().parent for path in (files.path, *files.paths)]
        return Path(os.path.commonpath(folders))

    @staticmethod
    def localized(scenario: Scenario, data_folder: Path) -> Scenario:
        """The path itself is tried first, then ever shorter tails of it under the folder."""
        folder = Path(os.path.realpath(data_folder))
        stated = PurePosixPath(str(scenario.channel.path))
        tails = [stated.parts[start:] for start in range(len(stated.parts))]
        for tail in [] if "\0" in str(stated) else tails:
            path = Path(os.path.realpath(folder.joinpath(*tail)))
            if _is_inside(path, folder):
                pin_files(path)
                return scenario.changed(channel={"path": str(path)})
        raise InputError(
            f"The scenario replays {stated}, but this RU opens files only inside its data folder, "
            f"{folder}, which has no {stated.name}. Copy it there, or name its folder with --data."
        )

    @staticmethod
    def fingerprint(scenario: Scenario, ru: int) -> str:
        """A hash of the RU's gains and the modulations, whatever the file's name and format."""
        channel, drops = FileChannel(scenario), scenario.run.drop_range
        digest = hashlib.sha256(repr(scenario.channel.scale_db).encode())
        for gains in channel.blocks.stream(drops, ru):
            digest.update(np.ascontiguousarray(gains, "<c16").data)
        if channel.recording.modulations is not None:
            for drop in drops:
                digest.update(np.asarray(channel.modulations(drop), "<i2").data)
        return digest.hexdigest()

    def _stored(self, drop: int, ru: int) -> ComplexArray:
        """The file's amplitudes, [1, subcarrier, antenna, user]."""
        self._require(drop)
        self.recording.files.check(turn=drop + ru)
        if ru not in self._held or drop not in self._held[ru][0]:
            block = self.blocks.around(drop)
            self._held[ru] = block, self.blocks.read(block, ru)
        block, held = self._held[ru]
        gains = held[drop - block.start][None]
        self.blocks.check(gains, drop, ru)
        return np.asarray(gains)

    def _require(self, drop: int) -> None:
        if drop not in (drops := self.recording.drops):
            raise InputError(
                f"{self.recording.path}: Drop {drop} is needed, but the file has drops "
                f"{drops.start} to {drops.stop - 1}. Lower run.drops or run.first_drop."
            )


def _is_inside(path: Path, folder: Path) -> bool:
    """Whether the file, or every file of a pattern, is there and leads nowhere else."""
    if not path.is_relative_to(folder):
        return False
    if not is_pattern(path):
        return os.path.isfile(path)  # noqa: PTH113 - never raises
    found = [Path(os.path.realpath(match)) for match in matches(path)]
    return bool(found) and all(match.is_relative_to(folder) for match in found)
