"""Every scenario key, with its type, range and default."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from common.coding.mcs import MCS_TABLE
from common.grid import PRBS_BY_MHZ, Grid
from common.stages import CHANNEL_MODELS, CODECS, RECEIVERS, TRANSFORMS
from common.trajectory import terms_needed

MOST_DROPS = 10_000_000

Value = TypeVar("Value")
Modulation = Literal[4, 16, 64, 256]
Mcs = Annotated[int, Field(ge=0, le=len(MCS_TABLE) - 1)]
Antennas = Annotated[int, Field(ge=1, le=1024)]
Width = Annotated[int, Field(ge=1, le=16)]
Dbm = Annotated[float, Field(ge=-300, le=300)]
Budget = Annotated[float, Field(ge=0, le=1e7)]
Rate = Annotated[float, Field(gt=0, le=1e9)]
Milliseconds = Annotated[float, Field(ge=0, le=10_000)]
Probability = Annotated[float, Field(ge=0, le=1)]
Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]
Position = tuple[Coordinate, Coordinate]


def each(value: Value | list[Value], count: int) -> list[Value]:
    """A key that takes one value for all, or one for each, as one for each."""
    return value if isinstance(value, list) else [value] * count


@dataclass(frozen=True, eq=False)
class NamedIn:
    """Restricts text to the names in a table of stages."""

    table: dict[str, str]

    def __get_pydantic_core_schema__(self, source: type, handler: Any) -> Any:
        return AfterValidator(self._check).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {"enum": list(self.table), "type": "string"}

    def _check(self, name: str) -> str:
        if name not in self.table:
            raise ValueError(f"give one of {', '.join(self.table)}")
        return name


def _holds_boolean(value: object) -> bool:
    if isinstance(value, list | tuple):
        return any(_holds_boolean(item) for item in value)
    return isinstance(value, bool)


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        validate_default=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _booleans_are_not_numbers(cls, value: object, info: ValidationInfo) -> object:
        takes_boolean = cls.model_fields[str(info.field_name)].annotation in (bool, bool | None)
        if not takes_boolean and _holds_boolean(value):
            raise ValueError("true and false are not numbers")
        return value

    def _imply(self, **values: object) -> None:
        """Give values to the keys that were left out, which go on counting as left out."""
        self.__dict__.update({k: v for k, v in values.items() if k not in self.model_fields_set})


class Deployment(Section):
    """The RUs and the users."""

    rus: int = Field(default=7, ge=1, le=512)
    """How many RUs. They stand on a hexagonal grid, from the centre outwards."""
    antennas: Antennas | list[Antennas] = 16
    """Antenna ports of every RU, or one count per RU."""
    users: int = Field(default=14, ge=1, le=1024)
    """How many single-antenna users."""
    modulations: list[Modulation] = Field(default=[4, 16, 64, 256], min_length=1)
    """QAM orders, of which each user draws one in each drop."""
    user_modulations: list[Modulation] | None = None
    """One QAM order per user, in place of the draw."""
    user_weights: list[Annotated[float, Field(ge=0, le=1e6)]] | None = None
    """One weight per user in the allocator's objective. Results stay unweighted."""
    tx_power_dbm: Dbm | list[Dbm] = -12.25
    """Transmit power per RE of every user, or one per user."""
    noise_dbm: Dbm = -129.2
    """Noise power per RE and antenna."""
    site_positions: list[Position] | None = None
    """One [x, y] in metres per RU, in place of the grid."""
    user_positions: list[Position] | None = None
    """One [x, y] in metres per user, in place of a random place in each drop."""
    site_spacing_m: float = Field(default=300, ge=30, le=5000)
    """Distance between neighbouring sites, which also sizes the cells that users fall in."""
    ru_height_m: float = Field(default=30, gt=1, le=150)
    """Height of the RUs' antennas."""
    user_height_m: float = Field(default=1.5, gt=1, le=22.5)
    """Height of the users."""
    carrier_ghz: float = Field(default=3.5, ge=0.5, le=100)
    """Carrier frequency."""
    indoor_share: Probability = 0
    """Chance that a user is indoors, behind a wall."""
    wall: Literal["low", "high", "legacy"] | None = None
    """TR 38.901's low-loss or high-loss wall, or its legacy one of 20 dB. Unset: what it prescribes
    at the carrier, which is legacy below 6 GHz, and otherwise low."""
    element: Literal["omni", "sector"] = "omni"
    """The antenna element: omnidirectional, or the 65-degree element of TR 38.901."""
    polarization: Literal["vertical", "cross"] = "vertical"
    """One vertical port at each place in the array, or two at +45 and -45 degrees."""
    array_rows: int = Field(default=1, ge=1, le=64)
    """Rows of the array: 1 is linear, more is planar."""
    element_spacing: float = Field(default=0.5, gt=0, le=100)
    """Distance between neighbouring elements, in wavelengths."""
    bearing_deg: float | list[float] = 0
    """Azimuth that every array faces, or one per RU. At 0 it faces x and lies along y."""
    downtilt_deg: float = Field(default=0, ge=-90, le=90)
    """Mechanical tilt of the arrays below the horizon."""

    @property
    def wavelength_m(self) -> float:
        return 299_792_458 / (self.carrier_ghz * 1e9)


