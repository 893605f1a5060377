"""What a message takes of a link under each `fronthaul.framing`.

The nodes always exchange whole messages, so a frame has one fate. The framing decides only how
many bytes the link is charged for them.
"""

import copy
import math
from collections.abc import Sequence

import numpy as np
from msgspec import structs

from common.arrays import FloatArray
from common.compression.band import Band
from common.compression.codecs.bfp import BfpCodec
from common.grids.grid import SYMBOLS
from common.link.ethernet import (
    ECPRI_HEADER_BYTES,
    PACKET_OVERHEAD_BYTES,
    packet_bytes,
    split_bytes,
)
from common.link.uplane import SECTION_HEADER_BYTES, UplaneLayout
from common.protocol.messages import Frame
from common.protocol.wire import TRANSPORT_BYTES, Envelope, Packet
from common.scenario.model import Scenario

_TYPICAL_LISTED_BITS = 6
"""For each RE of a row that is sent, where an allocator chooses among BFP's widths."""


class Framing:
    """Whole messages, as ZeroMQ sends them."""

    added_header_bytes = 0
    """What a short message takes beyond its size as a whole message."""
    expansion = 1.0
    """What each further byte of a long message takes."""
    payload_expansion = 1.0
    """The same for a frame's payload, apart from any U-plane headers."""
    has_uplane_headers = False
    """Whether a payload has headers that depend on how its bits are spread over the rows."""

    def charged(self, packet: Packet) -> Packet:
        """The packet with the size that it has on the link."""
        return packet

    def charged_on_arrival(self, envelope: Envelope) -> Envelope:
        """The same for a message that has arrived."""
        return envelope

    def uplane_bytes(self, bits: Sequence[FloatArray]) -> int:
        """What a frame's O-RAN packets take, or 0 if it has none. bits: [subband][sent row]."""
        return 0

    def frame_uplane_bytes(self, bands: Sequence[Band]) -> int:
        return self.uplane_bytes([band.bits for band in bands])

    def expected_payload_bytes(self, payload_bytes: float, rows: int) -> float:
        """About what a payload takes before it has been allocated, if it has at most these rows."""
        return self.payload_expansion * payload_bytes


class EthernetFraming(Framing):
    """Each message is cut into eCPRI packets."""

    added_header_bytes = PACKET_OVERHEAD_BYTES - TRANSPORT_BYTES

    def __init__(self, mtu: int) -> None:
        self._mtu = mtu
        self.expansion = packet_bytes(mtu) / (mtu - ECPRI_HEADER_BYTES)
        self.payload_expansion = self.expansion

    def charged(self, packet: Packet) -> Packet:
        framed = copy.copy(packet)  # Runs with other framing may share the packet.
        framed.size = self._size(packet.size, packet.payload, packet.uplane_bytes)
        return framed

    def charged_on_arrival(self, envelope: Envelope) -> Envelope:
        message = envelope.message
        if isinstance(message, Frame):
            size = self._size(envelope.size, message.payload, message.uplane_bytes)
        else:
            size = self._size(envelope.size, b"", 0)
        return structs.replace(envelope, size=size)

    def _size(self, whole_bytes: int, payload: bytes, uplane_bytes: int) -> int:
        message_bytes = whole_bytes - TRANSPORT_BYTES
        if uplane_bytes:
            message_bytes -= len(payload)
        return split_bytes(message_bytes, self._mtu) + uplane_bytes


class UplaneFraming(EthernetFraming):
    """A payload of BFP goes in O-RAN's packets. The rest of its frame is a message of its own."""

    has_uplane_headers = True

    def __init__(self, scenario: Scenario, codec: BfpCodec) -> None:
        super().__init__(scenario.fronthaul.mtu)
        self.payload_expansion = 1.0
        self._grid, self._codec = scenario.grid, codec
        self._symbols = SYMBOLS * self._grid.slots
        self._layout = UplaneLayout(codec.format, self._grid.subband_prbs, self._mtu)

    def uplane_bytes(self, bits: Sequence[FloatArray]) -> int:
        return self._symbols * self._layout.symbol_bytes(bits)

    def expected_payload_bytes(self, payload_bytes: float, rows: int) -> float:
        """With equal widths this is exact. Listed widths may change in every subband."""
        grid, codec = self._grid, self._codec
        bits_per_re, more_sections = 8 * payload_bytes / grid.frame_res, 0
        if codec.row_bits.is_allocated:
            typical_bits = max(_TYPICAL_LISTED_BITS, codec.row_bits.least)
            rows = min(rows, math.ceil(bits_per_re / typical_bits))
            more_sections = grid.subbands - 1
        row_bits = codec.uniform_bits(bits_per_re / rows) if rows else 0.0
        if not row_bits:
            return payload_bytes
        one_row = [np.array([row_bits])] * grid.subbands
        header_bytes = self.uplane_bytes(one_row) - row_bits * grid.frame_res / 8
        header_bytes += self._symbols * more_sections * SECTION_HEADER_BYTES
        return payload_bytes + rows * header_bytes


def framing_of(scenario: Scenario) -> Framing:
    if scenario.fronthaul.framing == "messages":
        return Framing()
    if isinstance(codec := scenario.codec, BfpCodec):
        return UplaneFraming(scenario, codec)
    return EthernetFraming(scenario.fronthaul.mtu)
