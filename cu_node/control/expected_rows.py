"""What the CU expects of an RU's rows in a frame, from a sounding and the frame's schedule."""

import numpy as np

from common.air.transmission import Occupancy
from common.compression.transforms.transform import row_variances
from common.link.offered_rows import OfferedRows
from common.protocol.known_channel import KnownChannel, ToneChannel, tone_channel
from common.scenario.model import Scenario


class ExpectedRows:
    def __init__(self, scenario: Scenario, ru: int) -> None:
        self._transform = scenario.transform
        self._offered = OfferedRows(scenario, ru)
        # A long-term basis stays whoever sends, and local estimates are the same in any basis.
        is_long_term = scenario.compression.covariance == "ensemble"
        self._keeps_sounded_basis = is_long_term or self._transform.sends_estimates

    def in_frame(self, sounding: KnownChannel, occupancy: Occupancy) -> ToneChannel:
        """As the RU would report them, if its channel were still as it was sounded."""
        grid, subbands = sounding.grid, sounding.grid.tone_subbands
        [channel] = sounding.channel_polynomial(sounding.frame)
        channel = channel * occupancy.senders[subbands, None, :]
        identity = np.eye(channel.shape[1], dtype=complex)
        signal = grid.subband_means(channel @ channel.conj().mT)
        covariance = signal + sounding.noise[..., None] * identity
        if self._keeps_sounded_basis:
            basis = np.broadcast_to(identity, covariance.shape)
        else:
            basis = self._transform.basis(covariance, None)
            channel = basis[subbands] @ channel
        omitted = self._offered.omitted(occupancy, basis, row_variances(basis, covariance))
        return tone_channel(
            sounding.frame,
            grid,
            (channel * ~omitted[subbands, :, None])[None],
            sounding.uncertainty,
            omitted=omitted if omitted.any() else None,
        )
