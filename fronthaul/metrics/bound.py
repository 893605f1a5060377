"""The unquantized bound. It measures the air, so no link, codec or report can change it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from common.air.channels.channel import Channel
from common.air.fading import true_course
from common.arrays import ComplexArray
from common.scenario.model import Scenario
from common.trajectory import from_terms, receiver_nodes
from cu_node.information import ccmi
from cu_node.records import FrameRecord, Record
from fronthaul.metrics.high_snr import lmmse_errors


class UnquantizedBound:
    """The sum CCMI of LMMSE detection on every antenna of every RU, for the true channel."""

    def __init__(self, scenario: Scenario, channel: Channel) -> None:
        self._scenario, self._channel = scenario, channel
        self._fading, self._bound = (-1, 0), 0.0

    def added_to(self, record: Record) -> Record:
        if not isinstance(record, FrameRecord):
            return record
        if (fading := self._scenario.fading_of(record.frame)) != self._fading:
            self._fading, self._bound = fading, self._measure(fading)
        return replace(record, upper_bound=self._bound)

    def _measure(self, fading: tuple[int, int]) -> float:
        """The rate is so smooth in time that a few moments give its mean over them all."""
        scenario, grid = self._scenario, self._scenario.grid
        moments, weights = receiver_nodes(grid.moments, scenario.channel_terms)

        def courses() -> Iterator[ComplexArray]:
            for ru in range(scenario.deployment.rus):
                yield true_course(scenario, self._channel, ru, fading)

        shape = (len(moments), len(grid.tone_shares), 1, 1)
        gram = np.tile(np.eye(scenario.deployment.users, dtype=complex), shape)
        for course in courses():
            # One moment at a time, since all of them would take 100 MB on a wide carrier.
            for total, moment in zip(gram, moments[:, None], strict=True):
                (rows,) = from_terms(course, grid.moments, moment)
                total += rows.conj().swapaxes(-1, -2) @ rows
        orders = self._channel.modulations(fading[0])
        channels = (from_terms(course, grid.moments, moments) for course in courses())
        errors = lmmse_errors(gram, channels, orders, fading[0])
        sums = ccmi(orders, 1 / np.maximum(errors, 1e-30) - 1).sum(axis=-1)
        return float(weights.mean(axis=1) @ sums @ grid.tone_shares)
