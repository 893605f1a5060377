"""The unquantized bound. It measures the air, so no link, codec or report can change it."""

from dataclasses import replace

import numpy as np

from common.air.channels.channel import Channel, unit_scale
from common.scenario.model import Scenario
from cu_node.information import ccmi
from cu_node.records import FrameRecord, Record
from fronthaul.metrics.high_snr import lmmse_errors


class UnquantizedBound:
    """The sum CCMI of LMMSE detection on every antenna of every RU, for the true channel."""

    def __init__(self, scenario: Scenario, channel: Channel) -> None:
        self._scenario, self._channel, self._scale = scenario, channel, unit_scale(scenario)
        self._fading, self._bound = (-1, 0), 0.0

    def added_to(self, record: Record) -> Record:
        if not isinstance(record, FrameRecord):
            return record
        if (fading := self._scenario.fading_of(record.frame)) != self._fading:
            self._fading, self._bound = fading, self._measure(*fading)
        return replace(record, upper_bound=self._bound)

    def _measure(self, drop: int, frame_in_drop: int) -> float:
        grid, deployment = self._scenario.grid, self._scenario.deployment
        times_s, gram = grid.step_times_s(frame_in_drop), np.eye(deployment.users, dtype=complex)
        for ru in range(deployment.rus):
            rows = self._channel.gains(drop, ru, times_s) * self._scale
            gram = gram + rows.conj().swapaxes(-1, -2) @ rows
        rus = (self._channel.gains(drop, ru, times_s) * self._scale for ru in range(deployment.rus))
        errors = lmmse_errors(gram, rus, self._channel.modulations(drop), drop)
        sums = ccmi(self._channel.modulations(drop), 1 / np.maximum(errors, 1e-30) - 1).sum(axis=-1)
        return float(sums.mean(axis=0) @ grid.subband_shares)
