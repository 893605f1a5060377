"""The scenario's keys, section by section, except those that a codec or a transform declares.

`common.keys` explains a declaration. In a test of when a key is idle, `s` is the whole scenario.
"""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, create_model, model_validator

from common.coding.mcs import MCS_TABLE
from common.grids.grid import PRBS_BY_MHZ, RES_PER_SLOT
from common.keys import NamedIn, Section, each, key
from common.option_files import names_file
from common.own_code import OPTION_FILE, OWN_NAME, STAGES, is_own
from common.qam import Alphabet
from common.stages import (
    ALLOCATORS,
    CHANNEL_MODELS,
    CODECS,
    RECEIVERS,
    RECEIVERS_OF_UNSENT_ROWS,
    SUM_ALLOCATORS,
    TRANSFORMS,
    UNWEIGHTED_ALLOCATORS,
    load_stage,
)

MOST_DROPS = 10_000_000
USUAL_SOUNDING_MS = 20
JUMBO_MTU = 9000
TDD_PATTERN = "^[DSU]{0,79}U[DSU]{0,79}$"

Mcs = Annotated[int, Field(ge=0, le=len(MCS_TABLE) - 1)]
Antennas = Annotated[int, Field(ge=1, le=1024)]
Dbm = Annotated[float, Field(ge=-300, le=300)]
BitsPerRe = Annotated[float, Field(ge=0, le=1e7)]
Rate = Annotated[float, Field(gt=0, le=1e9)]
Milliseconds = Annotated[float, Field(ge=0, le=10_000)]
Probability = Annotated[float, Field(ge=0, le=1)]
Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]
OwnName = Annotated[str, Field(pattern=OWN_NAME)]
Option = bool | int | float | str | list[bool | int | float | str]
Position = tuple[Coordinate, Coordinate]


def _has_mean_snr(scenario: Any) -> bool:
    return scenario.channel.mean_snr_db is not None


def _has_ideal_links(scenario: Any) -> bool:
    links, realtime = scenario.fronthaul, scenario.run.clock == "realtime"
    return not (links.has_rates or links.impaired or scenario.events or realtime)


def _sounds_once_anyway(scenario: Any) -> bool:
    """Whether a drop has one sounding, as it would with the default period."""
    shortest_ms = min(scenario.control.sounding_ms, USUAL_SOUNDING_MS)
    return bool(scenario.frames_in(shortest_ms / 1e3) >= scenario.run.frames_per_drop)


def _reports_once_anyway(scenario: Any) -> bool:
    frames = scenario.run.frames_per_drop
    return bool(
        scenario.control.report_period >= frames and (frames == 1 or not scenario.basis_changes)
    )


def _ends_before_a_crc(scenario: Any) -> bool:
    """A drop's first frames get the lowest MCS, and the next are granted before any CRC is in."""
    return bool(scenario.run.frames_per_drop <= scenario.report_lag + 3)


_WITH_MEAN_SNR = "when channel.mean_snr_db is set"
_ONE_REPORT = {"with one channel report in each drop": lambda s: not s.reports_again}
_AHEAD = {'while control.loop is "ahead"': lambda s: s.ahead}
_NOT_AHEAD = {'unless control.loop is "ahead"': lambda s: not s.ahead}
_NO_ANSWER = {"where an RU needs no allocation": lambda s: not s.transform.needs_answer}
_NO_WEIGHTS = {
    "under BFP, unless mantissa_bits is a list or the transform is designed": lambda s: (
        not s.transform.uses_weights
    )
}
_ALL_PLACED = {
    "where the sites and the users have positions": lambda s: (
        s.deployment.user_positions and (s.deployment.site_positions or s.deployment.sites == 1)
    )
}
_NO_BUILDINGS = {"while deployment.indoor_share is 0": lambda s: not s.deployment.indoor_share}
_NO_CODE = {'while coding.code is "none"': lambda s: not s.coded}
_FIXED_MCS = {"under a code with a fixed coding.mcs": lambda s: s.coded and not s.adaptive}


