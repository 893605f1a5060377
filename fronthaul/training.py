"""Data to train a stage on: what the stages would see in a scenario's frames, in batches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from common.air.transmission import Occupancy
from common.arrays import BoolArray, ComplexArray, IntArray, Stack
from common.errors import InputError
from common.link.ahead_schedule import AheadSchedule, schedule_of
from common.own_code import STAGES
from common.protocol.known_channel import KnownChannel
from common.protocol.messages import McsGrant, Sounding
from common.protocol.sounding import read_sounding
from common.protocol.wire import decode
from common.resources.shared_work import SharedWork
from common.scenario.contexts import at_subband_centres
from common.scenario.model import Scenario
from common.scenario.user_mcs import allowed_mcs
from cu_node.allocation.own_design import designers_channel
from cu_node.control.expected_rows import ExpectedRows
from cu_node.link_view import LinkView
from fronthaul.loading import Source, load_scenario
from ru_node.reporting import Basis, Reporter
from ru_node.sensing import Observation, Sensor
from ru_node.sounder import Sounder


@dataclass(frozen=True)
class TrainingBatch:
    """Some frames, for symbols and noise of unit power. Zeros fill up a smaller RU's antennas.

    A channel is that of the middle of a subband and a frame, and is 0 for a user who does not send.
    Under shared pilots, all that is on the antennas is whitened as the RU whitens it.
    """

    frames: IntArray
    """As in a `Context`: [frame]."""
    drops: IntArray
    """[frame]."""
    modulations: IntArray
    """[frame, user]."""
    pilots: IntArray
    """Which pilot each user sends: [frame, user]."""
    senders: BoolArray
    """[frame, subband, user]."""
    channels: ComplexArray
    """The true ones, to judge a stage by: [frame, subband, ru, antenna, user]."""
    estimates: ComplexArray
    """A transform's `context.channel`, in the same shape."""
    covariances: ComplexArray
    """A transform's argument: [frame, subband, ru, antenna, antenna]."""
    reported: ComplexArray
    """A designer's argument: [frame, subband, ru, row, user]."""
    samples: NDArray[np.complex64]
    """Received on some data REs, before any transform: [frame, subband, ru, antenna, sample]."""


def training_batches(
    scenario: Source = None,
    overrides: Mapping[str, object] | None = None,
    *,
    batch_size: int = 32,
    samples: int = 128,
) -> Iterator[TrainingBatch]:
    """All the frames of a scenario in turn, as its stages would see them. None of those is run.

    scenario, overrides: as for `run`.
    batch_size: frames in each batch but the last.
    samples: how many of each subband's data REs to keep, evenly spread. The narrowest sets a limit.

    >>> batch = next(training_batches("hex7", {"run.drops": 1}, batch_size=1))
    >>> batch.estimates.shape
    (1, 1, 7, 16, 14)
    """
    for name, value, least in (("batch_size", batch_size, 1), ("samples", samples, 0)):
        if not (isinstance(value, int | np.integer) and value >= least):
            raise InputError(f"{name} is {value!r}. Give a whole number of at least {least}.")
    stated = load_scenario(scenario, overrides)
    # The designed transform has every row reported, and its soundings come as a designer's do.
    stages: dict[str, object] = {
        stage: type(stated.compression).model_fields[stage].default for stage in STAGES
    }
    resolved = stated.changed(compression=stages | {"transform": "designed", "options": None})
    return _batches(resolved, batch_size, samples)


def _batches(scenario: Scenario, batch_size: int, samples: int) -> Iterator[TrainingBatch]:
    grid, channel, shared = scenario.grid, open_channel(scenario), SharedWork()
    samples = min(samples, min(grid.subband_prbs) * grid.steps * (grid.step_res - grid.pilot_res))
    rus = [
        _RuView(Air(scenario, ru, channel, shared=shared), samples)
        for ru in range(scenario.deployment.rus)
    ]
    for first in range(0, scenario.frames, batch_size):
        frames = range(first, min(first + batch_size, scenario.frames))
        by_frame = [_one_frame(scenario, rus, frame) for frame in frames]
        names = (field.name for field in fields(TrainingBatch))
        yield TrainingBatch(**{name: np.array([one[name] for one in by_frame]) for name in names})


