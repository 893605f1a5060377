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
from common.air.symbols import SentSymbols
from common.arrays import FloatArray, Tile, Tiles
from common.grid import Grid, Segment
from common.kernels.matmul import multiply
from common.scenario.model import Scenario
from common.shared_work import SharedWork
from common.threads import in_threads
from cu_node.receivers.detector import with_gaussian_symbols
from cu_node.receivers.equalizers import EQUALIZERS, SegmentModel
from cu_node.receivers.lmmse import active
from cu_node.scoring.measured import MeasuredRates
from ru_node.channel_estimate import ChannelEstimate, PilotEstimator

MOST_PRB_SLOTS = 160
"""How much of a real carrier is measured, and how many samples are held at once. It gives each user
about 25,000 symbols. A whole carrier would double the time that a run takes."""


def uncompressed_rates(
    scenario: Scenario, channel: Channel, frame: int, bound_rates: FloatArray, shared: SharedWork
) -> FloatArray:
    """Each user's GMI in a frame, measured on the same samples as the run's own, [user].

    bound_rates: what exact channels give, [tone, user]. Where only a part of the carrier is
    measured, the pilots are taken to cost each user as much on the rest.
    """
    grid = scenario.grid
    segments = measured_segments(grid)
    tones = np.concatenate([np.arange(one.tones.start, one.tones.stop) for one in segments])
    exact = np.average(bound_rates[tones], axis=0, weights=grid.tone_shares[tones])
    loss = exact - _measure(scenario, channel, frame, segments, shared)
    return np.asarray(grid.tone_shares @ bound_rates - loss)


def measured_segments(grid: Grid) -> list[Segment]:
    """All of a narrow or flat carrier, or else a few segments that are evenly spread over it."""
    segments = grid.segments
    if grid.is_flat or grid.prbs * grid.slots <= MOST_PRB_SLOTS:
        return list(segments)
    count = max(MOST_PRB_SLOTS // (len(segments[0].prbs) * grid.slots), 1)
    return [segments[number * len(segments) // count] for number in range(count)]


def _measure(
    scenario: Scenario, channel: Channel, frame: int, segments: list[Segment], shared: SharedWork
) -> FloatArray:
    """Under a code the users send random symbols of their highest modulations, as for the bound."""
    grid, orders = scenario.grid, channel.modulations(scenario.drop_of(frame))
    plain = scenario.changed(coding={"code": "none"}, compression={"covariance": "channel"})
    airs = [Air(plain, ru, channel, shared=shared) for ru in range(scenario.deployment.rus)]
    rus = [_UncompressedRu(air, frame) for air in airs]
    sent = SentSymbols(scenario.seed, scenario.address_of(frame), orders, grid)
    rates = MeasuredRates(orders)
    for segment in segments:
        received = in_threads(partial(_UncompressedRu.receive, segment=segment), rus)
        equalizer = EQUALIZERS[type(grid)](active, [one.model(grid) for one in received], grid)
        for place, prb in enumerate(segment.prbs):
            tile = np.concatenate([one.tile(prb) for one in received], axis=1)
            estimates = equalizer.apply(place, tile, sent.labels(prb))
            rates.add(with_gaussian_symbols(estimates, sent, prb))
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
        estimate = self._estimator.of_segment(list(tiles.values()))
        if len(tiles) * self._slots > MOST_PRB_SLOTS:
            return _ReceivedSegment(estimate, self._samples)  # Its tiles will be made again.
        return _ReceivedSegment(estimate, tiles.__getitem__)
