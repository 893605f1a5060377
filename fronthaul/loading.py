"""From whatever a user gives to a complete, checked scenario."""

import logging
import math
import os
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from common.air.channels.channel import ChannelModel
from common.air.files.pattern import is_pattern, matches
from common.air.grants_file import read_grants
from common.errors import InputError
from common.option_files import names_file, names_given_array
from common.scenario.conflicts import conflicts
from common.scenario.diagnostics import did_you_mean, shown
from common.scenario.document import read_document, unreadable
from common.scenario.key_table import OPTIONS, TABLE_LISTS, VARY, all_keys, choices, find_key
from common.scenario.model import Scenario
from common.scenario.sections import ChannelSettings
from common.scenario.settings import Setting, Settings, flatten
from common.scenario.spelling import is_unset_word, parse_value, plain_key
from common.stages import CHANNEL_MODELS, load_stage

Source = str | Path | Mapping[str, Any] | Scenario | None
PATH_KEYS = ("channel.path", f"{VARY}.channel.path", "traffic.path", f"{VARY}.traffic.path")
ALWAYS_COMPRESSING = ("compression.codec", "compression.allocator", "fronthaul.budget")
"""Keys for which the word none could be taken to mean no compression."""

log = logging.getLogger(__name__)


def load_scenario(source: Source = None, overrides: Mapping[str, object] | None = None) -> Scenario:
    """Read, complete and check a scenario, or raise one InputError that lists all its problems.

    source: a file, a bundled scenario's name, nested dicts, a scenario, or None for the defaults.
    overrides: values by dotted key, such as {"fronthaul.budget": 112}. None unsets a key.

    >>> scenario = load_scenario("hex7", {"deployment.antennas": 8})
    >>> scenario.deployment.rus, scenario.deployment.antennas, scenario.fronthaul.budget
    (7, 8, 224.0)
    """
    settings, folder = read_settings(source)
    _anchor_paths(settings, [folder])
    if overrides:
        _override(settings, overrides)
        _anchor_paths(settings, [Path.cwd(), folder])
    settings.check_required_keys()
    if settings.value("traffic.tdd"):
        settings.imply({"run.slots_per_frame": 1}, source="traffic.tdd")
    model = settings.value("channel.model") or ChannelSettings().model
    load_stage(CHANNEL_MODELS, model).complete(settings)
    settings.raise_problems()
    return _with_subbands_for_grants(settings, load_stage(CHANNEL_MODELS, model))


def _with_subbands_for_grants(settings: Settings, model: type[ChannelModel]) -> Scenario:
    """The scenario, with subbands that are narrow enough for no grant to cut through one."""
    scenario = settings.draft()
    grants = read_grants(scenario)
    if grants is None:
        return scenario
    width, edges = scenario.grid.subband_prbs[0], grants.boundaries(scenario.run.prbs)
    if not (edges % width).any():
        return scenario
    key, narrower = "run.prbs_per_subband", math.gcd(width, *edges.tolist())
    cut = f"A grant starts or ends at PRB {edges[edges % width > 0][0]}, inside a subband"
    if model.recorded and scenario.channel.subcarriers == "subbands":
        raise InputError(
            f"{scenario.traffic.path}: {cut}, and the channel file has one gain for each subband. "
            f"Give grants in multiples of {width} PRBs."
        )
    if settings.value(key) is not None:
        log.warning("%s, so %s is %d in place of %d.", cut, key, narrower, width)
    settings.state([Setting(key, narrower, settings.origin)])
    settings.add(conflicts(settings.draft()))
    settings.raise_problems()
    return settings.draft()


def bundled_scenarios() -> dict[str, Path]:
    """The scenarios that come with the package, by name."""
    package = Path(__file__).parent
    installed = package / "scenarios"
    folder = installed if installed.is_dir() else package.parent / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def parse_setting(text: str) -> tuple[str, object]:
    """The key and the value of KEY=VALUE, where VALUE is TOML or a bare word.

    The bare word none gives None, which unsets the key.
    """
    left, equals, right = text.partition("=")
    key = plain_key(left)
    if not (equals and key):
        raise InputError(f"{shown(text)} is not KEY=VALUE. An example is fronthaul.budget=112.")
    if _unsets(key, right):
        _warn_of_default(key)
        return key, None
    try:
        return key, parse_value(right)
    except ValueError:
        raise InputError(unreadable(key, right)) from None


def parse_vary(texts: list[str]) -> dict[str, list[object]]:
    """The keys and values of some KEY=A,B,C."""
    varied: dict[str, list[object]] = {}
    for text in texts:
        left, _, values = text.partition("=")
        key = plain_key(left)
        if not (key and values.strip()):
            raise InputError(
                f"--vary {shown(text)} is not KEY=A,B,C. An example is fronthaul.budget=56,112,224."
            )
        if key in varied:
            raise InputError(f"--vary names {key} twice. Give all of its values in one list.")
        try:
            stated = parse_values(values)
        except InputError as error:
            raise InputError(f"--vary {key}: {error}") from None
        varied[key] = [None if _unsets(key, value) else value for value in stated]
        if None in varied[key]:
            _warn_of_default(key)
    return varied


