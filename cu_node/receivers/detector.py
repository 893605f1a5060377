"""Detects a frame from the RUs that are at hand, and has each metric score it."""

from itertools import islice

import numpy as np

from common.air.symbols import sent_labels
from common.arrays import ComplexArray, FloatArray, IntArray
from common.kernels.matmul import multiply
from common.scenario.model import Scenario
from common.stages import RECEIVERS, load_stage
from cu_node.receivers.contribution import Contribution
from cu_node.receivers.receiver import Receiver, SubbandModel
from cu_node.records import Detection
from cu_node.scoring.user_metric import user_metrics

SYMBOLS_KEPT = 1024


class Detector:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._grid = scenario, scenario.grid
        self._receiver: Receiver = load_stage(RECEIVERS, scenario.compression.receiver)
        self._metrics = user_metrics()
        self._model_keys: list[object] = []
        self._filters: list[tuple[ComplexArray, FloatArray]] = []

    def detect(self, frame: int, parts: list[Contribution], orders: IntArray) -> Detection:
        scenario, grid = self._scenario, self._grid
        metrics = [kind(orders, grid) for kind in self._metrics]
        estimates = np.zeros((grid.steps, len(orders), grid.step_res), np.complex64)
        labels = sent_labels(scenario.seed, scenario.address_of(frame), orders, grid)
        for prbs, (filters, sinr) in zip(
            grid.subband_prbs, self._design(parts, orders), strict=True
        ):
            stacked = np.empty((grid.steps, filters.shape[-1], grid.step_res), np.complex64)
            for sent in islice(labels, prbs):
                if parts:
                    np.concatenate([next(part.decoded.tiles) for part in parts], 1, out=stacked)
                    multiply(filters, stacked, estimates)
                for metric in metrics:
                    metric.add(estimates, sent, sinr)
        figures = {name: values for metric in metrics for name, values in metric.finish().items()}
        data = estimates[..., grid.pilot_res :].swapaxes(0, 1).reshape(len(orders), -1)
        return Detection(figures, data[:, :SYMBOLS_KEPT].copy())

    def _design(
        self, parts: list[Contribution], orders: IntArray
    ) -> list[tuple[ComplexArray, FloatArray]]:
        """Each subband's filters and SINRs: the last frame's, if their models have not changed."""
        if not parts:
            shape = (self._grid.steps, len(orders))
            return [(np.zeros((*shape, 0), np.complex64), np.zeros(shape))] * self._grid.subbands
        if (keys := [part.model_key for part in parts]) != self._model_keys:
            subbands = zip(*(part.models(orders) for part in parts), strict=True)
            self._model_keys, self._filters = keys, [self._filter(each) for each in subbands]
        return self._filters

    def _filter(self, models: tuple[SubbandModel, ...]) -> tuple[ComplexArray, FloatArray]:
        fields = zip(*(vars(model).values() for model in models), strict=True)
        model = SubbandModel(*(np.concatenate(field, axis=1) for field in fields))
        filters, sinr = self._receiver(model)
        return (filters / model.gain[:, None]).astype(np.complex64), sinr
