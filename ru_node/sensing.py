"""What an RU can know of a frame: its channel and its covariance, given or estimated."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from common.air.ru_air import Air
from common.air.transmission import Occupancy
from common.arrays import ComplexArray, FloatArray, IntArray, Stack
from common.compression.transforms.klt import signal_covariance
from common.context import Context, SubbandContexts
from common.grids.grid import Grid
from common.resources.threads import fold_in_threads
from common.scenario.contexts import at_subband_centres, frame_context
from common.scenario.model import Scenario
from ru_node.channel_estimate import ChannelEstimate, PilotEstimator


@dataclass(frozen=True, eq=False)
class Observation:
    occupancy: Occupancy
    estimate: ChannelEstimate
    find_covariance: Callable[[], ComplexArray]  # is called only if a basis is needed
    memory: float = 1.0  # the weight, in frames, behind a sample covariance
    modulations: IntArray = field(default_factory=lambda: np.zeros(0, np.int64), kw_only=True)

    @cached_property
    def covariance(self) -> ComplexArray:
        """Before any whitening, [subband, antenna, antenna]."""
        return self.find_covariance()

    @property
    def whitened_covariance(self) -> ComplexArray:
        whitening = self.estimate.whitening
        if whitening is None:
            return self.covariance
        return np.asarray(whitening @ self.covariance @ whitening)

    @cached_property
    def central_channel(self) -> ComplexArray:
        """At the whitened antennas and each subband's centre: [subband, antenna, user]."""
        channel = at_subband_centres(self.estimate.channel, self.occupancy.grid)
        return channel if self.estimate.whitening is None else self.estimate.whitening @ channel

    def contexts(self, scenario: Scenario, ru: int, frame: int) -> SubbandContexts:
        """For a user's transform."""

        def of_subband(subband: int) -> Context:
            common = frame_context(scenario, frame, self.modulations)
            return replace(common, ru=ru, subband=subband, channel=self.central_channel[subband])

        return of_subband


class Sensor:
    def __init__(self, air: Air) -> None:
        self._air, self._grid = air, air.grid
        compression = air.scenario.compression
        self._from_samples = compression.covariance == "samples"
        # Such an RU needs a basis only for the frames before its first allocation.
        self._seldom_needs_basis = air.scenario.ahead and air.scenario.transform.sends_estimates
        self._settings = compression.covariance, compression.forgetting, self._seldom_needs_basis

    def observe(self, frame: int, previous: Observation | None = None) -> Observation:
        """previous: the observation before this one, if it is of the same drop and senders."""
        air = self._air
        if previous is not None and not air.scenario.report_lag:
            return previous  # The channel is known, and it stands still.
        key: Hashable = air.ru, frame, air.scheduler.occupancy(frame)
        if air.scenario.estimated:
            key = air.samples_key(frame)
        return air.shared.get(
            (key, self._settings, previous), partial(self._observe, frame, previous)
        )

    def _estimate(self, frame: int) -> ChannelEstimate:
        """The frame's channel, from its pilots if it has any."""
        air = self._air
        if not (self._grid.pilot_res and air.scheduler.occupancy(frame).scheduled.any()):
            return ChannelEstimate(air.channel(frame), np.zeros(self._grid.subbands))
        return air.shared.get(
            (ChannelEstimate, air.samples_key(frame)),
            lambda: PilotEstimator(air, frame).of_frame(air.all_samples(frame)),
        )

    def _observe(self, frame: int, previous: Observation | None) -> Observation:
        air, grid = self._air, self._grid
        occupancy, estimate = air.scheduler.occupancy(frame), self._estimate(frame)
        orders = air.scheduler.drop_modulations(frame)
        observation = partial(Observation, occupancy, estimate, modulations=orders)
        if air.ensemble is not None:
            shape = grid.subbands, *air.ensemble.shape
            return observation(partial(np.broadcast_to, air.ensemble, shape))
        if not (self._from_samples and occupancy.scheduled.any()):
            return observation(partial(_channel_covariance, estimate, grid))
        of_this_frame = partial(_sample_covariance, air.all_samples(frame), grid)
        if self._seldom_needs_basis:
            return observation(of_this_frame)
        covariance, memory = of_this_frame(), 1.0
        if previous is not None:
            memory += air.scenario.compression.forgetting * previous.memory
            covariance = previous.covariance + (covariance - previous.covariance) / memory
        return observation(lambda: covariance, memory)


def _channel_covariance(estimate: ChannelEstimate, grid: Grid) -> ComplexArray:
    return np.asarray(signal_covariance(estimate.channel, grid) + estimate.noise_covariance)


def _sample_covariance(samples: Stack, grid: Grid) -> ComplexArray:
    antennas, widths = samples.shape[2], np.array(grid.subband_prbs)
    sums = np.zeros((grid.subbands, 2 * antennas, 2 * antennas))
    prb_subbands = iter(grid.prb_subbands)

    def add(by_prb: FloatArray) -> None:
        for products in by_prb:
            sums[next(prb_subbands)] += products

    batches = [samples[one.start : one.stop] for one in grid.batches(range(grid.prbs))]
    fold_in_threads(_products, batches, add)
    sums /= widths[:, None, None] * grid.steps * grid.step_res
    blocks = sums.reshape(-1, 2, antennas, 2, antennas).transpose(1, 3, 0, 2, 4)
    (real, mixed), (_, imag) = blocks
    return np.asarray(real + imag + 1j * (mixed.mT - mixed))


def _products(tiles: Stack) -> FloatArray:
    """The sums over each PRB of the products of all antennas' real and imaginary parts."""
    prbs, steps, antennas, res = tiles.shape
    # In single precision a user 70 dB over the noise would bury the weak eigenvalues.
    planes = np.empty((prbs, 2, antennas, steps, res))
    planes[:, 0], planes[:, 1] = tiles.real.swapaxes(1, 2), tiles.imag.swapaxes(1, 2)
    rows = planes.reshape(prbs, 2 * antennas, -1)
    return rows @ rows.mT
