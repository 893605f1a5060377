"""One RU's part in a frame: its decoded rows, and the allocation and channel that they have."""

import numpy as np

from common.arrays import IntArray
from common.compression.quantizers import Quantizers
from common.protocol.frame_description import read_shared
from common.protocol.known_channel import KnownChannel
from common.protocol.messages import Frame, PowerDescription
from common.protocol.row_masks import read_mask
from common.randomness import Purpose, frame_key
from common.resources.shared_work import SharedWork
from common.scenario.contexts import codec_contexts
from common.scenario.model import Scenario


class Contribution:
    """Raises PeerError at once if the frame does not fit its allocation."""

    def __init__(
        self,
        scenario: Scenario,
        ru: int,
        frame: Frame,
        quantizers: Quantizers,
        report: KnownChannel | None,
        modulations: IntArray,
        shared: SharedWork | None = None,
    ) -> None:
        """report: the one that the frame names. It is not read where frames have descriptions."""
        self.ru = ru
        self.frame = frame
        self.report: KnownChannel
        """Of the rows that the RU quantized, which may be mixed streams."""
        if scenario.describes_frames or report is None:
            self.quantizers, self.report = _as_described(
                scenario, frame, quantizers, shared or SharedWork()
            )
        else:
            self.quantizers = quantizers.without(report.omitted)
            self.report = self.quantizers.streams(report)
        self.has_pilots_to_use = bool(
            scenario.grid.pilot_res and (frame.drifted or scenario.channel_from == "pilots")
        )
        """Whether the CU estimates the rows' channel from the pilots in the payload."""
        self.bands = self.quantizers.bands(self.report.powers, frame.scales)
        key = frame_key(scenario.seed, Purpose.DITHER, ru, scenario.address_of(frame.number))
        contexts = codec_contexts(scenario, frame.number, modulations, ru, self.quantizers)
        self.decoded = quantizers.codec.in_context(contexts).decode(frame.payload, self.bands, key)

    @property
    def needs_new_model(self) -> bool:
        """Whether no other frame has the same model, even with the same allocation and report."""
        frame = self.frame
        depends_on_payload = frame.drifted or self.has_pilots_to_use
        depends_on_payload |= self.decoded.variances is not None
        # Later frames get only the channel as it was when the reported frame ended.
        channel_moves = frame.number == self.report.frame and self.report.time_terms > 1
        return depends_on_payload or channel_moves


def _as_described(
    scenario: Scenario, frame: Frame, given: Quantizers, shared: SharedWork
) -> tuple[Quantizers, KnownChannel]:
    """The quantizers and the channel of the sent rows, which come first in each subband."""
    description, omitted = frame.description, None
    if description is None:
        description, omitted = PowerDescription(b"", b""), np.ones(given.sent.shape, np.bool_)
    elif description.omitted:
        omitted = read_mask(description.omitted, given.sent.shape)
    quantizers = given.without(omitted).of_sent_rows()
    grid, users = scenario.grid, scenario.deployment.users
    rows = read_shared(
        shared, description, frame.number, grid, quantizers.sent, users, quantizers.users
    )
    return quantizers, rows