class Deployment(Section):
    """The RUs and the users."""

    role = "air"
    rus: int = key(7, ge=1, le=512, examples=[1, 2])
    """How many RUs. Each sector of a site counts as one."""
    antennas: Antennas | list[Antennas] = key(
        16, per="ru", label="antennas of each RU", examples=[[2, 6, 4]]
    )
    """Antenna ports of every RU, or one count per RU."""
    users: int = key(14, ge=1, le=1024, examples=[2, 6])
    """How many single-antenna users."""
    modulations: list[Alphabet] = key(
        [4, 16, 64, 256], min_length=1, idle=_FIXED_MCS, examples=[[16], [4, 256], [16, "gaussian"]]
    )
    """QAM orders or Gaussian symbols, of which each user draws one in each drop."""
    user_modulations: list[Alphabet] | None = key(None, per="user", examples=[[4, 256, 16, 16]])
    """One modulation per user, in place of the draw."""
    user_weights: list[Annotated[float, Field(ge=0, le=1e6)]] | None = key(
        None,
        role="method",
        per="user",
        examples=[[1, 30, 1, 0.1], [2, 2, 2, 2]],
        idle={
            **_NO_WEIGHTS,
            "under an allocator that ignores the users": lambda s: (
                s.compression.allocator in UNWEIGHTED_ALLOCATORS
            ),
            "when they are all the same": lambda s: len(set(s.deployment.user_weights)) == 1,
        },
    )
    """One weight per user in the allocator's objective. Results stay unweighted."""
    tx_power_dbm: Dbm | list[Dbm] = key(
        -12.25,
        per="user",
        label="transmit power (dBm)",
        examples=[0],
        idle={
            f"{_WITH_MEAN_SNR} and all users have the same power": lambda s: (
                _has_mean_snr(s) and len(set(each(s.deployment.tx_power_dbm, 1))) == 1
            )
        },
    )
    """Transmit power per RE of every user, or one per user. Under power control it is the limit."""
    p0_dbm: Dbm | None = key(None, release=3, label="P0 (dBm)", examples=[-87])
    """Turns on open-loop power control. It is P0 of TS 38.213, for a PRB of 180 kHz."""
    alpha: Probability = key(
        0.8,
        release=3,
        examples=[0.7],
        idle={"without deployment.p0_dbm": lambda s: s.deployment.p0_dbm is None},
    )
    """The fraction of a user's coupling loss, in dB, that power control makes up for."""
    noise_dbm: Dbm = key(
        -129.2, label="noise power (dBm)", idle={_WITH_MEAN_SNR: _has_mean_snr}, examples=[-120]
    )
    """Noise power per RE and antenna."""
    layout: Literal["hexagonal", "square"] = key(
        "hexagonal", release=3, part="places", idle=_ALL_PLACED
    )
    """The grid of the sites, and the shape of the cells that users fall in."""
    wrap_around: bool = key(
        False,
        release=3,
        part="places",
        examples=[True],
        idle={
            "with one site, whose cell holds all the users": lambda s: (
                s.deployment.sites == 1 and not s.deployment.user_positions
            )
        },
    )
    """Whether distances and angles are to a site's nearest image, so that the network has no edge.
    It needs 7 or 19 hexagonal sites, or a square number of square ones."""
    sectors: Literal[1, 3] = key(1, release=3, part="ports")
    """RUs at each site. Those of one site are neighbours in the numbering, and face 120 degrees
    apart."""
    min_distance_m: float | None = key(
        None,
        ge=0,
        le=2000,
        release=3,
        part="places",
        examples=[50],
        idle={"when deployment.user_positions is set": lambda s: s.deployment.user_positions},
    )
    """How near to a site a user may fall, along the ground. Unset: 10 m, but 35 m under uma and 0
    under local-scattering."""
    site_positions: list[Position] | None = key(None, part="places", per="ru")
    """One [x, y] in metres per RU, in place of the grid."""
    user_positions: list[Position] | None = key(None, part="places", per="user")
    """One [x, y] in metres per user, in place of a random place in each drop."""
    site_spacing_m: float = key(
        300, ge=30, le=5000, part="places", examples=[150], idle=_ALL_PLACED
    )
    """Distance between neighbouring sites, which also sizes the cells that users fall in."""
    ru_height_m: float = key(30, gt=1, le=150, part="places", examples=[10])
    """Height of the RUs' antennas."""
    user_height_m: float = key(1.5, gt=1, le=22.5, part="places", examples=[4])
    """Height of the users."""
    carrier_ghz: float = key(
        3.5,
        ge=0.5,
        le=100,
        part="carrier",
        label="carrier frequency (GHz)",
        examples=[2],
        idle={
            f"{_WITH_MEAN_SNR} for static users": lambda s: _has_mean_snr(s) and not s.moving,
            "for static users under a model whose path loss is the same at every frequency": (
                lambda s: not (s.moving or s.channel_model.loss_follows_carrier)
            ),
        },
    )
    """Carrier frequency."""
    indoor_share: Probability = key(
        0, part="buildings", label="share of users indoors", examples=[0.5]
    )
    """Chance that a user is indoors, behind a wall."""
    wall: Literal["low", "high", "mixed", "legacy"] | None = key(
        None, release=2, part="buildings", examples=["low", "high", "mixed"], idle=_NO_BUILDINGS
    )
    """TR 38.901's low-loss or high-loss wall, half of each, or its legacy one of 20 dB. Unset: what
    it prescribes at the carrier, which is legacy below 6 GHz, and otherwise low."""
    floors: bool = key(False, release=3, part="buildings", examples=[True], idle=_NO_BUILDINGS)
    """Whether indoor users are spread over the floors of buildings with 4 to 8 floors."""
    element: Literal["omni", "sector"] = key("omni", part="ports")
    """The antenna element: omnidirectional, or the 65-degree element of TR 38.901. With three
    sectors the default is sector."""
    polarization: Literal["vertical", "cross"] = key("vertical", part="ports")
    """One vertical port at each place in the array, or two at +45 and -45 degrees."""
    array_rows: int = key(1, ge=1, le=64, part="ports", examples=[2])
    """Rows of the array: 1 is linear, more is planar."""
    element_spacing: float = key(
        0.5,
        gt=0,
        le=100,
        part="array",
        label="element spacing (wavelengths)",
        examples=[2],
        idle={"with one antenna": lambda s: max(s.antennas) == s.deployment.elements_per_port == 1},
    )
    """Distance between neighbouring elements, in wavelengths."""
    bearing_deg: float | list[float] = key(
        0,
        part="array",
        per="ru",
        examples=[40],
        idle={
            "with one omnidirectional antenna that is not tilted": lambda s: (
                max(s.antennas) == 1
                and s.deployment.element == "omni"
                and s.deployment.downtilt_deg == 0
            )
        },
    )
    """Azimuth that every array faces, or one per RU. At 0 it faces x and lies along y."""
    downtilt_deg: float = key(0, ge=-90, le=90, part="ports", examples=[10])
    """Mechanical tilt of the arrays below the horizon."""
    elements_per_port: int = key(1, ge=1, le=64, release=3, part="ports", examples=[4])
    """How many elements stand in a column behind each port."""
    electrical_tilt_deg: float = key(
        0,
        ge=-90,
        le=90,
        release=3,
        part="ports",
        examples=[12],
        idle={"with one element for each port": lambda s: s.deployment.elements_per_port == 1},
    )
    """How far below the horizon a port's column is steered."""

    @model_validator(mode="after")
    def _sectors_imply_their_element(self) -> Self:
        if self.sectors > 1:
            self._imply(element="sector")
        return self

    @property
    def sites(self) -> int:
        return self.rus // self.sectors

    @property
    def wavelength_m(self) -> float:
        return 299_792_458 / (self.carrier_ghz * 1e9)

    @property
    def polarizations(self) -> int:
        return 2 if self.polarization == "cross" else 1


