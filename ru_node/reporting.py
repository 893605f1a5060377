"""When an RU takes a new basis, which it always announces with a report."""

from dataclasses import dataclass

import numpy as np

from common.arrays import ComplexArray
from common.compression.transforms.klt import coefficient_powers, klt, wasted_bits
from common.grid import Grid
from common.protocol.channel_report import ChannelReport, compact_reports, read_report, write_report
from common.protocol.wire import Packet, pack
from common.scenario.model import Scenario
from ru_node.sensing import Observation

DRIFT = 0.1
"""The power, over the noise, by which a row may stray from what the CU holds."""


@dataclass(frozen=True)
class Basis:
    transform: ComplexArray  # U^H: [subband, coefficient, antenna]
    report: ChannelReport  # as the CU will read it
    packet: Packet


class Reporter:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._grid = Grid.of(scenario)
        self._compact = compact_reports(scenario)
        # Block floating point works on the antennas themselves.
        self._transforms = scenario.compression.codec != "bfp"

    def basis_for(self, frame: int, seen: Observation, previous: Basis | None) -> Basis:
        """The basis for a frame: `previous`, of the same drop, for as long as it serves."""
        if previous is not None and not self._outdated(previous, frame, seen):
            return previous
        subbands, antennas, users = seen.channel.shape[1:]
        if self._transforms:
            transform = klt(seen.covariance, previous.transform if previous else None)
        else:
            transform = np.tile(np.eye(antennas, dtype=complex), (subbands, 1, 1))
        report = write_report(
            frame,
            rows=transform @ seen.channel,
            powers=coefficient_powers(transform, seen.covariance),
            uncertainty=seen.uncertainty,
            compact=self._compact,
        )
        return Basis(transform, read_report(report, self._grid, antennas, users), pack(report))

    def _outdated(self, basis: Basis, frame: int, seen: Observation) -> bool:
        scenario, grid = self._scenario, self._grid
        if scenario.control.report_period != "auto":
            return frame - basis.report.frame >= scenario.control.report_period
        if not scenario.moving and scenario.compression.covariance != "samples":
            return False
        if scenario.moving and scenario.channel.csi == "perfect":
            # Without pilots the CU can only hold on to the end of the last report.
            drift = basis.transform @ seen.channel - basis.report.rows(grid.steps)[-1]
            return bool(np.sum(np.abs(drift) ** 2, axis=-1).mean(axis=0).max() > DRIFT)
        if not self._transforms:
            return False
        # The CU knows the channel well enough, so a report must pay for itself in payload.
        wasted = grid.subband_shares @ wasted_bits(basis.transform, seen.covariance)
        return bool(wasted * grid.frame_res > 8 * basis.packet.size)
