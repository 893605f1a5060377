"""The stand-in for the air at one RU. Nothing else in a node touches the true channel."""

from collections.abc import Hashable
from functools import cached_property, lru_cache, partial

import numpy as np

from common.air.channels.channel import Channel, true_channel_polynomial, unit_scale
from common.air.channels.ensemble import ensemble_covariance
from common.air.noise import add_noise, add_noise_to_parts
from common.air.scheduler import Scheduler
from common.air.symbols import SentSymbols, random_symbols
from common.air.traffic import Traffic
from common.air.transmission import Occupancy
from common.arrays import ComplexArray, FloatArray, IntArray, Stack, Stacks, Tile
from common.grids.grid import Grid
from common.grids.legendre import from_terms, legendre_basis
from common.grids.re_grid import ReGrid, multiply_per_re, subcarriers_of
from common.grids.sounding_grid import sounded_tones
from common.kernels.compiling import kernel
from common.kernels.matmul import multiply, multiply_into
from common.randomness import Purpose, frame_key
from common.resources.shared_work import SharedWork
from common.resources.threads import in_threads
from common.scenario.model import Scenario

_SPANS_KEPT = 8


class Air:
    """What reaches one RU's antennas, with symbols and noise of unit power."""

    def __init__(
        self,
        scenario: Scenario,
        ru: int,
        channel: Channel,
        ensemble: ComplexArray | None = None,
        shared: SharedWork | None = None,
        scheduler: Scheduler | None = None,
    ) -> None:
        """ensemble: saves drawing the ensemble again if it is at hand, [antenna, antenna].

        shared: with the process's other nodes, and any other runs on the same drops of the channel.
        scheduler: in place of one that follows the scenario's traffic.
        """
        self.scenario, self.ru, self.shared = scenario, ru, shared or SharedWork()
        self.grid = scenario.grid
        self._channel = channel
        self._start_schedule(scheduler)
        # One frame is observed while a few before it are still to be sent.
        self._receptions = lru_cache(maxsize=4)(
            partial(_reception, scenario, channel, ru, self.shared)
        )
        self._whole: dict[Hashable, Stack] = {}
        if ensemble is None and scenario.compression.covariance == "ensemble":
            ensemble = ensemble_covariance(scenario, channel, ru)
        self.ensemble = ensemble

    def reset(self) -> None:
        """Forget what an earlier run's CU has granted, and the loads that its user has set."""
        self._start_schedule(None)
        self._whole = {}

    def _start_schedule(self, given: Scheduler | None) -> None:
        scenario, channel = self.scenario, self._channel
        self.traffic = Traffic(scenario, channel.cells, channel.grants)
        self.scheduler = given or Scheduler(scenario, channel.modulations, self.traffic.occupancy)

    def channel(self, frame: int) -> ComplexArray:
        """The true channel of those who send, [term, tone, antenna, user]."""
        return self._reception(frame).polynomial

    def sounded_channel(self, frame: int, tick: int) -> ComplexArray:
        """The true channel of all users of a frame's drop at any tick, even one before the drop.

        It is [tone, antenna, user], on the tones of the scenario's `allocation_grid`.
        """
        scenario = self.scenario
        first_tick = scenario.times.start_tick(frame - frame % scenario.run.frames_per_drop)
        time_s = (tick - first_tick) * self.grid.frame_s if scenario.moving else 0.0
        [gains] = self._channel.gains(scenario.drop_of(frame), self.ru, np.array([time_s]))
        return np.asarray(gains[sounded_tones(self.grid)] * unit_scale(scenario))

    def pilots(self, frame: int) -> IntArray:
        """Which shared pilot each user sends, as a scheduler tells users and RUs: [user]."""
        return self._channel.pilots(self.scenario.drop_of(frame), self.grid.pilots_per_slot)

    def covariances(self, frame: int) -> ComplexArray:
        """The long-term covariances, which an RU is taken to know: [user, antenna, antenna]."""
        unscaled = self._channel.covariances(self.scenario.drop_of(frame), self.ru)
        return unscaled * unit_scale(self.scenario)[:, None, None] ** 2

    def samples_key(self, frame: int) -> Hashable:
        """Equal in two runs on the same channel only if the frame has the same samples in both."""
        transmission = self.scheduler.transmission(frame)
        pilots = self.scenario.shares_pilots
        return self.ru, frame, transmission.occupancy, transmission.mcs, pilots

    def all_samples(self, frame: int) -> Stack:
        """Every PRB's tile. They are kept for `samples` until those of another frame are made."""
        key = self.samples_key(frame)
        if key not in self._whole:
            self._whole = {}
            make = partial(self._in_batches, self._received(frame), range(self.grid.prbs))
            self._whole = {key: self.shared.get((Air, key), make)}
        return self._whole[key]

    def samples(self, frame: int) -> Stacks:
        """y = H x + n on every antenna. PRBs are made when they are asked for."""
        key = self.samples_key(frame)
        whole = self._whole[key] if key in self._whole else self.shared.find((Air, key))
        if whole is not None:
            return lambda prbs: whole[prbs.start : prbs.stop]
        received = self._received(frame)

        def shared_batch(prbs: range) -> Stack:
            return self.shared.get((key, prbs), partial(received, prbs))

        return partial(self._in_batches, shared_batch)

    def _received(self, frame: int) -> Stacks:
        """Makes any one of the grid's batches."""
        scenario = self.scenario
        seed, address = scenario.seed, scenario.address_of(frame)
        pilots = self.pilots(frame) if scenario.shares_pilots else None
        sent = SentSymbols(seed, address, self.scheduler.transmission(frame), pilots, self.shared)
        key = frame_key(seed, Purpose.NOISE, self.ru, address)
        return partial(self._reception(frame).received, sent, key)

    def _in_batches(self, received: Stacks, prbs: range) -> Stack:
        grid = self.grid
        batches = [prbs] if len(prbs) == 1 else grid.batches(prbs)
        if len(batches) == 1:
            return received(prbs)
        shape = len(prbs), grid.steps, self.scenario.antennas[self.ru], grid.step_res
        stack = np.empty(shape, np.complex64)

        def fill(batch: range) -> None:
            stack[batch.start - prbs.start : batch.stop - prbs.start] = received(batch)

        in_threads(fill, batches)
        return stack

    def _reception(self, frame: int) -> "BlockReception | ReReception":
        return self._receptions(self.scenario.fading_of(frame), self.scheduler.occupancy(frame))