class ChannelSettings(Section):
    """The air, and what the RUs know of it."""

    role = "air"
    model: Annotated[str, NamedIn(CHANNEL_MODELS)] = key(
        "umi",
        label="channel model",
        words={
            "umi": "UMi",
            "uma": "UMa",
            "rayleigh": "Rayleigh fading",
            "local-scattering": "Local scattering",
        },
    )
    """umi and uma are 3GPP's urban models, and local-scattering is the cell-free benchmark's.
    rayleigh is independent fading on UMi's path loss. file replays your own channels."""
    angular_spread_deg: float = key(
        15,
        ge=0,
        le=90,
        release=3,
        part="scattering",
        examples=[40],
        idle={"with one antenna": lambda s: max(s.antennas) == 1},
    )
    """The standard deviation of the angles from which a user's signal reaches an RU."""
    path: str | None = key(None, part="file", label="channel file")
    """The channel file, relative to the scenario file. A * stands for the numbers of several."""
    variable: str | None = key(None, part="file")
    """The file's variable that holds the channels. Dots reach into structs and groups."""
    imaginary: str | None = key(None, release=2, part="file")
    """The variable with the imaginary parts, where `variable` holds only the real ones."""
    values: Literal["amplitude", "gain-db", "loss-db", "gain-linear"] = key(
        "amplitude", release=2, part="file"
    )
    """What the file holds: complex amplitudes with path loss, or the large-scale power gains or
    losses of its radio paths, to which Rayleigh fading is added."""
    axes: str | None = key(None, part="file")
    """The variable's axes, from drop, ru, antenna, user, subcarrier, path and iq. A number picks
    that index. Or sionna, sionna-cfr, sionna-rt or sionna-rt-cfr, each also with -downlink."""
    draw_users: bool = key(False, release=2, part="file")
    """Whether the file's users are candidates, of which each drop draws deployment.users."""
    subcarriers: Literal["drops", "subbands", "subcarriers"] = key("drops", part="file")
    """Whether a file's subcarriers are replayed as further drops, serve as subbands, or are real
    ones: 30 kHz apart, and 12 to a PRB."""
    resolution: Literal["block", "re"] = key(
        "block", release=2, words={"block": "Flat subbands", "re": "A channel on every RE"}
    )
    """A channel that is flat over a subband and a slot, as the paper has it, or one that differs
    on every subcarrier and OFDM symbol. A file's real subcarriers imply re."""
    delay_spread_ns: float = key(
        100,
        ge=0,
        le=10_000,
        release=2,
        part="taps",
        examples=[400],
        idle={
            'unless channel.resolution is "re"': lambda s: s.grid.is_flat,
            "where a file holds the fading": lambda s: (
                s.channel.path and s.channel.values == "amplitude"
            ),
        },
    )
    """The RMS delay spread of Rayleigh fading at the resolution re."""
    mean_snr_db: float | None = key(None, ge=-100, le=100, part="level", examples=[15])
    """Scales a file to this mean SNR. Under rayleigh, gives it to every radio path."""
    scale_db: float | None = key(None, ge=-1000, le=1000, part="file")
    """A power gain applied to the whole file. Loading works it out from mean_snr_db, if set."""
    csi: Literal["perfect", "pilots"] = key(
        "perfect", role="method", words={"perfect": "Known channel", "pilots": "Estimated channel"}
    )
    """Whether an RU knows its channel or estimates it from pilots."""
    pilots: int | None = key(
        None,
        ge=1,
        lt=RES_PER_SLOT,
        release=3,
        role="method",
        examples=[2],
        idle={'if you also set channel.csi to "perfect"': lambda s: s.channel.csi == "perfect"},
    )
    """How many orthogonal pilots the users share. RUs then estimate by MMSE from the users'
    long-term covariances. It implies csi = "pilots". Unset: one pilot for each user."""
    speed_kmh: float = key(
        0, ge=0, le=500, part="carrier", label="users' speed (km/h)", examples=[3, 30]
    )
    """The users' speed, each in a random direction."""

    @model_validator(mode="after")
    def _some_keys_imply_others(self) -> Self:
        if self.pilots:
            self._imply(csi="pilots")
        if self.subcarriers == "subcarriers":
            self._imply(resolution="re")
        return self


