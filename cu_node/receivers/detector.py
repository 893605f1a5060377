"""Detects a frame from the RUs that are at hand, and has each metric score it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TypeAlias

import numpy as np

from common.air.symbols import SentSymbols
from common.air.transmission import Transmission
from common.arrays import ByteArray, ComplexArray
from common.grids.grid import Grid
from common.resources.shared_work import SharedWork
from common.resources.threads import fold_in_threads, in_threads
from common.scenario.model import Scenario
from cu_node.receivers.block_decoding import BlockDecoding
from cu_node.receivers.choice import find_receiver
from cu_node.receivers.contribution import Contribution
from cu_node.receivers.equalizers import EQUALIZERS, Equalizer
from cu_node.receivers.ru_model import RuModel
from cu_node.records import DecodedBlocks, Detection
from cu_node.scoring.user_metric import Adder, Estimates, UserMetric, user_metrics

SYMBOLS_KEPT = 1024
"""How many of each user's estimated symbols a frame's record keeps, for pictures."""

_Batch: TypeAlias = list[list[int]]
"""The PRBs that one thread scores at a time, in lists that each have the same SINRs."""


@dataclass(frozen=True)
class _ReceiverDesign:
    """The equalizers for one transmission and one model of each RU. It lasts while those hold."""

    transmission: Transmission
    models: list[RuModel]
    equalizers: list[Equalizer]  # [segment]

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
        self._receiver = find_receiver(scenario.compression)
        self._metrics = user_metrics()
        self._slot_period_s = scenario.times.period_s / self._grid.slots
        self._design: _ReceiverDesign | None = None
        self._batches = _batches_of(self._grid)

    def detect(
        self, frame: int, parts: list[Contribution], transmission: Transmission
    ) -> Detection:
        scenario, grid, orders = self._scenario, self._grid, transmission.modulations
        if not transmission.occupancy.scheduled.any():
            return self._of_nobody(transmission)
        sent = SentSymbols(
            scenario.seed, scenario.address_of(frame), transmission, shared=self._shared
        )
        decoding = BlockDecoding(grid, sent.coded) if sent.coded else None
        estimate = self._prb_detector(parts, transmission)
        totals: list[UserMetric] = []
        # Each user's symbols are kept from its last PRB.
        senders_from_top = transmission.occupancy.senders[grid.prb_subbands[::-1]]
        last_prbs = grid.prbs - 1 - senders_from_top.argmax(axis=0)
        kept: dict[int, ComplexArray] = {}

        def score(batch: _Batch) -> list[UserMetric]:
            metrics = [kind(orders) for kind in self._metrics]
            for prbs in batch:
                adders: list[Adder] = []
                for prb in prbs:
                    estimates = with_what_was_sent(estimate(prb, sent.labels(prb)), sent, prb)
                    adders = adders or [metric.adder(estimates.sinr) for metric in metrics]
                    for add in adders:
                        add(estimates)
                    if decoding:
                        decoding.add(prb, estimates)
                    if (shown := np.flatnonzero(last_prbs == prb)).size:
                        kept.update(zip(shown, _first_data_symbols(estimates)[shown], strict=True))
            return metrics

        def merge(metrics: list[UserMetric]) -> None:
            if not totals:
                totals.extend(metrics)
                return
            for total, metric in zip(totals, metrics, strict=True):
                total.merge(metric)

        fold_in_threads(score, self._batches, merge)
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

    def _prb_detector(
        self, parts: list[Contribution], transmission: Transmission
    ) -> Callable[[int, ByteArray], Estimates]:
        """A function that takes a PRB of this frame and its sent labels, and detects the PRB."""
        grid = self._grid
        if self._scenario.describes_frames:
            parts = [part for part in parts if part.quantizers.sent.any()]
        if not parts:
            return lambda prb, labels: _unheard(grid, labels)
        if self._design is None or not self._design.holds_for(parts, transmission):
            self._design = None  # Two designs of a wide carrier should not be in memory at once.
            self._design = self._design_for(parts, transmission)
        equalizers = self._design.equalizers
        if any(part.needs_new_model for part in parts):
            self._design = None
        tiles = self._codec.stacked([part.decoded for part in parts])

        def estimate(prb: int, labels: ByteArray) -> Estimates:
            segment, place = grid.prb_segments[prb]
            return equalizers[segment].apply(place, tiles(prb), labels)

        return estimate

    def _design_for(self, parts: list[Contribution], transmission: Transmission) -> _ReceiverDesign:
        grid = self._grid
        models = [RuModel(self._scenario, part, transmission.occupancy) for part in parts]
        first_segments = [model.first_segment for model in models]
        modelled_first = [
            model.of_segment(first, transmission)
            for model, first in zip(models, first_segments, strict=True)
        ]

        def equalizer_of(segment: int) -> Equalizer:
            of_segment = [
                modelled if segment == first else model.of_segment(segment, transmission)
                for model, first, modelled in zip(
                    models, first_segments, modelled_first, strict=True
                )
            ]
            pilot_grid = transmission.occupancy.pilot_grid(grid.segments[segment].subband)
            return EQUALIZERS[type(grid)](self._receiver, of_segment, pilot_grid)

        equalizers = in_threads(equalizer_of, range(len(grid.segments)))
        return _ReceiverDesign(transmission, models, equalizers)


def _batches_of(grid: Grid) -> list[_Batch]:
    """Sums are rounded batch by batch, so the batches must not depend on the threads."""

    def with_same_sinr(prb: int) -> int:
        """A number that is equal for PRBs with the same SINRs, as those of a flat segment have."""
        return grid.prb_segments[prb][0] if grid.is_flat else prb

    prbs, width = range(grid.prbs), math.ceil(math.sqrt(grid.prbs) / 2)
    return [
        [list(alike) for _, alike in groupby(prbs[first : first + width], with_same_sinr)]
        for first in prbs[::width]
    ]


def _unheard(grid: Grid, labels: ByteArray) -> Estimates:
    """The estimates of a PRB that no RU has delivered."""
    sinr, pilots = np.zeros(labels.shape[:2]), np.full(grid.steps, grid.pilot_res)
    return Estimates(np.zeros(labels.shape, np.complex64), labels, sinr, pilots)


def _first_data_symbols(estimates: Estimates) -> ComplexArray:
    """Up to SYMBOLS_KEPT of a PRB's estimated symbols, [user, symbol]."""
    data = estimates.symbols[..., estimates.pilots.max() :].swapaxes(0, 1)
    return data.reshape(len(data), -1)[:, :SYMBOLS_KEPT]


def with_what_was_sent(estimates: Estimates, sent: SentSymbols, prb: int) -> Estimates:
    """A PRB's estimates, with who sent on it, and any Gaussian symbols in the estimates' order."""
    if not sent.occupancy.is_full:
        estimates = replace(estimates, idle=~sent.occupancy.on_prb(prb))
    if not len(sent.gaussian):
        return estimates
    symbols = sent.gaussian_symbols(prb)
    if estimates.places is not None:
        by_user = symbols.swapaxes(0, 1).reshape(symbols.shape[1], -1)
        symbols = by_user[:, estimates.places].swapaxes(0, 1)
    return replace(estimates, gaussian=symbols)
