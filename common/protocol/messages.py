"""Every message. Fields go on the wire in the order in which they stand here."""

from typing import Annotated, TypeAlias

from msgspec import Meta, Struct

from common.coding.mcs import MCS_TABLE
from common.qam import Order

Count = Annotated[int, Meta(ge=0, lt=2**53)]
TickNumber = Annotated[int, Meta(gt=-(2**32), lt=2**53)]
"""Ticks are negative while the first soundings and allocations precede the run's first frame."""
Amount = Annotated[float, Meta(ge=0, le=1e18)]
Delay = Annotated[float, Meta(ge=0, le=10)]
Fraction = Annotated[float, Meta(ge=0, le=1)]


class Message(Struct, frozen=True, array_like=True, forbid_unknown_fields=True):
    """Its `tag` is its kind on the wire. The types and limits are checked on arrival."""


# The session. These stand outside the emulation: no link delays, loses or counts them.


class Hello(Message, frozen=True, tag=0):
    """RU to CU, on every new connection."""

    ru: Count


class Welcome(Message, frozen=True, tag=1):
    """CU to RU: what to prepare for."""

    scenario: str  # JSON
    fingerprint: str | None  # of this RU's slice of the channel file
    own_code: dict[str, str] = {}  # the hash of the file behind each of the user's own stages
    grants: bytes = b""  # the scenario's own schedule, so that an RU need not have its file


class Ready(Message, frozen=True, tag=2):
    """RU to CU: prepared. Also the answer to a Probe."""

    session: Count | None = None  # of the Start that the RU still runs on the virtual clock


class Probe(Message, frozen=True, tag=3):
    """CU to RU: tests the connection, and wants an answer if another process claims the RU's id."""

    answer: bool = True


class Start(Message, frozen=True, tag=4):
    """CU to RU: begin at this tick, with these encoded control messages already delivered."""

    tick: TickNumber
    control: list[bytes]
    session: Count = 0  # a random id of the session that this message begins


class Tick(Message, frozen=True, tag=5):
    """CU to RU, on the virtual clock: run this tick unless that is done, and send its answer."""

    number: TickNumber
    control: list[bytes] = []  # encoded: what the CU has sent over the link since the last tick
    first_piece: Count = 0


class AnswerPiece(Message, frozen=True, tag=13):
    """RU to CU: a part of its answer to a Tick, as `common.protocol.pieces` cuts it."""

    tick: TickNumber
    index: Count
    last: bool
    data: bytes


class Busy(Message, frozen=True, tag=14):
    """RU to CU: still computing."""


class Farewell(Message, frozen=True, tag=6):
    """Either way: the sender leaves or dismisses the receiver. `failure` gives any error."""

    failure: Annotated[str, Meta(max_length=4000)] | None = None
    bad_input: bool = False


class LinkChange(Message, frozen=True, tag=18):
    """CU's host to RU, in real time: an event that a user has added to the running scenario."""

    number: Count  # among those added, since it may be sent again
    event: str  # JSON


# Over the link, RU to CU.


class Status(Message, frozen=True, tag=7):
    """What an RU sees of its link, at every tick."""

    tick: TickNumber
    report: Count  # its newest, or its newest sounding
    allocation: Count  # the newest received, with no earlier one that is still needed missing
    next_frame: Count  # the first that it has not yet queued
    rates_bps: tuple[Amount | None, ...]  # along its route from the CU, up to the last limit
    delay_s: Delay
    jitter_s: Delay
    loss: Fraction
    queued_bytes: Count  # left over from earlier ticks
    held_us: Count  # how long it last held a frame for an allocation


class Report(Message, frozen=True, tag=8):
    """An RU's basis as the CU needs it. `common.protocol.channel_report` gives the arrays."""

    frame: Count  # the first frame in this basis, and the report's name
    powers: bytes
    uncertainty: bytes
    spacing: Amount  # of the compact form's integers, or 0 for the full form
    terms: Count  # in time
    frequency_terms: Count
    rows: bytes
    reported: bytes = b""  # a bit for each coefficient of each subband, or empty for all of them


class ReportWithCells(Report, frozen=True, tag=19):
    """A report under traffic. From the users' cells, the CU works out the drop's schedule."""

    cells: tuple[Count, ...] = ()  # the RU that hears each user best


class ReportWithFactor(ReportWithCells, frozen=True, tag=21):
    """A report on rows that are not orthonormal. Its cells are empty without traffic."""

    factor: bytes = b""  # as `common.protocol.row_factor` writes it


