"""The users' rates with the scenario's own pilots and no fronthaul.

The bound assumes exact channels, so a run that estimates them falls short of it even with ample
bits. Here the CU gets every antenna's samples and every RU's estimate as they are. What a run loses
against these rates is therefore lost by the fronthaul.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from common.air.channels.channel import Channel
from common.air.ru_air import Air
from common.air.scheduler import Scheduler
from common.air.symbols import SentSymbols
from common.air.transmission import Occupancy, Transmission
from common.arrays import FloatArray, Tile, Tiles
from common.grids.grid import Grid, Segment
from common.kernels.matmul import multiply
from common.resources.shared_work import SharedWork
from common.resources.threads import in_threads
from common.scenario.model import Scenario
from cu_node.receivers.detector import with_what_was_sent
from cu_node.receivers.equalizers import EQUALIZERS, SegmentModel
from cu_node.receivers.lmmse import active
from cu_node.scoring.measured import MeasuredRates
from cu_node.scoring.user_metric import Adder, mean_of
from ru_node.channel_estimate import ChannelEstimate, PilotEstimator

MOST_PRB_SLOTS = 160
"""How much of a real carrier is measured, and how many samples are held at once. It gives each user
about 25,000 symbols. A whole carrier would double the time that a run takes."""


def uncompressed_rates(
    scenario: Scenario,
    channel: Channel,
    frame: int,
    occupancy: Occupancy,
    bound_rates: FloatArray,
    shared: SharedWork,
) -> FloatArray:
    """Each user's GMI over the whole carrier, measured on the same samples as the run's: [user].

    bound_rates: what exact channels give, [tone, user]. Where only a part of the carrier is
    measured, the pilots are taken to cost each user as much on the rest of its PRBs. Under a code
    the users send random symbols of their highest modulations, as for the bound.
    """
    plain = scenario.changed(coding={"code": "none"}, compression={"covariance": "channel"})
    scheduler = Scheduler(plain, channel.modulations, lambda _: occupancy)
    rus = range(scenario.deployment.rus)
    airs = [Air(plain, ru, channel, shared=shared, scheduler=scheduler) for ru in rus]
    grid, transmission = scenario.grid, scheduler.transmission(frame)
    segments = measured_segments(occupancy)
    sent = SentSymbols(scenario.seed, scenario.address_of(frame), transmission, shared=shared)
    measured = _measure([_UncompressedRu(air, frame) for air in airs], sent, transmission, segments)

    weights = np.zeros(bound_rates.shape)
    for segment in segments:
        weights[segment.tones] = grid.tone_shares[segment.tones, None]
    weights *= occupancy.senders[grid.tone_subbands]
    exact = mean_of(np.sum(weights * bound_rates, axis=0), weights.sum(axis=0))
    loss = np.where(occupancy.scheduled, exact - measured, 0)
    return np.asarray(grid.tone_shares @ bound_rates - occupancy.carrier_shares * loss)


def measured_segments(occupancy: Occupancy) -> list[Segment]:
    """All of a narrow or flat carrier, or else a few segments that are evenly spread over it.

    A user who sends on none of those adds its first segment.
    """
    grid, segments = occupancy.grid, occupancy.grid.segments
    if grid.is_flat or grid.prbs * grid.slots <= MOST_PRB_SLOTS:
        return list(segments)
    count = max(MOST_PRB_SLOTS // (len(segments[0].prbs) * grid.slots), 1)
    spread = [number * len(segments) // count for number in range(count)]
    senders = occupancy.senders[[segment.subband for segment in segments]]
    missed = occupancy.scheduled & ~senders[spread].any(axis=0)
    return [segments[number] for number in sorted({*spread, *senders.argmax(axis=0)[missed]})]


def _measure(
    rus: list["_UncompressedRu"],
    sent: SentSymbols,
    transmission: Transmission,
    segments: list[Segment],
) -> FloatArray:
    """Each user's GMI on its own PRBs of these segments."""
    grid, rates = transmission.occupancy.grid, MeasuredRates(transmission.modulations)
    for segment in segments:
        received = in_threads(partial(_UncompressedRu.receive, segment=segment), rus)
        equalizer = EQUALIZERS[type(grid)](
            active,
            [one.model(grid) for one in received],
            transmission.occupancy.pilot_grid(segment.subband),
        )
        add: Adder | None = None
        for place, prb in enumerate(segment.prbs):
            tile = np.concatenate([one.tile(prb) for one in received], axis=1)
            estimates = equalizer.apply(place, tile, sent.labels(prb))
            if add is None or not grid.is_flat:
                add = rates.adder(estimates.sinr)
            add(with_what_was_sent(estimates, sent, prb))
    return rates.finish()["gmi"]


@dataclass(frozen=True)
class _ReceivedSegment:
    """One RU's antennas. Under shared pilots they are whitened, as the RU's transform does."""

    estimate: ChannelEstimate  # of this segment alone
    samples: Tiles

    def model(self, grid: Grid) -> SegmentModel:
        channel = self.estimate.channel
        if self.estimate.whitening is not None:
            channel = self.estimate.whitening @ channel
        antennas = channel.shape[2]
        return SegmentModel(
            polynomial=channel,
            unsent=lambda: channel[:, :, :0],
            thermal=np.full(antennas, 1 + self.estimate.uncertainty.item()),
            gain=np.ones((grid.steps, 1, antennas)),
            error=np.zeros((grid.steps, 1, antennas)),
            mixing=None,
            terms=len(channel),
        )

    def tile(self, prb: int) -> Tile:
        if self.estimate.whitening is None:
            return self.samples(prb)
        return multiply(self.estimate.whitening.astype(np.complex64), self.samples(prb))


class _UncompressedRu:
    def __init__(self, air: Air, frame: int) -> None:
        self._slots = air.grid.slots
        self._samples = air.samples(frame)
        self._estimator = PilotEstimator(air, frame)

    def receive(self, segment: Segment) -> _ReceivedSegment:
        tiles = {prb: self._samples(prb) for prb in segment.prbs}
        estimate = self._estimator.of_segment(segment, list(tiles.values()))
        if len(tiles) * self._slots > MOST_PRB_SLOTS:
            return _ReceivedSegment(estimate, self._samples)  # Its tiles will be made again.
        return _ReceivedSegment(estimate, tiles.__getitem__)
