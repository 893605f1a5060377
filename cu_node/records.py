"""What the CU finds out, as it goes. Times are on the run's clock, from its start."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from common.arrays import ComplexArray, FloatArray, IntArray
from common.compression.band import Band
from cu_node.allocation.problem import Problem, Solution

Fate: TypeAlias = Literal["on_time", "late", "lost", "corrupt"]
FATES: tuple[Fate, ...] = ("on_time", "late", "lost", "corrupt")


@dataclass(frozen=True)
class Detection:
    """How each user fared in one frame. Arrays are [user], and rates are bits per data symbol."""

    gmi: FloatArray
    ccmi: FloatArray
    sinr_db: FloatArray  # as the receiver predicts it
    measured_sinr_db: FloatArray
    ser: FloatArray
    symbols: ComplexArray  # the first few estimates, [user, re]


@dataclass(frozen=True)
class Payload:
    ru: int
    data: bytes
    bands: list[Band]


@dataclass(frozen=True)
class FrameRecord:
    frame: int
    drop: int
    time_s: float
    allocation: int  # the newest that any of its payloads used
    modulations: IntArray
    detection: Detection
    upper_bound: float
    rus_in_bound: int
    payloads: list[Payload]  # of the RUs that were used


@dataclass
class LinkRecord:
    """What became of one RU's frame."""

    frame: int
    ru: int
    fate: Fate = "lost"
    cause: str = "link"  # or host, report, checksum, allocation, payload; empty if on time
    allocation: int | None = None
    payload_bytes: int = 0
    wire_bytes: int = 0  # with the headers, the status and any report
    arrival_s: float | None = None
    latency_s: float | None = None
    rate_bps: float | None = None  # of the link or the pipe, as last reported
    share: float = 1.0
    queued_bytes: int = 0


@dataclass(frozen=True)
class AllocationRecord:
    number: int
    first_frame: int
    drop: int | None  # whose reports it answers; None for the one that the run starts with
    time_s: float
    problem: Problem
    solution: Solution


Record: TypeAlias = FrameRecord | LinkRecord | AllocationRecord
