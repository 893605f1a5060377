"""The rules that hold between a scenario's keys."""

import re
from collections.abc import Iterator
from operator import attrgetter

from common.grid import PRBS_BY_MHZ, RES_PER_SLOT
from common.scenario.coding_conflicts import coding_conflicts
from common.scenario.diagnostics import Diagnostic, listed, nearest, shown
from common.scenario.limits import excesses
from common.scenario.sections import Draft
from common.stages import ALLOCATORS, TRANSFORMS, load_stage

OWN_ALLOCATOR = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*:[^\W\d]\w*")


def _keys(section: str, names: str) -> list[str]:
    return [f"{section}.{name}" for name in names.split()]


# Each list with the way out that it has beside the right length.
PER_RU = {
    "deployment.site_positions": "",
    "fronthaul.budget": ", or one total",
    **dict.fromkeys(_keys("deployment", "antennas bearing_deg"), ", or one for all"),
    **dict.fromkeys(_keys("fronthaul", "rate_mbps delay_ms jitter_ms loss"), ", or one for all"),
}
PER_USER = {
    "deployment.tx_power_dbm": ", or one for all",
    "coding.mcs": ", or one for all",
    **dict.fromkeys(_keys("deployment", "user_modulations user_weights user_positions"), ""),
}

PLACE_KEYS = _keys(
    "deployment",
    "site_positions user_positions site_spacing_m ru_height_m user_height_m indoor_share wall",
)
ARRAY_KEYS = _keys(
    "deployment", "element polarization array_rows element_spacing bearing_deg downtilt_deg"
)
FILE_KEYS = _keys("channel", "path variable imaginary values axes draw_users subcarriers scale_db")
UNUSED_BY_MODEL = {
    "umi": [*FILE_KEYS, *_keys("channel", "mean_snr_db delay_spread_ns")],
    "rayleigh": [*FILE_KEYS, *ARRAY_KEYS],
    "file": [
        *PLACE_KEYS,
        *ARRAY_KEYS,
        "deployment.carrier_ghz",
        "channel.speed_kmh",
    ],
}


def conflicts(scenario: Draft) -> list[Diagnostic]:
    """Everything that is wrong with a scenario whose keys are each valid alone."""
    lengths = list(_lengths(scenario))
    rules = (_without_effect, _air, _links, _events, _allocation)
    others = [problem for rule in rules for problem in rule(scenario)]
    return (
        lengths + others + ([] if lengths else [*coding_conflicts(scenario), *excesses(scenario)])
    )


def _lengths(scenario: Draft) -> Iterator[Diagnostic]:
    for count_key, noun, lists in (
        ("deployment.rus", "RU", PER_RU),
        ("deployment.users", "user", PER_USER),
    ):
        count = attrgetter(count_key)(scenario)
        for key, otherwise in lists.items():
            value = attrgetter(key)(scenario)
            if isinstance(value, list) and len(value) != count:
                entries = "1 entry" if len(value) == 1 else f"{len(value)} entries"
                yield Diagnostic(
                    f"{key} has {entries} but {count_key} is {count}. "
                    f"Give one per {noun}{otherwise}.",
                    (key, count_key),
                )


def is_default(scenario: Draft, key: str) -> bool:
    section_name, name = key.split(".")
    section = getattr(scenario, section_name)
    return bool(getattr(section, name) == type(section).model_fields[name].default)


def _without_effect(scenario: Draft) -> Iterator[Diagnostic]:
    model = scenario.channel.model
    for key in UNUSED_BY_MODEL.get(model, FILE_KEYS):
        if not is_default(scenario, key):
            others = [shown(other) for other, keys in UNUSED_BY_MODEL.items() if key not in keys]
            yield Diagnostic(
                f'{key} has no effect when channel.model is "{model}". '
                f"Remove it, or set channel.model = {listed(others)}.",
                (key, "channel.model"),
            )
    displaced = {"deployment.user_modulations": ["deployment.modulations"]}
    if model == "rayleigh":
        displaced["channel.mean_snr_db"] = PLACE_KEYS
    for winner, keys in displaced.items():
        for key in keys:
            if not is_default(scenario, winner) and not is_default(scenario, key):
                text = f"{key} has no effect beside {winner}. Remove one of them."
                yield Diagnostic(text, (key, winner))