class TrafficSettings(Section):
    """Who sends, and when."""

    role = "air"
    load: Probability | list[Probability] = key(
        1, release=4, per="ru", label="load", examples=[0.5, [0.9, 0, 0.4]]
    )
    """The fraction of the uplink frames in which a cell has a busy user, or one per RU. A user's
    cell is the RU that hears it best."""
    burst_ms: float = key(
        20,
        gt=0,
        le=1e9,
        release=4,
        label="mean burst (ms)",
        examples=[200],
        idle={
            "while every cell's load is 0 or 1": lambda s: not s.has_bursts,
            "with one frame in each drop": lambda s: s.run.frames_per_drop == 1,
        },
    )
    """The mean time for which a user stays busy. A burst lasts at least one frame."""
    layers: int | None = key(
        None,
        ge=1,
        le=1024,
        release=4,
        examples=[1],
        idle={"when it is at least deployment.users": lambda s: not s.limits_layers},
    )
    """The most users to whom a cell gives one subband. If more are busy, they take turns. Unset:
    all of its busy users."""
    tdd: str | None = key(
        None,
        pattern=TDD_PATTERN,
        release=4,
        label="TDD pattern",
        examples=["DDSUU"],
    )
    """A repeating pattern of downlink (D), special (S) and uplink (U) slots, such as "DDDDDDDSUU".
    Only the U slots carry the uplink, and each of them is a frame. Unset: all slots are uplink."""
    path: str | None = key(None, release=4, label="file of grants")
    """A CSV file with the columns frame, user, first_prb and prbs, in place of the random bursts.
    It is relative to the scenario file."""


