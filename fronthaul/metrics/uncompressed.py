"""The users' rates with the scenario's own pilots and no fronthaul.

The bound assumes exact channels, so a run that estimates them falls short of it even with ample
bits. Here the CU gets every antenna's samples and every RU's estimate as they are. What a run loses
against these rates is therefore lost by the fronthaul.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from common.air.channels.channel import Channel
from common.air.ru_air import Air
from common.air.scheduler import Scheduler
from common.air.symbols import SentSymbols
from common.air.transmission import Occupancy, Transmission
from common.arrays import FloatArray, IntArray, Stack, Stacks
from common.grids.grid import Grid
from common.grids.spans import Span
from common.kernels.matmul import multiply
from common.resources.shared_work import SharedWork
from common.resources.threads import in_threads
from common.scenario.model import Scenario
from cu_node.receivers.detector import with_what_was_sent
from cu_node.receivers.equalizers import EQUALIZERS, SpanModel
from cu_node.receivers.lmmse import active
from cu_node.scoring.measured import MeasuredRates
from cu_node.scoring.user_metric import Adder, mean_or_nan
from ru_node.channel_estimate import ChannelEstimate, PilotEstimator

MOST_PRB_SLOTS = 160
"""How much of a real carrier is measured, and how many samples are held at once. It gives each user
about 25,000 symbols. A whole carrier would double the time that a run takes."""
MOVING_PRBS = 8
"""How much of a drop's later short frames is measured. A frame of 20 slots has as many."""
LEAST_RATE_FOR_A_WINDOW = 15.5
"""A frame with a lower bound is measured like a drop's first. What the pilots cost a weak user
varies by half a bit across the carrier, which would be several percent of such a frame's rate."""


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
    has_window = (grid.tone_shares @ bound_rates).sum() >= LEAST_RATE_FOR_A_WINDOW
    spans = measured_spans(scenario, frame, occupancy, has_window=has_window)
    sent = SentSymbols(scenario.seed, scenario.address_of(frame), transmission, shared=shared)
    measured = _measure([_UncompressedRu(air, frame) for air in airs], sent, transmission, spans)

    weights = np.zeros(bound_rates.shape)
    for span in spans:
        weights[span.tones] = grid.tone_shares[span.tones, None]
    weights *= occupancy.senders[grid.tone_subbands]
    exact = mean_or_nan(np.sum(weights * bound_rates, axis=0), weights.sum(axis=0))
    loss = np.where(occupancy.scheduled, exact - measured, 0)
    return np.asarray(grid.tone_shares @ bound_rates - occupancy.carrier_shares * loss)


def measured_spans(
    scenario: Scenario, frame: int, occupancy: Occupancy, *, has_window: bool = True
) -> list[Span]:
    """Those of `_wanted_segments`. A user who sends on none of them adds its first segment."""
    grid = occupancy.grid
    is_measured = np.zeros(len(grid.segments), np.bool_)
    is_measured[_wanted_segments(scenario, frame, has_window=has_window)] = True
    senders = occupancy.senders[grid.segment_subbands]
    missed = occupancy.scheduled & ~senders[is_measured].any(axis=0)
    is_measured[senders.argmax(axis=0)[missed]] = True
    pieces = (one for span in occupancy.spans for one in span.cut(is_measured[span.numbers]))
    return [piece for piece in pieces if is_measured[piece.numbers.start]]


def _wanted_segments(scenario: Scenario, frame: int, *, has_window: bool) -> IntArray:
    """All of a narrow or flat carrier, or else a few that are evenly spread over it.

    has_window: whether a short frame after a drop's first is measured in a few neighbouring
    segments, which move across the carrier from frame to frame.
    """
    grid = scenario.grid
    segments, width = len(grid.segments), len(grid.segments[0].prbs)
    _, frame_in_drop = scenario.fading_of(frame)
    if has_window and grid.is_short and frame_in_drop > 0:
        count = min(math.ceil(MOVING_PRBS / width), segments)
        return (frame_in_drop * count + np.arange(count)) % segments
    if grid.is_flat or grid.prbs * grid.slots <= MOST_PRB_SLOTS:
        return np.arange(segments)
    count = max(MOST_PRB_SLOTS // (width * grid.slots), 1)
    return np.arange(count) * segments // count


def _measure(
    rus: list["_UncompressedRu"], sent: SentSymbols, transmission: Transmission, spans: list[Span]
) -> FloatArray:
    """Each user's GMI on its own PRBs of these spans."""
    grid, rates = transmission.occupancy.grid, MeasuredRates(transmission.modulations)
    for span in spans:
        received = in_threads(partial(_UncompressedRu.receive, span=span), rus)
        equalizer = EQUALIZERS[type(grid)](
            active,
            [one.model(grid) for one in received],
            transmission.occupancy.pilot_grid(span.segments[0].subband),
        )
        add: Adder | None = None
        for prbs in grid.batches(span.prbs):
            stack = np.concatenate([one.stack(prbs) for one in received], axis=2)
            estimates = equalizer.apply(span.place_of(prbs), stack, sent.stacked_labels(prbs))
            if add is None or not grid.is_flat:
                add = rates.adder(estimates.sinr)
            add(with_what_was_sent(estimates, sent, prbs))
    return rates.finish()["gmi"]


@dataclass(frozen=True)
class _ReceivedSpan:
    """One RU's antennas. Under shared pilots they are whitened, as the RU's transform does."""

    span: Span
    estimate: ChannelEstimate  # of this span alone
    samples: Stacks

    def model(self, grid: Grid) -> SpanModel:
        channel = self.estimate.channel
        if self.estimate.whitening is not None:
            channel = self.estimate.whitening @ channel
        antennas = channel.shape[2]
        thermal = np.outer(1 + self.estimate.uncertainty, np.ones(antennas))
        return SpanModel(
            polynomial=channel,
            unsent=lambda: channel[:, :, :0],
            thermal=self.span.on_tones(thermal),
            gain=np.ones((grid.steps, 1, antennas)),
            error=np.zeros((grid.steps, 1, antennas)),
            mixing=None,
            terms=len(channel),
            is_sent=np.ones(thermal.shape, np.bool_),
        )

    def stack(self, prbs: range) -> Stack:
        if self.estimate.whitening is None:
            return self.samples(prbs)
        [tile] = self.samples(prbs)  # Only a flat grid has whitening, and its batches are PRBs.
        return multiply(self.estimate.whitening.astype(np.complex64), tile)[None]


class _UncompressedRu:
    def __init__(self, air: Air, frame: int) -> None:
        self._slots = air.grid.slots
        self._samples = air.samples(frame)
        self._estimator = PilotEstimator(air, frame)

    def receive(self, span: Span) -> _ReceivedSpan:
        stack = self._samples(span.prbs)
        estimate = self._estimator.of_span(span, stack)
        if len(stack) * self._slots > MOST_PRB_SLOTS:
            return _ReceivedSpan(span, estimate, self._samples)  # Its tiles will be made again.
        return _ReceivedSpan(span, estimate, lambda prbs: stack[span.place_of(prbs)])