class ChannelSettings(Section):
    """The air, and what the RUs know of it."""

    model: Annotated[str, NamedIn(CHANNEL_MODELS)] = "umi"
    """3GPP UMi, independent Rayleigh fading on UMi's path loss, or a file's channels."""
    path: str | None = None
    """The channel file, relative to the scenario file. A * stands for the numbers of several."""
    variable: str | None = None
    """The file's variable that holds the channels. Dots reach into structs and groups."""
    imaginary: str | None = None
    """The variable with the imaginary parts, where `variable` holds only the real ones."""
    values: Literal["amplitude", "gain-db", "loss-db", "gain-linear"] = "amplitude"
    """What the file holds: complex amplitudes with path loss, or the large-scale power gains or
    losses of its radio paths, to which Rayleigh fading is added."""
    axes: str | None = None
    """The variable's axes, from drop, ru, antenna, user, subcarrier, path and iq. A number picks
    that index. Or sionna, sionna-cfr, sionna-rt or sionna-rt-cfr, each also with -downlink."""
    draw_users: bool = False
    """Whether the file's users are candidates, of which each drop draws deployment.users."""
    subcarriers: Literal["drops", "subbands", "subcarriers"] = "drops"
    """Whether a file's subcarriers are replayed as further drops, serve as subbands, or are real
    ones: 30 kHz apart, and 12 to a PRB."""
    resolution: Literal["block", "re"] = "block"
    """A channel that is flat over a subband and a slot, as the paper has it, or one that differs
    on every subcarrier and OFDM symbol. A file's real subcarriers imply re."""
    delay_spread_ns: float = Field(default=100, ge=0, le=10_000)
    """The RMS delay spread of Rayleigh fading at the resolution re."""
    mean_snr_db: float | None = Field(default=None, ge=-100, le=100)
    """Scales a file to this mean SNR. Under rayleigh, gives it to every radio path."""
    scale_db: float | None = Field(default=None, ge=-1000, le=1000)
    """A power gain applied to the whole file. Loading works it out from mean_snr_db, if set."""
    csi: Literal["perfect", "pilots"] = "perfect"
    """Whether an RU knows its channel or estimates it from pilots."""
    speed_kmh: float = Field(default=0, ge=0, le=500)
    """The users' speed, each in a random direction."""

    @model_validator(mode="after")
    def _real_subcarriers_imply_their_resolution(self) -> Self:
        if self.subcarriers == "subcarriers":
            self._imply(resolution="re")
        return self


class Compression(Section):
    """How an RU turns samples into bits."""

    covariance: Literal["channel", "ensemble", "samples"] = "channel"
    """The KLT's covariance: of the present channel, of all drops, or of the received samples."""
    forgetting: float = Field(default=0.5, ge=0, lt=1)
    """The weight that a sample covariance keeps from one frame to the next."""
    transform: Annotated[str, NamedIn(TRANSFORMS)] | None = None
    """What an RU quantizes: its antennas, their KLT, fixed DFT beams, users' local MMSE estimates,
    or rows that the CU designs. Unset: antennas under bfp, else klt."""
    streams: int | None = Field(default=None, ge=1, le=1024)
    """The most rows that an RU sends, which are its strongest. Unset: as many as its antennas."""
    rus_per_user: int = Field(default=1, ge=1, le=1024)
    """Under local-mmse, how many RUs send each user."""
    codec: Annotated[str, NamedIn(CODECS)] = "dithered"
    """Fixed-width dithered indices, entropy-coded ones, or O-RAN block floating point."""
    mantissa_bits: Width | Annotated[list[Width], Field(min_length=1)] | None = None
    """BFP's mantissa width, in place of the widest that the budget allows. Given a list, the
    allocator chooses one of them, or none, for each row."""
    allocator: str = "rmwf"
    """rmwf, rmwf-paper, rwf, equal-bit, or a function of your own as module:function."""
    receiver: Annotated[str, NamedIn(RECEIVERS)] = "active"
    """Whether the receiver leaves out a coefficient with no bits, or keeps it as a zero."""
    loading: Literal["best"] | Annotated[float, Field(gt=0, le=100)] = "best"
    """The quantizer's range: the best for each coefficient, or a number of sigmas."""

    def __hash__(self) -> int:
        return hash(str(self.__dict__))  # A list has no hash of its own.


