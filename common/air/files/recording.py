"""A file's channels with their axes named, and the variables that go with them."""

import math
from dataclasses import dataclass
from pathlib import Path

from common.air.files.axes import NamedArray, real_valued
from common.air.files.axis_names import DEFAULT_AXES, NAMES
from common.air.files.cell_names import settle_axes
from common.air.files.cells import extent_of, file_axes, shape_in_words
from common.air.files.companions import Remarks, read_first_drop, read_modulations
from common.air.files.file_set import FileSet, files_of
from common.air.files.gaps import advising_on_gaps
from common.air.files.layouts import axes_advice
from common.air.files.lookup import find_channels, imaginary_partner, label_of
from common.air.files.variable import UNPACKED_LIMIT_BYTES, FileFault, Variable, too_large
from common.arrays import IntArray
from common.scenario.diagnostics import shown
from common.scenario.model import Scenario

ENDLESS_DROPS = 2**31
"""More than run.first_drop and run.drops can reach together."""


@dataclass(frozen=True)
class Recording:
    """The channels in one file, or in the files of one pattern."""

    files: FileSet
    name: str
    axes: str
    gains: NamedArray
    modulations: IntArray | None
    """QAM orders, [drop, user], unless the scenario has its own."""
    first_drop: int
    """The number that the file's first drop has in a run."""
    draws_users: bool
    drops_each: int
    """How many of a run's drops each of the file's gives: its subcarriers, if those are drops."""
    remarks: Remarks

    @property
    def path(self) -> Path:
        return self.files.path

    @property
    def label(self) -> str:
        return label_of(self.name)

    @property
    def endless(self) -> bool:
        """Whether the file's only drop is reused for all drops, each with new users or fading."""
        return (self.draws_users or self.gains.large_scale) and self.gains.length("drop") == 1

    @property
    def drops(self) -> range:
        """The drops that a run can replay."""
        in_file = ENDLESS_DROPS if self.endless else self.gains.length("drop")
        return range(self.first_drop, self.first_drop + in_file * self.drops_each)

    def locate(self, drop: int) -> tuple[int, int]:
        """The file's drop and the subcarrier that a run's drop replays.

        An endless recording has only one drop, so there the first number counts its repetitions.
        """
        return divmod(drop - self.first_drop, self.drops_each)


def open_recording(scenario: Scenario) -> Recording:
    """The scenario's channel file, with its axes named but none of its gains checked."""
    channel, remarks = scenario.channel, Remarks()
    files = files_of(channel.path or "")
    with advising_on_gaps(channel.values), files.reading():
        name, variable, contents = find_channels(files, channel)
        label = label_of(name)
        axes = channel.axes or stated_axes(variable) or _default_axes(label, variable, scenario)
        gains, ambiguity = settle_axes(label, variable, axes, scenario)
        _check_paths(label, gains, scenario)
        remarks.notes += filter(None, [variable.note])
        remarks.warnings += filter(None, [ambiguity])
        if "iq" in gains.names and (partner := imaginary_partner(name, contents)):
            remarks.warnings.append(
                f"{label} is read with an iq axis, but {shown(partner)} seems to hold its "
                f"imaginary parts. If so, set channel.imaginary = {shown(partner)} in place of iq."
            )
        overridden = scenario.coded or scenario.deployment.user_modulations is not None
        orders = read_modulations(contents, name, gains, overridden, remarks)
        first_drop = read_first_drop(contents, name, remarks)
    drops_each = gains.length("subcarrier") if channel.subcarriers == "drops" else 1
    return Recording(
        files, name, axes, gains, orders, first_drop, channel.draw_users, drops_each, remarks
    )


def stated_axes(variable: Variable) -> str | None:
    """channel.axes as the file itself gives it, if it names every axis by a name of ours."""
    names = [label.lower() for label in variable.labels]
    return ",".join(names) if names and set(names) <= set(NAMES) else None


def _default_axes(label: str, variable: Variable, scenario: Scenario) -> str:
    large_scale = scenario.channel.values != "amplitude"
    if variable.kind == "real" and 2 not in variable.shape and not large_scale:
        raise FileFault(real_valued(label))
    counts = (scenario.deployment.rus, scenario.deployment.antennas, scenario.deployment.users)
    # Cells have no usual order, so they get the default only if it gives the scenario's counts.
    is_usual = not variable.levels or (variable.shape[1:] == counts and not file_axes(variable))
    if len(variable.shape) == 4 and is_usual and not large_scale:
        return DEFAULT_AXES
    kind = " and is real-valued" if variable.kind == "real" else ""
    advice = axes_advice(variable, large_scale)
    try:
        extent_of("It", variable, ())
    except FileFault as unevenness:
        advice += f" {unevenness}"
    raise FileFault(
        f"{label} has {shape_in_words(variable)}{kind}, and channel.axes is not set. {advice}"
    )


def _check_paths(label: str, gains: NamedArray, scenario: Scenario) -> None:
    """Refuse a drop that is too large because of its paths, which no scenario limit covers."""
    users = 1 if scenario.channel.draw_users else gains.length("user")
    subbands = 1 if scenario.channel.subcarriers == "drops" else gains.length("subcarrier")
    drop_bytes = 16 * users * subbands * math.prod(map(gains.length, ("ru", "antenna", "path")))
    if gains.length("path") > 1 and drop_bytes > UNPACKED_LIMIT_BYTES:
        reason = too_large(drop_bytes, "Sum the paths before saving.").reason
        raise FileFault(f"{label} has {shape_in_words(gains.variable)}, and a drop of it {reason}")
