"""A scenario's sections together, and what follows from their keys."""

from collections.abc import Mapping
from typing import Any, Self, cast

import numpy as np
from pydantic import Field

from common.arrays import FloatArray
from common.compression.codecs.codec import Codec, open_codec
from common.compression.transforms.transform import Dimensions, Transform
from common.grids.frame_times import FrameTimes
from common.grids.grid import Grid
from common.grids.re_grid import ReGrid
from common.grids.sounding_grid import sounding_grid
from common.keys import Section, each, key
from common.own_code import is_own
from common.resources.constant_tables import constant_table
from common.scenario.link_keys import topology_of
from common.scenario.sections import (
    MOST_DROPS,
    ChannelSettings,
    Coding,
    Compression,
    Control,
    Deployment,
    Event,
    Fronthaul,
    Run,
    Sweep,
    TrafficSettings,
)
from common.scenario.topology import Topology
from common.stages import (
    CHANNEL_MODELS,
    OWN_STAGES,
    RECEIVERS_OF_UNSENT_ROWS,
    SUM_ALLOCATORS,
    TRANSFORMS,
    load_stage,
)


class Draft(Section):
    """A scenario whose keys are each valid alone. The rules between keys take this."""

    seed: int = key(1, ge=0, lt=2**63, role="air", examples=[2, 3, 4])
    """The root of all randomness."""
    deployment: Deployment = Deployment()
    channel: ChannelSettings = ChannelSettings()
    traffic: TrafficSettings = TrafficSettings()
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
    def objective(self) -> str | None:
        """`compression.objective`, or None where the other keys leave it without effect."""
        is_used = self.transform.uses_weights and self.compression.allocator not in SUM_ALLOCATORS
        return self.compression.objective if is_used else None

    @property
    def shares_pilots(self) -> bool:
        """Whether the RUs estimate from `channel.pilots` pilots and the long-term covariances."""
        return self.channel.csi == "pilots" and self.channel.pilots is not None

    @property
    def has_gaussian_symbols(self) -> bool:
        return "gaussian" in self._modulations

    @property
    def has_qam_below_256(self) -> bool:
        return not self._modulations <= {256, "gaussian"}

    @property
    def _modulations(self) -> set[int | str]:
        return {*(self.deployment.user_modulations or self.deployment.modulations)}

    @property
    def grid(self) -> Grid:
        run = self.run
        steps = run.slots_per_frame if self.moving else 1
        pilots = 0
        if self.channel.csi == "pilots":
            pilots = self.channel.pilots or self.deployment.users
        width = run.prbs_per_subband or run.prbs
        per_re = self.channel.resolution == "re"
        return _grid(per_re, run.slots_per_frame, run.prbs, width, steps, pilots)

    @property
    def times(self) -> FrameTimes:
        return FrameTimes.of_pattern(self.grid.frame_s, self.traffic.tdd or "U", self.address_of(0))

    @property
    def length_s(self) -> float:
        """Until the end of the last frame."""
        return self.times.end_s(self.frames - 1)

    @property
    def has_traffic(self) -> bool:
        """Whether any user may be left out of any subband."""
        loads = each(self.traffic.load, 1)
        load_changes = any(event.load is not None for event in self.events)
        return min(loads) < 1 or load_changes or self.splits_the_carrier

    @property
    def has_bursts(self) -> bool:
        loads = [*each(self.traffic.load, 1), *(event.load for event in self.events)]
        return any(load not in (0, 1, None) for load in loads)

    @property
    def splits_the_carrier(self) -> bool:
        """Whether a user may have only some of the PRBs."""
        return self.limits_layers or self.traffic.path is not None

    @property
    def limits_layers(self) -> bool:
        return self.traffic.layers is not None and self.traffic.layers < self.deployment.users

    @property
    def doppler_hz(self) -> float:
        """The largest Doppler shift, which is also the users' speed in wavelengths per second."""
        return self.channel.speed_kmh / 3.6 / self.deployment.wavelength_m

    @property
    def channel_terms(self) -> int:
        """How many Legendre terms in time describe the true channel during a frame."""
        return self.grid.time_terms(self.doppler_hz)

    @property
    def channel_model(self) -> Any:
        """The class, which is a `common.air.channels.channel.ChannelModel`."""
        return load_stage(CHANNEL_MODELS, self.channel.model)

    @property
    def codec(self) -> Codec:
        values = vars(self.compression)
        if is_own(self.compression.codec):
            values = values | {"users": self.deployment.users, "antennas": min(self.antennas)}
        return open_codec(self.compression.codec, values)

    @property
    def transform_name(self) -> str:
        if self.compression.transform is not None:
            return self.compression.transform
        return "designed" if self.compression.designer else self.codec.usual_transform

    @property
    def transform(self) -> Transform:
        deployment = self.deployment
        sizes = Dimensions(
            self.grid,
            self.antennas,
            deployment.users,
            deployment.array_rows,
            deployment.polarizations,
            self.has_traffic,
        )
        name = self.transform_name
        table, name = (OWN_STAGES, "transform") if is_own(name) else (TRANSFORMS, name)
        kind: type[Transform] = load_stage(table, name)
        return kind(cast(Transform.Keys, self.compression), self.codec, sizes)

    @property
    def topology(self) -> Topology:
        return topology_of(self.fronthaul, self.transform)

    @property
    def fixed_budgets(self) -> FloatArray | None:
        """The most bits per RE on each of the outermost links. None if they follow the rate."""
        topology = self.topology
        if topology.own_links[0].follows_rate:
            return None
        return np.array([topology.most_bits(link) for link in topology.outermost], float)

    @property
    def estimated(self) -> bool:
        """Whether an RU must look at a frame's samples to know its channel or its covariance."""
        return self.channel.csi == "pilots" or self.compression.covariance == "samples"

    @property
    def basis_changes(self) -> bool:
        """Whether an RU's best basis changes within a drop."""
        return self.moving or self.compression.covariance == "samples"

    @property
    def report_lag(self) -> int:
        """The ticks from a frame's start to its report."""
        return int(self.estimated or self.moving)

    @property
    def ahead(self) -> bool:
        """Whether the CU allocates from soundings, before each frame begins."""
        return self.control.loop == "ahead"

    @property
    def channel_from(self) -> str:
        """`control.channel_from`, with "report" or "description" in place of "auto"."""
        if self.control.channel_from != "auto":
            return self.control.channel_from
        return "description" if self.ahead else "report"

    @property
    def describes_frames(self) -> bool:
        """Whether each frame holds all that the receiver knows of its channel."""
        return self.channel_from != "report"

    @property
    def design_s(self) -> float:
        """How long the CU takes to design rows. The waiting loop is charged no time."""
        return self.control.design_ms / 1e3 if self.ahead and self.transform.is_designed else 0.0

    @property
    def allocation_grid(self) -> Grid:
        """On which the allocator knows the channel."""
        return sounding_grid(self.grid) if self.ahead else self.grid

    @property
    def report_form(self) -> str:
        """`control.reports`. It stays "auto" only for one tone of a known channel."""
        known_and_narrow = self.channel.csi == "perfect" and len(self.grid.tone_shares) == 1
        form = self.control.reports
        return "compact" if form == "auto" and not known_and_narrow else form

    @property
    def reports_unsendable_rows(self) -> bool:
        """Whether the CU needs the channel of the rows beyond `compression.streams` as well."""
        if self.transform.mixes:
            return True
        return self.compression.receiver in RECEIVERS_OF_UNSENT_ROWS and not self.describes_frames

    @property
    def frames_per_report(self) -> int:
        """The most frames between two channel reports, or between two soundings."""
        period, frames_per_drop = self.control.report_period, self.run.frames_per_drop
        if self.ahead:
            period = self.frames_in(self.control.sounding_ms / 1e3)
        return frames_per_drop if period == "auto" else min(period, frames_per_drop)

    @property
    def report_spacing(self) -> int:
        """The fewest frames between two reports."""
        if self.ahead:
            return self.frames_per_report
        at_will = self.basis_changes and self.control.report_period == "auto"
        return 1 if at_will or self.has_traffic else self.frames_per_report

    @property
    def reports_again(self) -> bool:
        """Whether a drop may have more than one report."""
        return self.report_spacing < self.run.frames_per_drop

    @property
    def slack_s(self) -> float:
        """The time that the default deadline leaves for queueing and for a busy host."""
        return max(4 * self.times.period_s, 0.04)

    @property
    def deadline_s(self) -> float:
        return (self.fronthaul.deadline_ms or self._usual_deadline_ms) / 1e3

    @property
    def has_tight_deadline(self) -> bool:
        """Whether it is shorter than the default, which has room for a full link and for a wait."""
        return self.deadline_s < self._usual_deadline_ms / 1e3

    @property
    def _usual_deadline_ms(self) -> float:
        links, rus = self.fronthaul, self.deployment.rus
        delays = zip(each(links.delay_ms, rus), each(links.jitter_ms, rus), strict=True)
        return float(max(map(sum, delays)) + self.slack_s * 1e3)

    @property
    def queue_frames(self) -> int:
        return self.fronthaul.queue_frames or round(2 * self.slack_s / self.times.period_s)

    def frames_in(self, seconds: float) -> int:
        """The nearest whole number of frames, and at least one."""
        return max(round(seconds / self.times.period_s), 1)

    def changed(self, **sections: Mapping[str, object]) -> Self:
        """A copy with other values for some keys. Nothing is checked or implied again."""
        copies = {
            name: getattr(self, name).model_copy(update=new) for name, new in sections.items()
        }
        return self.model_copy(update=copies)

    def drop_of(self, frame: int) -> int:
        return self.run.first_drop + frame // self.run.frames_per_drop

    def fading_of(self, frame: int) -> tuple[int, int]:
        """A frame's drop, and the first frame within it that has the same channel."""
        return self.drop_of(frame), frame % self.run.frames_per_drop if self.moving else 0

    def address_of(self, frame: int) -> int:
        """The index of a frame's random streams, the same whichever drop the run starts at."""
        return self.run.first_drop * self.run.frames_per_drop + frame


@constant_table(16)
def _grid(per_re: bool, slots: int, prbs: int, width: int, steps: int, pilots: int) -> Grid:
    """Scenarios with equal grids get one object, and so share what is cached on it."""
    kind = ReGrid if per_re else Grid
    widths = tuple(min(width, prbs - first) for first in range(0, prbs, width))
    return kind(slots, widths, steps, pilots)
