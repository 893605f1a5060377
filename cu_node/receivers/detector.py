"""Detects a frame from the RUs that are at hand, and has each metric score it."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from common.air.coded_frame import coded_frame
from common.air.symbols import sent_labels
from common.arrays import ByteArray, IntArray
from common.scenario.model import Scenario
from common.stages import RECEIVERS, load_stage
from cu_node.receivers.contribution import Contribution
from cu_node.receivers.equalizers import BlockEqualizer, ReEqualizer
from cu_node.receivers.receiver import Receiver
from cu_node.records import Detection
from cu_node.scoring.block_decoding import BlockDecoding
from cu_node.scoring.user_metric import Estimates, user_metrics

SYMBOLS_KEPT = 1024


class Detector:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._grid = scenario, scenario.grid
        self._receiver: Receiver = load_stage(RECEIVERS, scenario.compression.receiver)
        self._metrics = user_metrics()
        self._model_keys: list[object] = []
        self._equalizers: list[BlockEqualizer | ReEqualizer] = []

    def detect(
        self, frame: int, parts: list[Contribution], orders: IntArray, mcs: tuple[int, ...] = ()
    ) -> Detection:
        """`mcs` is each user's, under a code."""
        scenario, grid = self._scenario, self._grid
        metrics = [kind(orders) for kind in self._metrics]
        address, decoding = scenario.address_of(frame), None
        if mcs:
            sent = coded_frame(scenario.seed, address, mcs, grid)
            labels, decoding = iter(sent.labels), BlockDecoding(grid, sent)
        else:
            labels = sent_labels(scenario.seed, address, orders, grid)
        for estimates in self._estimate(parts, orders, labels):
            for metric in metrics:
                metric.add(estimates)
            if decoding:
                decoding.add(estimates)
        figures = {name: values for metric in metrics for name, values in metric.finish().items()}
        data = estimates.symbols[..., estimates.pilots.max() :].swapaxes(0, 1)
        symbols = data.reshape(len(orders), -1)[:, :SYMBOLS_KEPT].copy()
        return Detection(figures, symbols, decoding.finish() if decoding else None)

    def _estimate(
        self, parts: list[Contribution], orders: IntArray, labels: Iterator[ByteArray]
    ) -> Iterator[Estimates]:
        """Each PRB's, by the last frame's equalizers if their models have not changed."""
        grid = self._grid
        if not parts:
            unheard, pilots = (
                np.zeros((grid.steps, len(orders))),
                np.full(grid.steps, grid.pilot_res),
            )
            for sent in labels:
                yield Estimates(np.zeros(sent.shape, np.complex64), sent, unheard, pilots)
            return
        if (keys := [orders.tolist(), *(part.model_key for part in parts)]) != self._model_keys:
            kind = ReEqualizer if grid.per_re else BlockEqualizer
            segments = zip(*(part.models(orders) for part in parts), strict=True)
            self._model_keys, self._equalizers = keys, []
            self._equalizers += [kind(self._receiver, models, grid) for models in segments]
        tiles = (
            np.concatenate(rows, 1) for rows in zip(*(p.decoded.tiles for p in parts), strict=True)
        )
        for segment, equalizer in zip(grid.segments, self._equalizers, strict=True):
            yield from equalizer.apply(islice(tiles, segment.prbs), labels)