class SharedCompression(Section):
    """How an RU turns samples into bits."""

    covariance: Literal["channel", "ensemble", "samples"] = key(
        "channel",
        examples=["samples"],
        words={
            "channel": "Covariance of the channel",
            "ensemble": "Long-term covariance",
            "samples": "Sample covariance",
        },
    )
    """The covariance from which the KLT comes. channel is that of the present channel, ensemble is
    the mean over many drops, and samples is measured on the received samples."""
    forgetting: float = key(
        0.5,
        ge=0,
        lt=1,
        label="forgetting factor",
        examples=[0.9],
        idle={
            'unless compression.covariance is "samples"': lambda s: (
                s.compression.covariance != "samples"
            )
        }
        | {
            "where an RU takes one basis for each drop": lambda s: (
                s.run.frames_per_drop == 1 or not (s.reports_again or s.describes_frames)
            ),
            "where local MMSE weights come from each frame's own channel": lambda s: (
                s.ahead and s.transform.sends_estimates
            ),
        },
    )
    """The weight that a sample covariance keeps from one frame to the next."""
    transform: Annotated[str, NamedIn(TRANSFORMS)] | OwnName | None = key(
        None,
        release=2,
        words={
            "klt": "KLT",
            "antennas": "Antennas",
            "dft": "DFT beams",
            "local-mmse": "Local MMSE",
            "designed": "Designed transform",
        },
    )
    """What an RU quantizes: its antennas, their KLT, fixed DFT beams, users' local MMSE estimates,
    rows that the CU designs, or your own. Unset: designed beside a designer, antennas under bfp,
    and else klt."""
    designer: OwnName | None = key(
        None,
        release=4,
        idle={'unless the transform is "designed"': lambda s: not s.transform.is_designed},
    )
    """A function of your own that designs the rows at the CU, in place of our design."""
    codec: Annotated[str, NamedIn(CODECS)] | OwnName = "dithered"
    """Fixed-width dithered indices, entropy-coded ones, O-RAN block floating point, or your own."""
    allocator: str = key(
        "rmwf",
        examples=list(ALLOCATORS),
        idle={
            "under BFP, unless mantissa_bits is a list": lambda s: not s.codec.row_bits.is_allocated
        },
    )
    """rmwf, rmwf-paper, rwf, equal-bit, or a function of your own as module:function."""
    objective: Literal["sum", "proportional", "max-min"] = key(
        "sum",
        release=3,
        words={
            "sum": "For the sum",
            "proportional": "Proportional fairness",
            "max-min": "Max-min fairness",
        },
        idle={
            **_NO_WEIGHTS,
            "under an allocator that knows only the sum": lambda s: (
                s.compression.allocator in SUM_ALLOCATORS
            ),
        },
    )
    """What the bits and a designed transform are chosen to raise: the sum of the users' rates,
    their geometric mean, or the least of them."""
    receiver: Annotated[str, NamedIn(RECEIVERS)] | OwnName = key(
        "active",
        words={"active": "Active receiver", "stacked": "Stacked receiver"},
        idle={
            "where every row has bits": lambda s: (
                s.codec.row_bits.fixed
                and not (s.transform.needs_answer or is_own(s.compression.receiver))
            ),
            'as "stacked" where the CU learns only of the rows that are sent': lambda s: (
                s.compression.receiver in RECEIVERS_OF_UNSENT_ROWS and s.describes_frames
            ),
        },
    )
    """active is LMMSE that leaves out a coefficient with no bits, and stacked is LMMSE that keeps
    it as a zero. You can also name a receiver of your own."""
    options: dict[str, Option] | None = key(None, release=3)
    """The settings of your own stages, such as { mu = 255 }. Each can also be set or varied alone,
    as compression.options.mu. One may name a file of weights, relative to the scenario file."""

    @property
    def own_stages(self) -> dict[str, str]:
        """The names of the user's own code, by the key that gives each."""
        return {stage: name for stage in STAGES if is_own(name := getattr(self, stage))}

    @property
    def own_sources(self) -> dict[str, str]:
        """That code and the files that the options name, each with its stage or OPTION_FILE."""
        files = {name: OPTION_FILE for name in (self.options or {}).values() if names_file(name)}
        return {name: stage for stage, name in self.own_stages.items()} | files


def _stage_keys() -> list[type[Section]]:
    """The `Keys` of every codec and transform, with each class before those that it extends."""
    found = {load_stage(table, name).Keys: None for table in (CODECS, TRANSFORMS) for name in table}
    return sorted(found, key=lambda keys: -len(keys.mro()))


# The section has the shared keys and those of all stages. Only a stage reads its own.
if TYPE_CHECKING:
    Compression = SharedCompression
