"""Detects a frame from the RUs that are at hand, and has each metric score it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby
from typing import TypeAlias

import numpy as np

from common.air.symbols import SentSymbols
from common.air.transmission import Transmission
from common.arrays import BoolArray, ByteArray, ComplexArray, Tiles, stacked
from common.context import Context
from common.grids.grid import Grid
from common.grids.spans import Span
from common.resources.shared_work import SharedWork
from common.resources.threads import fold_in_threads, in_threads
from common.scenario.model import Scenario
from cu_node.receivers.block_decoding import BlockDecoding
from cu_node.receivers.choice import ReceiverChoice
from cu_node.receivers.contribution import Contribution
from cu_node.receivers.equalizers import EQUALIZERS, Equalizer
from cu_node.receivers.ru_model import RuModel
from cu_node.receivers.runs import in_runs
from cu_node.records import DecodedBlocks, Detection
from cu_node.scoring.user_metric import Adder, Estimates, UserMetric, user_metrics

SYMBOLS_KEPT = 1024
"""How many of each user's estimated symbols a frame's record keeps, for pictures."""

_Task: TypeAlias = list[list[range]]
"""The grid's batches that one thread scores at a time, in lists that each have the same SINRs."""
_BatchDetector: TypeAlias = Callable[[range, ByteArray], Estimates]
"""Detects one of the grid's batches within one span, given the labels that were sent."""


@dataclass(frozen=True)
class _SpanReceiver:
    span: Span
    equalizer: Equalizer
    is_sent: BoolArray  # of all RUs' rows in the span: [segment, row]

    def detect(self, prbs: range, tiles: Tiles, labels: ByteArray) -> Estimates:
        places = self.span.place_of(prbs)
        if self.is_sent.all():
            return self.equalizer.apply(places, stacked([tiles(prb) for prb in prbs]), labels)
        _, steps, _, res = labels.shape
        stack = np.zeros((len(prbs), steps, self.is_sent.shape[1], res), np.complex64)
        for tile, prb, segment in zip(stack, prbs, self.span.prb_segments[places], strict=True):
            tile[:, self.is_sent[segment]] = tiles(prb)
        return self.equalizer.apply(places, stack, labels)


@dataclass(frozen=True)
class _ReceiverDesign:
    """The equalizers for one transmission and one model of each RU. It lasts while those hold."""

    transmission: Transmission
    models: list[RuModel]
    receivers: list[_SpanReceiver]  # [prb]

    def holds_for(self, parts: list[Contribution], transmission: Transmission) -> bool:
        return (
            len(parts) == len(self.models)
            and self.transmission.asks_the_same_as(transmission)
            and all(model.holds_for(part) for model, part in zip(self.models, parts, strict=True))
        )


