"""The words of channel.axes: names, numbers that pick an index, and Sionna's layouts."""

from common.air.files.variable import FileFault
from common.scenario.diagnostics import did_you_mean, listed, shown

NAMES = ("drop", "ru", "antenna", "user", "subcarrier", "path", "iq")
DEFAULT_AXES = "drop,ru,antenna,user"
USER_ANTENNA = "user antenna"
"""An axis of the presets that must have length one."""

Names = tuple[str, ...]

_UPLINK = ("ru", "antenna", "user", USER_ANTENNA)
_DOWNLINK = ("user", USER_ANTENNA, "ru", "antenna")
PRESETS: dict[str, Names] = {
    f"sionna{tool}{response}{direction}": (*batch, *ends, *last)
    for direction, ends in (("", _UPLINK), ("-downlink", _DOWNLINK))
    for tool, batch in (("", ("drop",)), ("-rt", ()))
    for response, last in (("", ("path", "0")), ("-cfr", ("0", "subcarrier")))
}
OPTIONAL_AXES = {"sionna": 3, "sionna-rt": 1, "sionna-rt-downlink": 1}
"""How many of a preset's last axes an array may lack."""


def preset_of(axes: str) -> str | None:
    last = axes.rpartition(",")[2]
    return last if last in PRESETS else None


def parse_axes(axes: str) -> Names:
    """A name or a number for each axis. A preset, which comes last, is spelled out."""
    words, preset = axes.split(","), preset_of(axes)
    for word in words[:-1] if preset else words:
        if word not in NAMES and not (word.isascii() and word.isdigit() and len(word) < 19):
            raise FileFault(
                f"channel.axes has {shown(word)}, which is not an axis. "
                f"{did_you_mean(word, [*NAMES, *PRESETS])}Choose from {listed(NAMES, 'and')}, or "
                "pick an index by a number from 0. The last may be sionna, sionna-cfr, sionna-rt "
                "or sionna-rt-cfr, each also with -downlink."
            )
    names = (*words[:-1], *PRESETS[preset]) if preset else tuple(words)
    for position, name in enumerate(names):
        if name in names[:position] and not name.isdigit():
            spelled = f' It stands for "{spell(names)}".' if preset else ""
            raise FileFault(f"channel.axes has {name} twice.{spelled} Name each axis once.")
    return names


def spell(names: Names) -> str:
    """The names as a value of channel.axes, which picks each user's first antenna."""
    return ",".join(names).replace(USER_ANTENNA, "0")