class Control(Section):
    """The loop of channel reports and allocations."""

    reports: Literal["auto", "full", "compact"] = "auto"
    """Whole channels in single precision, or only the precision that matters. auto is full for
    one subband of a perfectly known channel that all but stands, and compact otherwise."""
    report_period: Literal["auto"] | Annotated[int, Field(ge=1)] = "auto"
    """Frames between channel reports within a drop, or as the channel's change requires."""
    allocation_period: int = Field(default=1, ge=1)
    """The fewest frames between allocations that answer new channel reports of one drop."""
    hold_ms: float | None = Field(default=None, ge=0, le=60_000)
    """The longest that an RU holds a finished frame for the answer to its channel report.
    Unset: what the deadline allows."""


class Coding(Section):
    """The users' channel code."""

    code: Literal["none", "ldpc"] = "none"
    """Random symbols, or a transport block in every slot under NR's LDPC code."""
    mcs: Literal["auto"] | Mcs | list[Mcs] = "auto"
    """Chosen by the CU for each user and frame, or an index of TS 38.214's table 5.1.3.1-2 for
    every user, or one per user."""
    target_bler: float = Field(default=0.1, gt=0, lt=1)
    """The share of failed blocks that "auto" steers towards."""


class Fronthaul(Section):
    """The links from the RUs to the CU."""

    constraint: Literal["sum", "per-ru"] = "sum"
    """One shared pipe (P1), or a link for each RU (P2)."""
    budget: Literal["auto"] | Budget | list[Budget] = 224
    """Payload bits per RE: a total, one per RU, or "auto" to follow the links' rates."""
    rate_mbps: Rate | list[Rate] | None = None
    """The pipe under sum; each link, or one per RU, under per-ru. Unset: what the budget needs."""
    delay_ms: Milliseconds | list[Milliseconds] = 0
    """One-way delay of every link, or one per RU."""
    jitter_ms: Milliseconds | list[Milliseconds] = 0
    """Each message is delayed further by a uniform draw up to this."""
    loss: Probability | list[Probability] = 0
    """Chance that a message is lost, in either direction."""
    deadline_ms: float | None = Field(default=None, gt=0, le=60_000)
    """How long a frame may take to arrive. Unset: the largest starting delay and jitter, plus
    four frames or 40 ms, whichever is longer."""
    queue_frames: int | None = Field(default=None, ge=1, le=10_000)
    """Frames that a link's queue holds. Unset: eight, or 80 ms of them, whichever is more."""


class Run(Section):
    """The length and width of the run."""

    drops: int = Field(default=20, ge=1, le=MOST_DROPS)
    """Placements of the users."""
    first_drop: int = Field(default=0, ge=0, le=1_000_000_000)
    """The first drop's number, to repeat a part of a run or to take fresh drops."""
    frames_per_drop: int = Field(default=1, ge=1, le=10_000_000)
    """Frames before the users are placed again."""
    slots_per_frame: int = Field(default=20, ge=1, le=1000)
    """Slots of 0.5 ms in a frame, which one message carries."""
    prbs: int = Field(default=1, ge=1, le=1100)
    """Physical resource blocks of 360 kHz."""
    bandwidth_mhz: Literal[tuple(PRBS_BY_MHZ)] | None = None  # type: ignore[valid-type]
    """An NR channel bandwidth, in place of prbs: its PRBs at 30 kHz, four to a subband."""
    prbs_per_subband: int | None = Field(default=None, ge=1)
    """PRBs that share a basis and an allocation, and a block channel. Unset: one subband."""
    clock: Literal["virtual", "realtime"] = "virtual"
    """As fast as possible in emulated time, or paced by the wall clock."""
    until_stopped: bool = False
    """Whether the run goes on until Ctrl-C, which then ends it normally. A stated number of drops
    still ends it."""
    timeout_s: float = Field(default=30, gt=0, le=86_400)
    """How long the virtual clock waits for an RU that has gone or hangs."""
    threads: int | None = Field(default=None, ge=1, le=1024)
    """Among how many threads each node splits a frame's PRBs, which never changes a result.
    Unset: its share of the host's cores."""

    @model_validator(mode="after")
    def _some_keys_imply_others(self) -> Self:
        if self.bandwidth_mhz is not None:
            self._imply(prbs=PRBS_BY_MHZ[self.bandwidth_mhz], prbs_per_subband=4)
        if self.until_stopped:
            self._imply(drops=MOST_DROPS)
        return self