class Detector:
    def __init__(self, scenario: Scenario, shared: SharedWork) -> None:
        self._scenario = scenario
        self._shared = shared
        self._grid = scenario.grid
        self._codec = scenario.codec
        self._receiver = ReceiverChoice(scenario.compression)
        self._metrics = user_metrics()
        self._slot_period_s = scenario.times.period_s / self._grid.slots
        self._design: _ReceiverDesign | None = None

    def detect(
        self,
        frame: int,
        parts: list[Contribution],
        transmission: Transmission,
        context: Callable[[], Context],
    ) -> Detection:
        """context: gives what a user's receiver is told of the frame."""
        scenario, grid, orders = self._scenario, self._grid, transmission.modulations
        if not transmission.occupancy.scheduled.any():
            return self._of_nobody(transmission)
        sent = SentSymbols(
            scenario.seed, scenario.address_of(frame), transmission, shared=self._shared
        )
        decoding = BlockDecoding(grid, sent.coded) if sent.coded else None
        if scenario.describes_frames:
            parts = [part for part in parts if part.quantizers.sent.any()]
        spans = self._spans_for(parts, transmission)
        estimate = self._batch_detector(parts, transmission, spans, context)
        totals: list[UserMetric] = []
        # Each user's symbols are kept from its last PRB.
        senders_from_top = transmission.occupancy.senders[grid.prb_subbands[::-1]]
        last_prbs = grid.prbs - 1 - senders_from_top.argmax(axis=0)
        shown_prbs = set(last_prbs.tolist())
        kept: dict[int, ComplexArray] = {}

        def score(task: _Task) -> list[UserMetric]:
            metrics = [kind(orders) for kind in self._metrics]
            for batches in task:
                adders: list[Adder] = []
                for prbs in batches:
                    estimates = estimate(prbs, sent.stacked_labels(prbs))
                    estimates = with_what_was_sent(estimates, sent, prbs)
                    adders = adders or [metric.adder(estimates.sinr) for metric in metrics]
                    for add in adders:
                        add(estimates)
                    if decoding:
                        decoding.add(prbs, estimates)
                    for prb in shown_prbs.intersection(prbs):
                        shown = np.flatnonzero(last_prbs == prb)
                        symbols = _first_data_symbols(estimates, prb - prbs.start)
                        kept.update(zip(shown, symbols[shown], strict=True))
            return metrics

        def merge(metrics: list[UserMetric]) -> None:
            if not totals:
                totals.extend(metrics)
                return
            for total, metric in zip(totals, metrics, strict=True):
                total.merge(metric)

        fold_in_threads(score, _tasks_of(grid, spans), merge)
        figures = {name: values for metric in totals for name, values in metric.finish().items()}
        count = min(map(len, kept.values()))
        symbols = np.array([kept[user][:count] for user in range(len(orders))])
        blocks = decoding.finish(self._slot_period_s) if decoding else None
        return Detection(figures, symbols, blocks)

    def _of_nobody(self, transmission: Transmission) -> Detection:
        users, blocks = len(transmission.modulations), None
        columns = (column for metric in self._metrics for column in metric.columns)
        if transmission.mcs:
            delivered = np.ones((users, self._grid.slots), np.bool_)
            mcs, sizes = np.array(transmission.mcs), np.zeros(users, np.int64)
            blocks = DecodedBlocks(
                mcs, sizes, delivered, delivered, np.full((1, users), np.nan), self._slot_period_s
            )
        figures = {column: np.full(users, np.nan) for column in columns}
        return Detection(figures, np.zeros((users, 0), complex), blocks)

    def _spans_for(self, parts: list[Contribution], transmission: Transmission) -> Sequence[Span]:
        """Spans are cut to have no gaps in their rows, if an estimator or a user reads those."""
        occupancy = transmission.occupancy
        if not (self._receiver.is_own or any(part.has_pilots_to_use for part in parts)):
            return occupancy.spans
        flags = np.hstack([occupancy.senders, *(part.quantizers.sent for part in parts)])
        return self._grid.spans_with_same(flags)

    def _batch_detector(
        self,
        parts: list[Contribution],
        transmission: Transmission,
        spans: Sequence[Span],
        context: Callable[[], Context],
    ) -> _BatchDetector:
        if not parts:
            return partial(_unheard, self._grid)
        if self._design is None or not self._design.holds_for(parts, transmission):
            self._design = None  # Two designs of a wide carrier should not be in memory at once.
            self._design = self._design_for(parts, transmission, spans, cache(context))
        receivers = self._design.receivers
        if any(part.needs_new_model for part in parts):
            self._design = None
        tiles = self._codec.stacked([part.decoded for part in parts])
        return lambda prbs, labels: receivers[prbs.start].detect(prbs, tiles, labels)

    def _design_for(
        self,
        parts: list[Contribution],
        transmission: Transmission,
        spans: Sequence[Span],
        context: Callable[[], Context],
    ) -> _ReceiverDesign:
        models = [RuModel(self._scenario, part, transmission.occupancy) for part in parts]
        first_spans = [spans[model.first_of(spans)] for model in models]
        modelled_first = [
            model.of_span(first, transmission)
            for model, first in zip(models, first_spans, strict=True)
        ]

        def receiver_of(span: Span) -> _SpanReceiver:
            of_span = [
                modelled if span is first else model.of_span(span, transmission)
                for model, first, modelled in zip(models, first_spans, modelled_first, strict=True)
            ]
            pilot_grid = transmission.occupancy.pilot_grid(span.segments[0].subband)
            rus, counts = [part.ru for part in parts], [one.is_sent.shape[1] for one in of_span]
            receiver = self._receiver.for_rows(context, lambda: np.repeat(rus, counts))
            equalizer = EQUALIZERS[type(self._grid)](receiver, of_span, pilot_grid)
            return _SpanReceiver(span, equalizer, np.hstack([one.is_sent for one in of_span]))

        receivers = [one for one in in_threads(receiver_of, spans) for _ in one.span.prbs]
        return _ReceiverDesign(transmission, models, receivers)


def _tasks_of(grid: Grid, spans: Sequence[Span]) -> list[_Task]:
    """Sums are rounded task by task, so the tasks must not depend on the threads."""
    if grid.is_short:
        in_one_span = groupby(spans, lambda span: grid.prb_spans[span.prbs.start])
        return [[[span.prbs] for span in pieces] for _, pieces in in_one_span]

    def with_same_sinr(batch: range) -> int:
        """A number that is equal for PRBs with the same SINRs, as those of a flat span have."""
        return grid.prb_spans[batch.start] if grid.is_flat else batch.start

    batches, width = grid.batches(range(grid.prbs)), math.ceil(math.sqrt(grid.prbs) / 2)
    return [
        [list(alike) for _, alike in groupby(batches[first : first + width], with_same_sinr)]
        for first in range(0, grid.prbs, width)
    ]


def _unheard(grid: Grid, prbs: range, labels: ByteArray) -> Estimates:
    """The estimates of PRBs that no RU has delivered."""
    by_run = labels.reshape(-1, *labels.shape[2:])
    sinr, pilots = np.zeros(by_run.shape[:2]), np.full(len(by_run), grid.pilot_res)
    return Estimates(np.zeros(by_run.shape, np.complex64), by_run, sinr, pilots, prbs=len(prbs))


def _first_data_symbols(estimates: Estimates, place: int) -> ComplexArray:
    """Up to SYMBOLS_KEPT of the estimated symbols of one of the PRBs, [user, symbol]."""
    count = len(estimates.symbols) // estimates.prbs
    runs = slice(place * count, (place + 1) * count)
    is_data = np.arange(estimates.symbols.shape[2]) >= estimates.pilots[runs, None]
    symbol_runs, res = (places[:SYMBOLS_KEPT] for places in np.nonzero(is_data))
    return np.asarray(estimates.symbols[runs][symbol_runs, :, res].T)


def with_what_was_sent(estimates: Estimates, sent: SentSymbols, prbs: range) -> Estimates:
    """Some PRBs' estimates, with who sent on them, and any Gaussian symbols in the same order."""
    if not sent.occupancy.is_full:
        estimates = replace(estimates, idle=~sent.occupancy.on_prb(prbs.start))
    if not len(sent.gaussian):
        return estimates
    symbols = stacked([sent.gaussian_symbols(prb) for prb in prbs])
    if estimates.places is not None:
        return replace(estimates, gaussian=in_runs(symbols, estimates.places))
    return replace(estimates, gaussian=symbols.reshape(-1, *symbols.shape[2:]))