def _unsets(name: str, value: object) -> bool:
    """Whether the value is the word none, and the key has no value of that name."""
    if not (isinstance(value, str) and is_unset_word(value)) or name.startswith(f"{OPTIONS}."):
        return False
    key = find_key(name)
    return key is None or "none" not in choices(key.schema)


def _warn_of_default(name: str) -> None:
    if name in ALWAYS_COMPRESSING:
        default = shown(all_keys()[name].schema["default"])
        log.warning(
            "%s=none gives the default, %s. It does not turn compression off.", name, default
        )


def parse_values(text: str) -> list[object]:
    """The values of A,B,C, each of them TOML, a bare word or a list in brackets."""
    try:
        values = parse_value(f"[{text}]")
    except ValueError:
        values = None
    if not (isinstance(values, list) and values):
        raise InputError(
            f"{shown(text)} is not a list of values. Put commas between them and close every "
            "quote and bracket, as in 56,112,224 or [4,16],[64,256]."
        )
    return values


def read_settings(source: Source) -> tuple[Settings, Path]:
    """A source's settings, and the folder that its paths start from."""
    if isinstance(source, str | Path):
        path = _find_scenario(str(source))
        name = path.name if path in bundled_scenarios().values() else str(source)
        stated, problems = read_document(path, name)
        settings = Settings(name, problems=problems)
        settings.state(stated)
        return settings, path.absolute().parent
    if isinstance(source, Scenario):
        source = source.model_dump(mode="json", exclude_unset=True)
    if not isinstance(source, Mapping | None):
        raise InputError(f"{shown(source)} is not a scenario. Give a path, a name or a dict.")
    settings = Settings("scenario")
    settings.state(flatten("", source or {}, settings.origin))
    channel_file = Path(settings.value("channel.path") or "")
    return settings, channel_file.parent if channel_file.is_absolute() else Path.cwd()


def _find_scenario(text: str) -> Path:
    path, bundled = locate(text, [Path.cwd()]), bundled_scenarios()
    name = text.strip().lower().removesuffix(".toml")
    is_folder = os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises for a name too long)
    if _exists(path) and not is_folder:
        return path
    if name in bundled:
        return bundled[name]
    siblings = path.parent.glob("*.toml") if _exists(path.parent) else ()
    beside = [str(Path(text).parent / other.name) for other in siblings]
    raise InputError(
        f"{text}: {'This is a folder' if is_folder else 'There is no such file'}, and no bundled "
        f"scenario has that name. {did_you_mean(text, [*beside, *bundled], cutoff=0.5)}"
        f"Name a .toml file, or one of {', '.join(bundled)}."
    )


def forget_derived_scale(settings: Settings) -> None:
    """A scale that followed from channel.mean_snr_db must be worked out again after any change."""
    if settings.value("channel.mean_snr_db") is not None:
        settings.remove("channel.scale_db")


def _override(settings: Settings, overrides: Mapping[str, object]) -> None:
    """State the overrides, after removing the earlier keys that would contradict them."""
    forget_derived_scale(settings)
    widths = {"run.prbs", "run.bandwidth_mhz"}
    if any(s.key in widths and s.value is not None for s in flatten("", overrides, "")):
        for key in widths:
            settings.remove(key)
    for name in _whole_lists(overrides):
        settings.remove(name)
    settings.state(flatten("", overrides, f"{settings.origin}, as overridden"))


def _whole_lists(overrides: Mapping[str, object]) -> set[str]:
    """The lists of tables that the overrides give anew, by a dotted key or within a section."""
    names = {plain_key(name) for name in overrides}
    for section, keys in overrides.items():
        if isinstance(keys, Mapping):
            names |= {plain_key(f"{section}.{name}") for name in keys}
    return names & TABLE_LISTS.keys()


def _anchor_paths(settings: Settings, folders: list[Path]) -> None:
    def anchored(value: Any) -> Any:
        if isinstance(value, list):
            return [anchored(item) for item in value]
        return value and str(locate(value, folders))

    def anchored_option(value: Any) -> Any:
        if not names_file(value) or names_given_array(value):
            return value
        found = locate(value, folders)
        return str(found) if _exists(found) else value

    for key, setting in settings.valid.items():
        if key in PATH_KEYS:
            settings.valid[key] = replace(setting, value=anchored(setting.value))
        elif key.startswith(f"{OPTIONS}."):
            settings.valid[key] = replace(setting, value=anchored_option(setting.value))
        elif key.startswith(f"{VARY}.{OPTIONS}."):
            values = [anchored_option(value) for value in settings.value(key)]
            settings.valid[key] = replace(setting, value=values)


def locate(text: str, folders: list[Path]) -> Path:
    """The path as found in `folders` under any spelling, or else the path in the first folder."""
    slashed = text.replace("\\", "/")
    # macOS and other systems store an accent in different forms.
    spellings = [slashed, text, *(unicodedata.normalize(form, slashed) for form in ("NFC", "NFD"))]
    expanded = [os.path.expanduser(spelling) for spelling in spellings]  # noqa: PTH111 (no raise)
    paths = [folder / spelling for folder in folders for spelling in expanded]
    found = next((path for path in paths if _exists(path) or _matches_files(path)), None)
    return paths[0] if found is None else found.parent.resolve() / found.name


def _matches_files(path: Path) -> bool:
    return "\0" not in str(path) and is_pattern(path) and bool(matches(path))


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 - Path.exists raises on a name that is too long