class Event(Section):
    """A change to one link, or to all of them."""

    at_s: float = Field(ge=0)
    """When, from the start of the run."""
    ru: int | None = Field(default=None, ge=0)
    """Whose link. Unset: every link, or the pipe for a rate under sum."""
    rate_mbps: Rate | None = None
    """The new rate. For one RU under sum, the most that its branch of the pipe carries."""
    delay_ms: Milliseconds | None = None
    """The new delay."""
    jitter_ms: Milliseconds | None = None
    """The new jitter."""
    loss: Probability | None = None
    """The new loss."""
    down: bool | None = None
    """true takes the link down, and false brings it back."""


class Sweep(Section):
    """What `fronthaul sweep` varies. Other commands run the scenario as it stands."""

    vary: dict[str, list[Any]] = Field(default={})
    """The values of each dotted key. A sweep runs every combination."""


class Draft(Section):
    """A scenario whose keys are each valid alone. The rules between keys take this."""

    seed: int = Field(default=1, ge=0, lt=2**63)
    """The root of all randomness."""
    deployment: Deployment = Deployment()
    channel: ChannelSettings = ChannelSettings()
    compression: Compression = Compression()
    control: Control = Control()
    coding: Coding = Coding()
    fronthaul: Fronthaul = Fronthaul()
    run: Run = Run()
    events: list[Event] = Field(default=[])
    sweep: Sweep = Sweep()

    @property
    def antennas(self) -> list[int]:
        """Each RU's antenna count."""
        return each(self.deployment.antennas, self.deployment.rus)

    @property
    def frames(self) -> int:
        return self.run.drops * self.run.frames_per_drop

    @property
    def endless(self) -> bool:
        return self.run.until_stopped and self.run.drops == MOST_DROPS

    @property
    def moving(self) -> bool:
        return self.channel.speed_kmh > 0

    @property
    def coded(self) -> bool:
        return self.coding.code != "none"

    @property
    def adaptive(self) -> bool:
        """Whether the CU chooses the users' MCSs."""
        return self.coded and self.coding.mcs == "auto"

    @property
    def grid(self) -> Grid:
        run = self.run
        steps = run.slots_per_frame if self.moving else 1
        pilots = self.deployment.users if self.channel.csi == "pilots" else 0
        width, per_re = run.prbs_per_subband or run.prbs, self.channel.resolution == "re"
        return _grid(run.slots_per_frame, run.prbs, width, steps, pilots, per_re)

    @property
    def channel_terms(self) -> int:
        """How many polynomials in time give the true channel, to -80 dB if it has many moments."""
        grid, doppler_hz = self.grid, self.channel.speed_kmh / 3.6 / self.deployment.wavelength_m
        needed = terms_needed(doppler_hz * grid.frame_s, 1e-4) if grid.per_re else grid.moments
        return min(needed, grid.moments)

    def drop_of(self, frame: int) -> int:
        return self.run.first_drop + frame // self.run.frames_per_drop

    def fading_of(self, frame: int) -> tuple[int, int]:
        """A frame's drop, and the first frame within it that has the same channel."""
        return self.drop_of(frame), frame % self.run.frames_per_drop if self.moving else 0

    def address_of(self, frame: int) -> int:
        """The index of a frame's random streams, the same whichever drop the run starts at."""
        return self.run.first_drop * self.run.frames_per_drop + frame


@lru_cache(maxsize=16)
def _grid(slots: int, prbs: int, width: int, steps: int, pilots: int, per_re: bool) -> Grid:
    widths = tuple(min(width, prbs - first) for first in range(0, prbs, width))
    return Grid(slots, widths, steps, pilots, per_re)