def _one_frame(scenario: Scenario, rus: list["_RuView"], frame: int) -> dict[str, Any]:
    by_ru = [ru.arrays(frame) for ru in rus]
    air, users = rus[0].air, scenario.deployment.users
    transmission = air.scheduler.transmission(frame)
    return {
        "frames": scenario.address_of(frame),
        "drops": scenario.drop_of(frame),
        "modulations": transmission.modulations,
        "pilots": air.pilots(frame) if scenario.shares_pilots else np.arange(users),
        "senders": transmission.occupancy.senders,
        **{name: _side_by_side([one[name] for one in by_ru]) for name in by_ru[0]},
    }


def _side_by_side(by_ru: list[NDArray[Any]]) -> NDArray[Any]:
    """Each RU's [subband, row, column] as [subband, ru, row, column]."""
    subbands, rows, columns = np.max([one.shape for one in by_ru], axis=0)
    joined = np.zeros((subbands, len(by_ru), rows, columns), by_ru[0].dtype)
    for ru, one in enumerate(by_ru):
        joined[:, ru, : one.shape[1], : one.shape[2]] = one
    return joined


class _RuView:
    """Follows one RU from frame to frame, as if its link lost nothing."""

    def __init__(self, air: Air, samples: int) -> None:
        self.air, self._samples, self._scenario = air, samples, air.scenario
        self._sensor, self._reporter = Sensor(air), Reporter(air.scenario, air.ru)
        self._schedule = schedule_of(air.scenario)
        self._seen: Observation | None = None
        self._basis: Basis | None = None

    def arrays(self, frame: int) -> dict[str, NDArray[Any]]:
        """The fields of a `TrainingBatch` that have an axis of RUs, each [subband, ...]."""
        air = self.air
        if self._scenario.adaptive:
            highest = [allowed[-1] for allowed in allowed_mcs(self._scenario)]
            air.scheduler.granted.forget_before(frame)
            air.scheduler.granted.add(McsGrant(frame=frame, mcs=highest))
        if not (frame and air.scheduler.has_same_senders(frame - 1, frame)):
            self._seen = self._basis = None
        self._seen = seen = self._sensor.observe(frame, self._seen)
        channels = at_subband_centres(air.channel(frame), air.grid)
        samples = np.zeros((*channels.shape[:2], 0), np.complex64)
        if self._samples:
            samples = _data_samples(air.all_samples(frame), seen.occupancy, self._samples)
        if (whitening := seen.estimate.whitening) is not None:
            channels, samples = whitening @ channels, (whitening @ samples).astype(np.complex64)
        return {
            "channels": channels,
            "estimates": seen.central_channel,
            "covariances": seen.whitened_covariance,
            "reported": designers_channel(self._report(frame, seen), seen.occupancy.senders),
            "samples": samples,
        }

    def _report(self, frame: int, seen: Observation) -> KnownChannel:
        scenario, schedule, ru = self._scenario, self._schedule, self.air.ru
        if not isinstance(schedule, AheadSchedule):
            self._basis = self._reporter.basis_for(frame, seen, self._basis)
            return self._basis.report
        links = [LinkView(scenario, one, schedule) for one in range(scenario.deployment.rus)]
        sounded, lead_s = schedule.report_frame(frame), schedule.allocation_lead_s(links)
        tick = schedule.sounding_tick(sounded, ru, links[ru].conditions, lead_s)
        message = decode(Sounder(self.air).sound(sounded, tick).stamped(0)).message
        assert isinstance(message, Sounding)
        sizes = scenario.allocation_grid, scenario.antennas[ru], scenario.deployment.users
        transmission = self.air.scheduler.transmission(frame)
        return ExpectedRows(scenario, ru).in_frame(
            read_sounding(message, *sizes), frame, transmission
        )


def _data_samples(stack: Stack, occupancy: Occupancy, count: int) -> NDArray[np.complex64]:
    """[prb, step, antenna, re] to [subband, antenna, sample], without the pilots."""
    grid, by_subband = occupancy.grid, []
    for subband, tiles in enumerate(np.split(stack, np.cumsum(grid.subband_prbs)[:-1])):
        is_data = np.ones((len(tiles), grid.steps, grid.step_res), np.bool_)
        if (pilot_grid := occupancy.pilot_grid(subband)).pilot_res:
            steps, places, _ = pilot_grid.pilot_places
            is_data[:, steps, places] = False
        data_res = np.argwhere(is_data)
        prbs, steps, res = data_res[np.arange(count) * len(data_res) // count].T
        by_subband.append(tiles[prbs, steps, :, res].T)
    return np.array(by_subband)