class BlockReception:
    """A frame's channel, [term, tone, antenna, user], in units of the noise's amplitude."""

    def __init__(self, polynomial: ComplexArray, grid: Grid) -> None:
        self.polynomial, self._grid = polynomial.astype(np.complex128, copy=False), grid
        by_step = from_terms(polynomial, grid.steps).swapaxes(0, 1)
        self._matrices = np.ascontiguousarray(by_step, np.complex64)

    def received(self, sent: SentSymbols, noise_key: int, prbs: range) -> Stack:
        """y = H x + n on one of the grid's batches, [prb, step, antenna, re]."""
        [prb] = prbs
        grid, pams = self._grid, sent.constellations
        matrices = self._matrices[grid.prb_subbands[prb]]
        if not sent.all_random or len(pams.sides) != matrices.shape[2]:
            return add_noise(multiply(matrices, sent.symbols(prb)), noise_key, prb)[None]
        symbols = np.empty((grid.steps, len(pams.sides), grid.step_res), np.complex64)
        tile = np.empty((grid.steps, matrices.shape[1], grid.step_res), np.complex64)
        parts = symbols.view(np.float32), tile.view(np.float32).ravel()
        _receive(
            sent.key, noise_key, prb, pams.sides, pams.spacings, matrices, symbols, tile, *parts
        )
        return tile[None]


class ReReception:
    """A frame's channel on a `ReGrid`. The interface is `BlockReception`'s."""

    def __init__(self, polynomial: ComplexArray, grid: Grid, shared: SharedWork) -> None:
        self._given, self._grid = polynomial, grid
        self._symbols = SentSymbols.stacked_symbols
        if grid.is_short:
            # The RUs of a process hear the same spans of symbols, one RU after the other.
            self._symbols = shared.cached(SentSymbols.stacked_symbols, _SPANS_KEPT)

    @cached_property
    def polynomial(self) -> ComplexArray:
        return self._given.astype(np.complex128, copy=False)

    def received(self, sent: SentSymbols, noise_key: int, prbs: range) -> Stack:
        matrices = self._given[:, subcarriers_of(prbs)]
        basis = legendre_basis(self._grid.moments, len(matrices))
        stack = multiply_per_re(matrices, basis, self._symbols(sent, prbs))
        for prb, tile in zip(prbs, stack, strict=True):
            add_noise(tile, noise_key, prb)
        return stack


def _reception(
    scenario: Scenario,
    channel: Channel,
    ru: int,
    shared: SharedWork,
    fading: tuple[int, int],
    occupancy: Occupancy,
) -> BlockReception | ReReception:
    def make() -> BlockReception | ReReception:
        if occupancy.scheduled.any():
            polynomial = true_channel_polynomial(scenario, channel, ru, fading)
        else:
            tones, users = len(occupancy.grid.tone_shares), scenario.deployment.users
            polynomial = np.zeros((1, tones, scenario.antennas[ru], users), complex)
        if isinstance(occupancy.grid, ReGrid):
            return ReReception(occupancy.silenced(polynomial), occupancy.grid, shared)
        return BlockReception(occupancy.silenced(polynomial), occupancy.grid)

    return shared.get((_reception, ru, fading, occupancy), make)


@kernel
def _receive(
    symbol_key: int,
    noise_key: int,
    prb: int,
    sides: IntArray,
    spacings: FloatArray,
    matrices: Tile,
    symbols: Tile,
    tile: Tile,
    symbol_parts: FloatArray,
    tile_parts: FloatArray,
) -> None:
    """Draw symbols, apply the channel and add noise in one call, as returning to Python is slow."""
    random_symbols(symbol_key, prb, sides, spacings, symbol_parts)
    multiply_into(matrices, symbols, tile)
    add_noise_to_parts(noise_key, prb, tile_parts)