else:
    Compression = create_model(
        "Compression",
        __base__=(*_stage_keys(), SharedCompression),
        __doc__=SharedCompression.__doc__,
        __module__=__name__,
    )


class Control(Section):
    """The loop of channel reports and allocations."""

    loop: Literal["same-frame", "ahead"] = key(
        "same-frame",
        release=4,
        words={"same-frame": "Frames wait for their allocation", "ahead": "Allocated ahead"},
    )
    """Under same-frame, a frame waits for the CU's answer to its own channel report. Under ahead,
    the CU allocates from earlier soundings, and no frame waits."""
    sounding_ms: float = key(
        USUAL_SOUNDING_MS,
        gt=0,
        le=10_000,
        release=4,
        label="sounding period (ms)",
        examples=[0.5],
        idle=_NOT_AHEAD | {"where a drop has one sounding anyway": _sounds_once_anyway},
    )
    """How often each RU sounds every user's channel. It is rounded to whole frames."""
    design_ms: float = key(
        20,
        ge=0,
        le=10_000,
        release=4,
        label="time for a design (ms)",
        examples=[1],
        idle=_NOT_AHEAD
        | {'unless the transform is "designed"': lambda s: not s.transform.is_designed},
    )
    """How long the CU takes to design the rows. The soundings are that much older, and the
    scheduled users must have stayed the same for that long."""
    channel_from: Literal["auto", "description", "pilots", "sinr"] = key(
        "auto",
        release=4,
        label="source of the receiver's channel",
        words={
            "auto": "The loop's usual channel knowledge",
            "description": "Channel from a description",
            "pilots": "Channel from compressed pilots",
            "sinr": "SINRs alone",
        },
        idle={
            'as "description" while control.loop is "ahead", which has that anyway': lambda s: (
                s.ahead and s.control.channel_from == "description"
            )
        },
    )
    """How the CU's receiver learns the channel of the rows that are sent: from a description in
    each frame, from the pilots that pass through the codec, or from one SINR for each local MMSE
    stream. auto is the channel reports under same-frame, and the description under ahead."""
    reports: Literal["auto", "full", "compact"] = key(
        "auto",
        label="channel reports",
        idle=_AHEAD,
        words={
            "auto": "Automatic channel reports",
            "full": "Full channel reports",
            "compact": "Compact channel reports",
        },
    )
    """full sends whole channels in single precision, and compact only the precision that matters.
    auto is full for one subband of a known channel that hardly changes, and compact otherwise."""
    report_period: Literal["auto"] | Annotated[int, Field(ge=1)] = key(
        "auto",
        label="channel report period (frames)",
        examples=[2, 9],
        idle=_AHEAD | {"where a drop has one channel report anyway": _reports_once_anyway},
    )
    """Frames between channel reports within a drop, or as the channel's change requires."""
    allocation_period: int = key(
        1,
        ge=1,
        label="allocation period (frames)",
        examples=[2],
        idle=_AHEAD
        | {
            # An allocation also holds the ranges of fitted scaling.
            "where an RU needs no allocation": lambda s: (
                not s.transform.needs_answer and s.compression.scaling != "fitted"
            )
        }
        | _ONE_REPORT
        | {"for static users whose channels are known": lambda s: not (s.report_lag or s.adaptive)},
    )
    """The fewest frames between allocations that answer new channel reports of one drop."""
    hold_ms: float | None = key(
        None,
        ge=0,
        le=60_000,
        release=2,
        role="links",
        label="longest wait for an allocation (ms)",
        examples=[0],
        idle=_AHEAD
        | _NO_ANSWER
        | {
            "where no frame has to wait": lambda s: _has_ideal_links(s) and not s.report_lag,
            "beyond the deadline, which fronthaul.deadline_ms sets": lambda s: (
                s.control.hold_ms >= 1e3 * s.deadline_s
            ),
        },
    )
    """The longest that an RU holds a finished frame for the answer to its channel report.
    Unset: what the deadline allows."""


class Coding(Section):
    """The users' channel code."""

    role = "coding"
    code: Literal["none", "ldpc"] = key(
        "none", release=2, words={"none": "No code", "ldpc": "LDPC code"}
    )
    """Random symbols, or a transport block in every slot under NR's LDPC code."""
    mcs: Literal["auto"] | Mcs | list[Mcs] = key(
        "auto", release=2, per="user", idle=_NO_CODE, examples=[7, [0, 9, 13, 27]]
    )
    """Chosen by the CU for each user and frame, or an index of TS 38.214's table 5.1.3.1-2 for
    every user, or one per user."""
    target_bler: float = key(
        0.1,
        gt=0,
        lt=1,
        release=2,
        examples=[0.7],
        idle=_NO_CODE
        | _FIXED_MCS
        | {"in drops too short for a CRC to come back": _ends_before_a_crc},
    )
    """The fraction of failed blocks that "auto" steers towards."""