class Sounding(Message, frozen=True, tag=20):
    """Every user's channel, roughly, before a frame. `common.protocol.sounding` has the arrays."""

    frame: Count  # the first frame that it is for, and the sounding's name
    levels: bytes
    rows: bytes
    cells: tuple[Count, ...]  # as in `ReportWithCells`, and empty without traffic


class Description(Struct, frozen=True, array_like=True, forbid_unknown_fields=True):
    """What a frame says of its rows. `common.protocol.frame_description` gives the arrays."""

    omitted: bytes  # a bit for each row of each subband that the RU cannot send, or empty for none


class ResponseDescription(Description, frozen=True, tag=0):
    """Each row's channel from every user, and how the rows' noise is correlated."""

    channel_terms: Count  # in time, of the channel before any mixing
    terms: Count  # in time, of the rows
    is_mixed: bool  # whether their noise is correlated
    levels: bytes
    rows: bytes


class SinrDescription(Description, frozen=True, tag=1):
    """Each row is one user's estimate, of which only the SINR is told."""

    terms: Count  # in time
    levels: bytes


class PowerDescription(Description, frozen=True, tag=2):
    """Only each row's power, which sets its range. The CU must estimate the rest from pilots."""

    levels: bytes


AnyDescription: TypeAlias = ResponseDescription | SinrDescription | PowerDescription


class Frame(Message, frozen=True, tag=9, omit_defaults=True):
    """One RU's quantized samples, with the names of all that is needed to read them."""

    number: Count
    allocation: Count
    report: Count  # or 0, where frames have descriptions
    scales: bytes  # on the reported powers, as `common.compression.quantizers` writes them
    drifted: bool  # whether the CU cannot know the channel from the report or the description
    held_us: Count  # how long it waited for its allocation
    checksum: Count  # CRC-32 of the payload
    description: AnyDescription | None = None  # in place of a channel report
    uplane_bytes: Annotated[int, Meta(ge=0, lt=2**36)] = 0  # if its payload is in O-RAN's packets
    payload: bytes = b""  # follows the header on the wire


class Sent(Message, frozen=True, tag=10):
    """Instrumentation that no link carries: the messages that have left, lost ones too."""

    frames: list[Count]  # the frame that each is charged to
    sizes: list[Annotated[int, Meta(ge=0, lt=2**36)]]
    own_s: Annotated[float, Meta(ge=0, le=1e9)]  # time to send them at the RU's top rate
    upstream_s: list[Annotated[float, Meta(ge=0, le=1e9)]]  # on each link above the RU's own
    carried_bytes: Amount  # in the ticks ended since the last Sent, partial messages included


class Missed(Message, frozen=True, tag=15):
    """Instrumentation in real time: frames that the link itself made late or lost."""

    erased: list[Count]  # by its loss, or while it was down
    delayed: list[Count]  # past their deadlines, or dropped from the link's full queue


class Skipped(Message, frozen=True, tag=17):
    """Instrumentation in real time: frames that the RU's host had no time for."""

    first: Count
    end: Count  # the frame at which it goes on


# Over the link, CU to RU.


class Allocation(Message, frozen=True, tag=11):
    """One RU's bits and ranges, each float32 [subband, coefficient]."""

    number: Count
    first_frame: Count
    drop: Count | None  # whose reports it answers; None before any
    modulations: list[Order]  # of that drop's users
    bits: bytes
    loadings: bytes
    weights: bytes = b""  # from which the transform mixes its streams, if it does


class Grant(Message, frozen=True, tag=12, omit_defaults=True):
    """One RU's shares of its links in each of the next ticks, and the CU's acknowledgements."""

    first_tick: TickNumber
    shares: list[tuple[Fraction, ...]]  # [tick, link on its route above its own]
    report: Count | None  # the newest received
    answered: Count | None  # the newest frame whose reports have had their answer
    allocation: Count  # the newest issued
    lead_s: Annotated[float, Meta(ge=0, le=60)] = 0.0  # by which allocations precede their frames


# Through the air, from the CU to the users.


class McsGrant(Message, frozen=True, tag=16):
    """Each user's MCS in a frame. It goes to every RU's stand-in for the air, by no link."""

    frame: Count
    mcs: list[Annotated[int, Meta(ge=0, lt=len(MCS_TABLE))]]


KINDS: tuple[type[Message], ...] = (*Message.__subclasses__(), ReportWithCells, ReportWithFactor)
