"""How O-RAN's U-plane packets hold one symbol of a frame, and what they take of a link.

A packet has one stream and one symbol. It holds sections, each of which is a run of neighbouring
PRBs that have the same width. A subband's first sent row is in stream 0, its second in stream 1,
and so on.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from common.arrays import FloatArray
from common.compression.codecs.block_formats import BLOCK_VALUES, OranFormat
from common.grids.grid import SUBCARRIERS
from common.link.ethernet import ECPRI_HEADER_BYTES, packet_bytes

TIMING_HEADER_BYTES = 4
SECTION_HEADER_BYTES = 6
"""With udCompHdr, so that each section states its own width."""
MOST_SECTION_PRBS = 255
_BYTES_PER_WIDTH = BLOCK_VALUES // 8
_EMPTY_PACKET_BYTES = ECPRI_HEADER_BYTES + TIMING_HEADER_BYTES


@dataclass(frozen=True)
class PrbSection:
    first_prb: int
    prbs: int
    width: int


@dataclass
class UplanePacket:
    stream: int
    sections: list[PrbSection]
    size: int = _EMPTY_PACKET_BYTES  # after the Ethernet header, which is what the MTU limits


@dataclass(frozen=True)
class UplaneLayout:
    block_format: OranFormat
    subband_prbs: tuple[int, ...]
    mtu: int

    def packets(self, bits: Sequence[FloatArray]) -> list[UplanePacket]:
        """Those of one symbol, each as full as the MTU allows. bits: [subband][sent row]."""
        by_subband = [row_bits.tolist() for row_bits in bits]
        packets = []
        for stream in range(max(map(len, by_subband))):
            own_bits = [rows[stream] if stream < len(rows) else 0.0 for rows in by_subband]
            packets += self._filled(stream, self._runs(own_bits))
        return packets

    def symbol_bytes(self, bits: Sequence[FloatArray]) -> int:
        """What the packets of one symbol take of a link, with all that Ethernet adds."""
        return sum(packet_bytes(packet.size) for packet in self.packets(bits))

    def _runs(self, bits: list[float]) -> Iterator[PrbSection]:
        """One stream's PRBs of equal width, however many. bits: [subband], 0 if it is not sent."""
        first_prb = 0
        for own_bits, run in groupby(zip(bits, self.subband_prbs, strict=True), lambda one: one[0]):
            prbs = sum(count for _, count in run)
            if own_bits:
                yield PrbSection(first_prb, prbs, self._width(own_bits))
            first_prb += prbs

    def _width(self, bits: float) -> int:
        block_bytes = round(bits * SUBCARRIERS / 8)
        return (block_bytes - self.block_format.parameter_bytes) // _BYTES_PER_WIDTH

    def _filled(self, stream: int, runs: Iterator[PrbSection]) -> list[UplanePacket]:
        packets: list[UplanePacket] = []
        for run in runs:
            block_bytes = self.block_format.block_bytes(run.width)
            first_prb, end_prb = run.first_prb, run.first_prb + run.prbs
            while first_prb < end_prb:
                if not packets or self._room(packets[-1]) < block_bytes:
                    packets.append(UplanePacket(stream, []))
                packet = packets[-1]
                fitting = self._room(packet) // block_bytes
                prbs = min(end_prb - first_prb, fitting, MOST_SECTION_PRBS)
                packet.sections.append(PrbSection(first_prb, prbs, run.width))
                packet.size += SECTION_HEADER_BYTES + prbs * block_bytes
                first_prb += prbs
        return packets

    def _room(self, packet: UplanePacket) -> int:
        """For the blocks of one more section."""
        return self.mtu - packet.size - SECTION_HEADER_BYTES