class Trunk(Section):
    """A link that some RUs share, on top of the limits under `[fronthaul]`."""

    role = "links"
    name: str | None = key(None, max_length=60)
    """What events and results call it. Unset: trunk0, trunk1 and so on, by its place."""
    rus: list[Annotated[int, Field(ge=0)]] = key(min_length=1, max_length=512)
    """The RUs behind it. If two trunks have an RU in common, one must have all of the other's."""
    budget: BitsPerRe | None = key(None, label="budget (bits/RE)", examples=[12])
    """The payload bits per RE of its RUs together. Unset: what its rate can deliver."""
    rate_mbps: Rate | None = key(None, label="rate (Mbit/s)", examples=[6])
    """Its capacity in Mbit/s. Unset: what its budget needs."""


class Fronthaul(Section):
    """The links from the RUs to the CU."""

    role = "links"
    constraint: Literal["sum", "per-ru"] = key(
        "sum",
        role="method",
        words={"sum": "One pipe", "per-ru": "Separate links"},
        idle={"with one RU": lambda s: s.deployment.rus == 1},
    )
    """sum is one pipe that carries all RUs, and per-ru is separate links."""
    budget: Literal["auto"] | BitsPerRe | list[BitsPerRe] = key(
        224,
        role="method",
        per="ru",
        label="total budget (bits/RE)",
        examples=[24, 96, "auto"],
        idle={"under BFP, if mantissa_bits is one number": lambda s: s.codec.row_bits.fixed},
    )
    """Payload bits per RE: a total, one per RU, or "auto" to follow the links' rates."""
    rate_mbps: Rate | list[Rate] | None = key(
        None, per="ru", label="fronthaul rate (Mbit/s)", examples=[4, 12, 40]
    )
    """The pipe under sum; each link, or one per RU, under per-ru. Unset: what the budget needs."""
    delay_ms: Milliseconds | list[Milliseconds] = key(0, per="ru", examples=[2, 25, [0, 4, 9]])
    """One-way delay of every link, or one per RU."""
    jitter_ms: Milliseconds | list[Milliseconds] = key(0, per="ru", examples=[6])
    """Each message is delayed further by a uniform draw up to this."""
    loss: Probability | list[Probability] = key(0, per="ru", label="chance of loss", examples=[0.2])
    """Chance that a message is lost, in either direction."""
    deadline_ms: float | None = key(None, gt=0, le=60_000, examples=[3])
    """How long after its end a frame may arrive. Unset: the largest starting delay and jitter,
    plus four frames or 40 ms, whichever is longer."""
    queue_frames: int | None = key(
        None,
        ge=1,
        le=10_000,
        label="queue (frames)",
        examples=[1],
        idle={"on ideal links, which have no rate, delay or loss": _has_ideal_links},
    )
    """Frames that a link's queue holds. Unset: eight, or 80 ms of them, whichever is more."""
    framing: Literal["messages", "ethernet"] = key(
        "messages", release=4, words={"messages": "Whole messages", "ethernet": "Ethernet"}
    )
    """Whether a link carries whole messages, or Ethernet packets with all their overhead. Under
    ethernet, BFP travels in O-RAN's U-plane packets."""
    mtu: int = key(
        JUMBO_MTU,
        ge=256,
        le=16_000,
        release=4,
        label="MTU (bytes)",
        examples=[576],
        idle={
            'unless fronthaul.framing is "ethernet"': lambda s: s.fronthaul.framing != "ethernet"
        },
    )
    """The most bytes in a packet, after its Ethernet header."""
    trunks: list[Trunk] = key(
        [],
        release=4,
        max_length=200,
        examples=[[{"name": "east", "rus": [1, 2], "rate_mbps": 6}, {"rus": [2], "budget": 6}]],
    )
    """The links that only some of the RUs share. Each is a table with the keys below."""

    @property
    def trunk_names(self) -> list[str]:
        return [trunk.name or f"trunk{index}" for index, trunk in enumerate(self.trunks)]

    @property
    def named_trunks(self) -> dict[str, Trunk]:
        return dict(zip(self.trunk_names, self.trunks, strict=True))

    @property
    def has_rates(self) -> bool:
        """Whether any link starts with a limited capacity."""
        return bool(self.rate_mbps) or any(trunk.rate_mbps for trunk in self.trunks)

    @property
    def impaired(self) -> bool:
        """Whether any link starts with delay, jitter or loss."""
        return any(each(self.delay_ms, 1) + each(self.jitter_ms, 1) + each(self.loss, 1))


