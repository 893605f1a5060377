"""What the CU finds out, as it goes. Times are on the run's clock, from its start."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from common.air.transmission import Transmission
from common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from common.compression.band import Band
from common.grids.grid import SLOT_S
from cu_node.allocation.problem import Problem, Solution

Fate: TypeAlias = Literal["on_time", "late", "lost", "corrupt"]
FATES: tuple[Fate, ...] = ("on_time", "late", "lost", "corrupt")


@dataclass(frozen=True)
class DecodedBlocks:
    """What became of a frame's transport blocks."""

    mcs: IntArray  # [user]
    sizes: IntArray  # of each block in bits, and 0 for a user who sent none: [user]
    passed: BoolArray  # its CRCs: [user, slot]
    intact: BoolArray  # equal to what was sent, which only scoring may know: [user, slot]
    sinr: FloatArray  # as the receiver predicted it, and NaN off the user's PRBs: [run, user]
    slot_period_s: float = SLOT_S  # the mean time from one uplink slot to the next

    @property
    def senders(self) -> BoolArray:
        """Who sent any blocks, [user]."""
        return self.sizes > 0

    @property
    def errors(self) -> IntArray:
        """The blocks that were not delivered, undetected errors included: [user]."""
        return np.asarray((~(self.passed & self.intact)).sum(axis=1))

    @property
    def undetected(self) -> IntArray:
        return np.asarray((self.passed & ~self.intact).sum(axis=1))

    @property
    def bler(self) -> FloatArray:
        return np.asarray(self.errors / self.passed.shape[1])

    @property
    def throughput_mbps(self) -> FloatArray:
        return np.asarray((1 - self.bler) * self.sizes / self.slot_period_s / 1e6)


@dataclass(frozen=True)
class Detection:
    """How each user fared on its own PRBs, or NaN if it had none. Rates are in bits per symbol."""

    figures: dict[str, FloatArray]  # [user], by the column that a metric gives
    symbols: ComplexArray  # the first few estimates, [user, re]
    blocks: DecodedBlocks | None = None  # under a code

    @property
    def gmi(self) -> FloatArray:
        return self.figures["gmi"]


@dataclass(frozen=True)
class Payload:
    ru: int
    data: bytes
    checksum: int  # its CRC-32, which was checked on arrival
    bands: list[Band]


@dataclass(frozen=True)
class Bounds:
    """What the air allows without any quantizer. Rates are bits per data symbol."""

    upper_bound: float = math.nan  # the users' summed rates after LMMSE on all antennas
    best_ru_bound: float = math.nan  # the same with each user detected at its best RU alone
    capacity_bound: float = math.nan  # that no receiver can pass
    uncompressed_gmi: float = math.nan  # as the first, but from pilots. NaN if there are none
    unquantized_starved_share: float = math.nan  # of the users, with any pilots


_UNMEASURED = Bounds()


@dataclass(frozen=True)
class FrameRecord:
    frame: int
    drop: int
    time_s: float
    allocation: int  # the newest that any of its payloads used
    transmission: Transmission
    detection: Detection
    payloads: list[Payload]  # of the RUs that were used
    bounds: Bounds = _UNMEASURED  # The CU cannot know them, so they are measured afterwards.
    tx_power_dbm: FloatArray | float = math.nan  # [user], added likewise

    @property
    def upper_bound(self) -> float:
        return self.bounds.upper_bound

    @property
    def sum_gmi(self) -> float:
        return self.carrier_total("gmi")

    @property
    def sum_gmi_net(self) -> float:
        """For each RE of the carrier, with the pilots' REs counted as lost."""
        occupancy = self.transmission.occupancy
        return float(self.scheduled_gmi @ occupancy.data_shares[occupancy.scheduled])

    @property
    def scheduled_gmi(self) -> FloatArray:
        """Of the users who had any PRB, each on its own PRBs."""
        return np.asarray(self.detection.gmi[self.transmission.occupancy.scheduled])

    def carrier_total(self, rate: str) -> float:
        """One of the detection's rates, summed over the users and averaged over all the PRBs."""
        occupancy = self.transmission.occupancy
        rates = occupancy.carrier_shares * self.detection.figures[rate]
        return float(rates[occupancy.scheduled].sum())


FrameOfLink: TypeAlias = tuple[int, int]
"""The frame's number and the RU, which together name a `LinkRecord`."""


@dataclass(slots=True)
class LinkRecord:
    """What became of one RU's frame."""

    frame: int
    ru: int
    fate: Fate = "lost"
    cause: str = "link"  # or host, report, checksum, allocation, payload; empty if on time
    allocation: int | None = None
    payload_bytes: int = 0
    allocated_bytes: float = 0.0  # what its allocation gave the payload
    wire_bytes: int = 0  # with the headers, the status and any report
    sent_bytes: int = 0  # the same as they left the RU, lost messages included
    # The next four are parts of wire_bytes.
    uplane_bytes: int = 0  # O-RAN's packets with the payload in them, under Ethernet
    description_bytes: int = 0  # the arrays of the frame's description, and its scales
    report_array_bytes: int = 0  # the arrays of a channel report or a sounding
    sounding_bytes: int = 0  # whole soundings, with their headers
    stale: bool = False  # sent with an allocation that was not made for it from its drop's channel
    held_s: float | None = None  # the part of the latency that it waited for its allocation
    arrival_s: float | None = None
    latency_s: float | None = None
    rate_bps: float | None = None  # of its outermost link, as last reported
    share: float = 1.0
    queued_bytes: int = 0
    load: float = 1.0  # 1 if the RU's cell was in use, 0 if it was idle, and NaN if it has no users

    @property
    def array_bytes(self) -> int:
        """What grows with the carrier's width, beside the payload. The rest is headers."""
        return self.description_bytes + self.report_array_bytes


@dataclass(frozen=True)
class AllocationRecord:
    number: int
    first_frame: int
    drop: int | None  # whose reports it answers; None for the one that the run starts with
    time_s: float
    problem: Problem
    solution: Solution
    rus: frozenset[int] = frozenset()  # whose reports it was made from
    size_bytes: int = 0  # of its messages to all RUs, each sent once
    senders: BoolArray | None = None  # for whom it was made: [subband, user]
    cut_short: bool = False  # by the real-time deadline


Record: TypeAlias = FrameRecord | LinkRecord | AllocationRecord
