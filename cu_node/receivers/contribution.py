"""One RU's part in a frame: its decoded rows, and the allocation and report that it names."""

from common.compression.quantizers import Quantizers
from common.protocol.channel_report import ChannelReport
from common.protocol.messages import Frame
from common.randomness import Purpose, frame_key
from common.scenario.model import Scenario


class Contribution:
    """Raises PeerError at once if the frame does not fit its allocation."""

    def __init__(
        self,
        scenario: Scenario,
        ru: int,
        frame: Frame,
        quantizers: Quantizers,
        report: ChannelReport,
    ) -> None:
        self.ru = ru
        self.frame = frame
        self.quantizers = quantizers.on_rows_of(report)
        self.report = self.quantizers.streams(report)
        """Of the rows that the RU quantized, which may be mixed streams."""
        self.bands = self.quantizers.bands(self.report.powers, frame.scales)
        key = frame_key(scenario.seed, Purpose.DITHER, ru, scenario.address_of(frame.number))
        self.decoded = quantizers.codec.decode(frame.payload, self.bands, key)

    @property
    def needs_new_model(self) -> bool:
        """Whether no other frame has the same model, even with the same allocation and report."""
        frame = self.frame
        depends_on_payload = frame.drifted or self.decoded.variances is not None
        # Later frames get only the channel as it was when the reported frame ended.
        channel_moves = frame.number == frame.report and len(self.report.terms) > 1
        return depends_on_payload or channel_moves