class Run(Section):
    """The length and width of the run."""

    role = "air"
    drops: int = key(20, ge=1, le=MOST_DROPS, examples=[2])
    """Placements of the users."""
    first_drop: int = key(0, ge=0, le=1_000_000_000, examples=[7])
    """The first drop's number, to repeat a part of a run or to take fresh drops."""
    frames_per_drop: int = key(1, ge=1, le=10_000_000, examples=[1, 5])
    """Frames before the users are placed again."""
    slots_per_frame: int = key(20, ge=1, le=1000, examples=[8])
    """Slots of 0.5 ms in a frame, which one message carries."""
    prbs: int = key(1, ge=1, le=1100, examples=[3])
    """Physical resource blocks of 360 kHz."""
    bandwidth_mhz: Literal[tuple(PRBS_BY_MHZ)] | None = key(None, release=2)  # type: ignore[valid-type]
    """An NR channel bandwidth, which sets prbs to that bandwidth's PRBs at 30 kHz."""
    prbs_per_subband: int | None = key(
        None,
        ge=1,
        examples=[1, 2],
        idle={"where all PRBs are in one subband anyway": lambda s: s.grid.subbands == 1},
    )
    """PRBs that share a basis and an allocation, and a block channel. Unset: 4 if bandwidth_mhz
    is set, and otherwise all PRBs."""
    clock: Literal["virtual", "paced", "realtime"] = key("virtual", role="host")
    """The virtual clock runs as fast as it can. The paced clock gives the same results, but never
    runs ahead of the wall clock. In real time, a slow host makes frames late."""
    until_stopped: bool = key(False, release=2, role="host")
    """Whether the run goes on until Ctrl-C, which then ends it normally. A stated number of drops
    still ends it."""
    stop_after_frames: int | None = key(
        None,
        ge=1,
        release=3,
        role="host",
        idle={"unless run.until_stopped is true": lambda s: not s.run.until_stopped},
    )
    """Ends the run after this many frames, as Ctrl-C would. A paced run saves it, so that its
    scenario repeats exactly the frames that it reached."""
    timeout_s: float = key(
        30, gt=0, le=86_400, role="host", idle={"in real time": lambda s: s.run.clock == "realtime"}
    )
    """How long the virtual clock waits for an RU that has gone or hangs."""
    threads: int | None = key(
        None,
        ge=1,
        le=1024,
        release=2,
        role="host",
        idle={"with one PRB": lambda s: s.run.prbs == 1 and not s.coded},
    )
    """Among how many threads each node splits a frame's PRBs, which never changes a result.
    Unset: its part of the host's cores, or all of them for the CU on the virtual clock."""

    @model_validator(mode="after")
    def _some_keys_imply_others(self) -> Self:
        if self.bandwidth_mhz is not None:
            self._imply(prbs=PRBS_BY_MHZ[self.bandwidth_mhz], prbs_per_subband=4)
        if self.until_stopped:
            self._imply(drops=MOST_DROPS)
        return self

    @property
    def drop_range(self) -> range:
        return range(self.first_drop, self.first_drop + self.drops)


class Event(Section):
    """A change to one RU's link or cell, to a trunk, or to all links and cells."""

    role = "links"
    at_s: float = key(ge=0, label="time (s)")
    """When, from the start of the run."""
    ru: int | None = Field(default=None, ge=0)
    """Whose link. Unset: every link, or the pipe for a rate under sum."""
    trunk: str | None = None
    """A trunk's name, in place of ru. The rate and down are then the trunk's, and any other change
    is made for every RU behind it."""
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
    load: Probability | None = None
    """The new load of the RU's cell, or of every cell."""

    def concerns(self, ru: int, links: Fronthaul) -> bool:
        """Whether it names this RU, a trunk that the RU is behind, or nothing at all."""
        if self.trunk is not None:
            return ru in links.named_trunks[self.trunk].rus
        return self.ru in (None, ru)


class Sweep(Section):
    """What `fronthaul sweep` varies. Other commands run the scenario as it stands."""

    role = "host"
    vary: dict[str, list[Any]] = Field(default={})
    """The values of each dotted key. A sweep runs every combination."""
