"""Detects a frame from the RUs that are at hand, and has each metric score it."""

import math
from dataclasses import replace

import numpy as np

from common.air.coded_frame import CodedFrame
from common.air.symbols import SentSymbols
from common.air.transmission import Transmission
from common.arrays import ByteArray, ComplexArray, FloatArray, Tiles
from common.grids.grid import Grid
from common.resources.shared_work import SharedWork
from common.resources.threads import fold_in_threads, in_threads
from common.scenario.model import Scenario
from cu_node.receivers.choice import find_receiver
from cu_node.receivers.contribution import Contribution
from cu_node.receivers.equalizers import EQUALIZERS, Equalizer
from cu_node.records import DecodedBlocks, Detection
from cu_node.scoring.user_metric import Estimates, UserMetric, user_metrics

SYMBOLS_KEPT = 1024


class Detector:
    def __init__(self, scenario: Scenario, shared: SharedWork) -> None:
        self._shared = shared
        self._scenario, self._grid = scenario, scenario.grid
        self._receiver = find_receiver(scenario.compression)
        self._metrics, self._codec = user_metrics(), scenario.codec
        self._model_keys: list[object] = []
        self._equalizers: list[Equalizer] = []
        # Sums are rounded batch by batch, so the batches must not depend on the threads.
        prbs, width = range(self._grid.prbs), math.ceil(math.sqrt(self._grid.prbs) / 2)
        self._batches = [prbs[first : first + width] for first in prbs[::width]]

    def detect(
        self, frame: int, parts: list[Contribution], transmission: Transmission
    ) -> Detection:
        scenario, grid, orders = self._scenario, self._grid, transmission.modulations
        sent = SentSymbols(
            scenario.seed, scenario.address_of(frame), transmission, shared=self._shared
        )
        decoding = BlockDecoding(grid, sent.coded) if sent.coded else None
        self._design(parts, transmission)
        tiles = self._codec.stacked([part.decoded for part in parts]) if parts else None
        totals: list[UserMetric] = []
        kept: list[ComplexArray] = []

        def score(prbs: range) -> list[UserMetric]:
            metrics = [kind(orders) for kind in self._metrics]
            for prb in prbs:
                estimates = self._estimate(prb, tiles, sent.labels(prb))
                estimates = with_what_was_sent(estimates, sent, prb)
                for metric in metrics:
                    metric.add(estimates)
                if decoding:
                    decoding.add(prb, estimates)
            if prbs.stop == grid.prbs:
                data = estimates.symbols[..., estimates.pilots.max() :].swapaxes(0, 1)
                kept.append(data.reshape(len(orders), -1)[:, :SYMBOLS_KEPT].copy())
            return metrics

        def merge(metrics: list[UserMetric]) -> None:
            for total, metric in zip(totals, metrics, strict=False):
                total.merge(metric)
            totals[:] = totals or metrics

        fold_in_threads(score, self._batches, merge)
        figures = {name: values for metric in totals for name, values in metric.finish().items()}
        return Detection(figures, kept[0], decoding.finish() if decoding else None)

    def _design(self, parts: list[Contribution], transmission: Transmission) -> None:
        """Design each segment's equalizer, unless the last frame had the same models."""
        grid = self._grid
        keys: list[object] = [transmission.modulations.tolist(), transmission.occupancy]
        keys += [part.model_key for part in parts]
        if keys == self._model_keys or not parts:
            return
        kind = EQUALIZERS[type(grid)]
        self._model_keys, self._equalizers = keys, []
        firsts = [
            {part.first_segment: part.model(part.first_segment, transmission)} for part in parts
        ]

        def design(at: int) -> Equalizer:
            pairs = zip(parts, firsts, strict=True)
            return kind(
                self._receiver,
                [own.get(at) or one.model(at, transmission) for one, own in pairs],
                grid,
            )

        self._equalizers = in_threads(design, range(len(grid.segments)))

    def _estimate(self, prb: int, tiles: Tiles | None, labels: ByteArray) -> Estimates:
        grid = self._grid
        if tiles is None:
            unheard, pilots = np.zeros(labels.shape[:2]), np.full(grid.steps, grid.pilot_res)
            return Estimates(np.zeros(labels.shape, np.complex64), labels, unheard, pilots)
        segment, place = grid.prb_segments[prb]
        return self._equalizers[segment].apply(place, tiles(prb), labels)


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


class BlockDecoding:
    """A block spans the band, so the PRBs are gathered first, with each RE in its own place."""

    def __init__(self, grid: Grid, sent: CodedFrame) -> None:
        self._grid, self._sent = grid, sent
        shape = (len(sent.mcs), grid.prbs, grid.frame_res // grid.prbs)
        self._symbols, self._sinr = np.empty(shape, np.complex64), np.empty(shape, np.float32)
        self._run_sinrs: dict[int, FloatArray] = {}

    def add(self, prb: int, estimates: Estimates) -> None:
        _, users, res = estimates.symbols.shape
        places = slice(None) if estimates.places is None else estimates.places.ravel()
        self._symbols[:, prb, places] = estimates.symbols.swapaxes(0, 1).reshape(users, -1)
        self._sinr[:, prb, places] = estimates.sinr.T.repeat(res, axis=1)
        self._run_sinrs[prb] = estimates.sinr

    def finish(self) -> DecodedBlocks:
        sent = self._sent
        passed, intact = np.ones((2, len(sent.mcs), self._grid.slots), np.bool_)
        sizes = np.zeros(len(sent.mcs), np.int64)

        def decode(user: int) -> None:
            own = sent.senders[user]
            symbols, sinr = self._symbols[user].take(own.places), self._sinr[user].take(own.places)
            blocks, passed[user] = own.coder.decode(symbols, sinr)
            intact[user] = (blocks == own.blocks).all(axis=1)
            sizes[user] = 8 * blocks.shape[1]

        in_threads(decode, list(sent.senders))
        sinr = np.concatenate([self._run_sinrs[prb] for prb in range(self._grid.prbs)])
        return DecodedBlocks(np.array(sent.mcs), sizes, passed, intact, sinr)
