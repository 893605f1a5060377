"""What the CU expects of an RU's rows in a frame, from a sounding and the frame's schedule."""

from dataclasses import replace

import numpy as np

from common.air.transmission import Transmission
from common.compression.transforms.klt import signal_covariance
from common.compression.transforms.transform import row_variances
from common.context import Context
from common.link.offered_rows import OfferedRows
from common.link.sounded_basis import SoundedBasis
from common.protocol.known_channel import KnownChannel, ToneChannel, tone_channel
from common.scenario.contexts import at_subband_centres, frame_context
from common.scenario.model import Scenario


class ExpectedRows:
    def __init__(self, scenario: Scenario, ru: int) -> None:
        self._scenario, self._ru, self._transform = scenario, ru, scenario.transform
        self._basis = SoundedBasis(scenario)
        self._offered = OfferedRows(scenario, ru)

    def in_frame(
        self, sounding: KnownChannel, frame: int, transmission: Transmission
    ) -> ToneChannel:
        """As the RU would report them, if its channel were still as it was sounded."""
        grid, subbands = sounding.grid, sounding.grid.tone_subbands
        occupancy = transmission.occupancy
        [channel] = sounding.channel_polynomial(sounding.frame)
        channel = channel * occupancy.senders[subbands, None, :]
        identity = np.eye(channel.shape[1], dtype=complex)
        covariance = signal_covariance(channel[None], grid) + sounding.noise[..., None] * identity

        def context(subband: int) -> Context:
            common = frame_context(self._scenario, frame, transmission.modulations)
            centre = at_subband_centres(channel[None], grid)[subband]
            return replace(common, ru=self._ru, subband=subband, channel=centre)

        basis = self._basis.for_frame(covariance, context)
        if basis is None:
            basis = np.broadcast_to(identity, covariance.shape)
        else:
            channel = basis[subbands] @ channel
        omitted = self._offered.omitted(occupancy, basis, row_variances(basis, covariance))
        return tone_channel(
            sounding.frame,
            grid,
            (channel * ~omitted[subbands, :, None])[None],
            sounding.uncertainty,
            basis[None, subbands] if self._transform.correlates_noise(basis) else None,
            omitted=omitted if omitted.any() else None,
        )