def _air(scenario: Draft) -> Iterator[Diagnostic]:
    deployment, channel = scenario.deployment, scenario.channel
    if channel.model == "file" and not channel.path:
        yield Diagnostic(
            'channel.model is "file" but channel.path is not set. Name the channel file there.',
            ("channel.model", "channel.path"),
        )
    if channel.subcarriers == "subcarriers" and channel.resolution != "re":
        yield Diagnostic(
            'channel.subcarriers is "subcarriers", which needs the resolution "re". '
            "Remove channel.resolution.",
            ("channel.resolution", "channel.subcarriers"),
        )
    run = scenario.run
    if run.bandwidth_mhz and run.prbs != (prbs := PRBS_BY_MHZ[run.bandwidth_mhz]):
        yield Diagnostic(
            f"run.bandwidth_mhz is {run.bandwidth_mhz}, which has {prbs} PRBs, but run.prbs is "
            f"{run.prbs}. Remove one of them.",
            ("run.bandwidth_mhz", "run.prbs"),
        )
    column = deployment.array_rows * (2 if deployment.polarization == "cross" else 1)
    uneven = [count for count in scenario.antennas if count % column]
    if uneven and channel.model == "umi":
        yield Diagnostic(
            f"deployment.antennas has {uneven[0]} ports, but with deployment.array_rows = "
            f'{deployment.array_rows} and deployment.polarization = "{deployment.polarization}" '
            f"each column of the array has {column}. Give a multiple of {column}.",
            (*_keys("deployment", "antennas array_rows polarization"), "channel.model"),
        )
    if channel.csi == "pilots" and deployment.users >= RES_PER_SLOT:
        yield Diagnostic(
            f'channel.csi is "pilots", and the pilots of {deployment.users} users leave no data in '
            f"a slot of {RES_PER_SLOT} REs. Keep deployment.users under {RES_PER_SLOT}, "
            'or set channel.csi = "perfect".',
            ("channel.csi", "deployment.users"),
        )


def _links(scenario: Draft) -> Iterator[Diagnostic]:
    fronthaul = scenario.fronthaul
    for key in _keys("fronthaul", "budget rate_mbps"):
        if fronthaul.constraint == "sum" and isinstance(attrgetter(key)(scenario), list):
            yield Diagnostic(
                f'{key} is a list, but under fronthaul.constraint = "sum" the RUs share one pipe. '
                'Give one total, or set fronthaul.constraint = "per-ru".',
                (key, "fronthaul.constraint"),
            )
    if fronthaul.budget == "auto" and fronthaul.rate_mbps is None:
        yield Diagnostic(
            'fronthaul.budget is "auto", which follows the links, but fronthaul.rate_mbps is not '
            "set. Give a rate, or a budget in bits per RE.",
            ("fronthaul.budget", "fronthaul.rate_mbps"),
        )


def _events(scenario: Draft) -> Iterator[Diagnostic]:
    rus = scenario.deployment.rus
    for index, event in enumerate(scenario.events):
        key = f"events.{index}"
        if event.ru is not None and event.ru >= rus:
            yield Diagnostic(
                f"{key}.ru is {event.ru} but deployment.rus is {rus}. "
                f"Ids count from 0, so give 0 to {rus - 1}.",
                (f"{key}.ru", "deployment.rus"),
            )
        changes = event.model_dump(exclude={"at_s", "ru"})
        if all(change is None for change in changes.values()):
            yield Diagnostic(
                f"{key} changes nothing. Give it {listed(changes)}, or remove it.",
                (key, *(f"{key}.{name}" for name in changes)),
            )


def _allocation(scenario: Draft) -> Iterator[Diagnostic]:
    allocator, weights = scenario.compression.allocator, scenario.deployment.user_weights
    if allocator not in ALLOCATORS and not OWN_ALLOCATOR.fullmatch(allocator):
        guess = nearest(allocator, ALLOCATORS)
        yield Diagnostic(
            f"compression.allocator is {shown(allocator)}. "
            + (f'Did you mean "{guess}"? ' if guess else "")
            + f"Give {', '.join(ALLOCATORS)}, or a function of your own as module:function.",
            ("compression.allocator",),
        )
    name = scenario.compression.transform
    if name and (only := load_stage(TRANSFORMS, name).only_allocator) and allocator != only:
        yield Diagnostic(
            f'The transform "{name}" finds its rows and their bits together, so it cannot take the '
            f'allocator {shown(allocator)}. Use "{only}", or another transform.',
            ("compression.allocator", "compression.transform"),
        )
    if weights and not any(weights):
        yield Diagnostic(
            "deployment.user_weights are all zero, which leaves the allocator no objective. "
            "Give at least one user a positive weight.",
            ("deployment.user_weights",),
        )
