"""The methods of a comparison, each with all the settings that might be its best."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

from common.compression.band import MAX_BITS
from common.errors import InputError
from common.option_files import names_file
from common.own_code import STAGES
from common.scenario.model import Scenario
from common.scenario.settings import flatten
from fronthaul.loading import load_scenario, parse_setting
from fronthaul.results.comparison_points import BFP9, CHANNEL_FROM, LOOP, Method, MethodKeys
from fronthaul.studies.design import Overrides

BITS_PER_USER = (2, 3, 4, 4.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14, 16, 19, 22, 26, 32, 40, 48, 64, 96)
PART_LOAD_BITS_PER_USER = (0.25, 0.4, 0.6, 0.8, 1, 1.25, 1.5, 1.75, 2.3, 2.6, 3.5)
"""Under traffic these are tried as well, since few of the users may send at a time."""
COMMON_BITS_PER_USER = (*(bits for bits in BITS_PER_USER if bits >= 12), 144, 192)
"""For beams under a common scale, which need more than any other method before they reach 99%."""
STREAMS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 48)
RUS_PER_USER = (1, 2, 3, 4, 6, 9)
ALLOCATED_RUS_PER_USER = (3, 6)
"""For local MMSE under the entropy codec, where RMWF gives a needless RU no bits."""
MARGINS_DB = (5, 12, 20)
FITTED_WIDTHS = (1, 2, 3, 4, 5, 6, 7)
BLOCK_SCALED_WIDTHS = (4, 5, 6, 7, 8, 9, 12)
"""Fitted fixed point suits narrow mantissas, and a scale for each block suits wide ones. Of O-RAN's
three formats with such a scale, block scaling is the best at every width."""
WIDTHS_TO_CHOOSE = list(range(1, 12))
BLOCK_SCALING: MethodKeys = {"compression.format": "block-scaling"}
AHEAD: MethodKeys = {LOOP: "ahead", "control.reports": "auto"}
"""It puts back the form of the reports, which a comparison sets and this loop would warn of."""
BOTH_LOOPS: list[MethodKeys] = [{}, AHEAD]


def methods_for(scenario: Scenario) -> list[Method]:
    return [*_our_methods(scenario), *_oran_methods(scenario)]


def _our_methods(scenario: Scenario) -> list[Method]:
    designed, klt = _keys(transform="designed"), _keys(transform="klt")
    entropy = _keys(codec="entropy")
    methods = {
        "designed-entropy": ("Designed, entropy-coded", _budgets(scenario, designed | entropy)),
        "designed": ("Designed, RMWF", _budgets(scenario, designed)),
        "local-mmse-entropy": ("Local MMSE, entropy-coded", _local_entropy(scenario)),
        "klt-entropy": ("KLT, entropy-coded", _budgets(scenario, klt | entropy)),
        "klt": ("KLT, RMWF", _budgets(scenario, klt)),
        "local-mmse-widths": ("Local MMSE, BFP widths by RMWF", _local_widths(scenario)),
        "bfp-widths": ("Eigenbeams, BFP widths by RMWF", _beam_widths(scenario)),
    }
    return [
        Method(name, label, False, settings, variants=BOTH_LOOPS)
        for name, (label, settings) in methods.items()
    ]


def _oran_methods(scenario: Scenario) -> list[Method]:
    """Their channel reports and soundings are not charged. `charging` has the rule.

    Where the CU chooses RUs or widths, it has a fresh report for every frame, which is its best
    case. Its receiver reads a report only if the scenario has no pilot for each user.
    """
    fresh: MethodKeys = {}
    if scenario.basis_changes and scenario.run.frames_per_drop > 1:
        fresh = {"control.report_period": 1}
    if scenario.control.allocation_period != 1:
        fresh |= {"control.allocation_period": 1}
    chosen_by_cu = chosen_by_ru = fresh
    if scenario.channel.csi == "pilots" and not scenario.shares_pilots:
        chosen_by_cu = fresh | {CHANNEL_FROM: "pilots"}
        chosen_by_ru = AHEAD | {CHANNEL_FROM: "pilots"}
    streams = [{"streams": count} for count in STREAMS if count < max(scenario.antennas)] + [{}]
    methods = {
        "local-mmse": (
            "Local MMSE (ULPI), BFP",
            _bfp("local-mmse", _local_choices(scenario)) + _local_margins(scenario),
            [fresh | {CHANNEL_FROM: "sinr"}, chosen_by_cu],
        ),
        "eigenbeams-rwf": (
            "Eigenbeams, BFP widths by power",
            _beam_widths(scenario, allocator="rwf"),
            [chosen_by_cu],
        ),
        "eigenbeams": ("Eigenbeams, BFP", _bfp("klt", streams), [chosen_by_ru]),
        "dft": ("DFT beams, BFP", _bfp("dft", streams), [chosen_by_ru]),
        "antennas": ("Antennas, BFP", [*_bfp("antennas", [{}]), BFP9], [chosen_by_ru]),
    }
    return [
        Method(name, label, True, settings, variants=variants)
        for name, (label, settings, variants) in methods.items()
    ]


def added_method(scenario: Scenario, stated: Overrides | str) -> Method:
    """A user's method, from its keys or from "KEY=VALUE;KEY=VALUE"."""
    if isinstance(stated, str):
        stated = dict(parse_setting(part) for part in stated.split(";") if part.strip())
    if not (isinstance(stated, Mapping) and stated):
        raise InputError(
            'Give an added method as its keys, such as "compression.codec=mine:MuLaw".'
        )
    names = [setting.key for setting in flatten("", stated, "")]
    added = load_scenario(scenario, stated)
    if others := [name for name in names if not name.startswith("compression.")]:
        raise InputError(
            f"An added method sets {others[0]}, but all methods must have the same drops, links "
            "and budgets to choose from. Give only keys under [compression]."
        )
    values = flatten("compression", added.compression.model_dump(), "")
    keys: MethodKeys = {one.key: one.value for one in values if one.key in names}
    label = ", ".join(
        str(value) if key.rpartition(".")[2] in STAGES else f"{key.rpartition('.')[2]} {value}"
        for key, value in keys.items()
    )
    short_label = label
    for path in filter(names_file, keys.values()):
        short_label = short_label.replace(path, Path(path).name)
    settings = [keys] if added.codec.row_bits.fixed else _budgets(scenario, keys)
    return Method(f"added: {label}", f"Added: {short_label}", False, settings, True, BOTH_LOOPS)


def _budgets(
    scenario: Scenario, keys: MethodKeys, bits_per_user: Sequence[float] = BITS_PER_USER
) -> list[MethodKeys]:
    """`keys` at the budget of each number of bits for each user."""
    users, full = scenario.deployment.users, MAX_BITS * sum(scenario.antennas)
    if scenario.has_traffic and bits_per_user:
        lower = [bits for bits in BITS_PER_USER if bits < bits_per_user[0]]
        least = bits_per_user[0] / 8
        further = [bits for bits in (*PART_LOAD_BITS_PER_USER, *lower) if bits >= least]
        bits_per_user = [*further, *bits_per_user]
    budgets = {min(max(round(bits * users), 2), full) for bits in bits_per_user}
    return [keys | {"fronthaul.budget": budget} for budget in sorted(budgets)]


def _bfp(transform: str, choices: Sequence[Mapping[str, object]]) -> list[MethodKeys]:
    formats = [_keys(mantissa_bits=width, scaling="fitted") for width in FITTED_WIDTHS]
    formats += [_keys(mantissa_bits=width) | BLOCK_SCALING for width in BLOCK_SCALED_WIDTHS]
    return [
        _keys(transform=transform, codec="bfp", **choice) | one
        for choice, one in product(choices, formats)
    ]


def _beam_widths(scenario: Scenario, **compression: object) -> list[MethodKeys]:
    keys = _keys(transform="klt", codec="bfp", mantissa_bits=WIDTHS_TO_CHOOSE, **compression)
    fitted = _budgets(scenario, keys | _keys(scaling="fitted"))
    return fitted + _budgets(scenario, keys | BLOCK_SCALING, COMMON_BITS_PER_USER)


def _local_widths(scenario: Scenario) -> list[MethodKeys]:
    keys = _keys(
        transform="local-mmse", codec="bfp", mantissa_bits=WIDTHS_TO_CHOOSE, scaling="fitted"
    )
    settings = []
    for count in _rus_per_user(scenario):
        useful = [bits for bits in BITS_PER_USER if 3 * count - 1 <= bits <= 12 * count]
        settings += _budgets(scenario, keys | _keys(rus_per_user=count), useful)
    return settings


def _local_entropy(scenario: Scenario) -> list[MethodKeys]:
    keys, settings = _keys(transform="local-mmse", codec="entropy"), []
    for count in sorted({min(one, scenario.deployment.rus) for one in ALLOCATED_RUS_PER_USER}):
        useful = [bits for bits in BITS_PER_USER if bits <= 12 * count]
        settings += _budgets(scenario, keys | _keys(rus_per_user=count), useful)
    return settings


def _local_margins(scenario: Scenario) -> list[MethodKeys]:
    """Further RUs only for the users who need them, as a CoMP set is chosen."""
    counts = sorted({min(count, scenario.deployment.rus) for count in (2, 4, 9)} - {1})
    keys = _keys(transform="local-mmse", codec="bfp", scaling="fitted", widths="mcs")
    return [
        keys | _keys(mantissa_bits=width, rus_per_user=count, margin_db=margin_db)
        for count, margin_db, width in product(counts, MARGINS_DB, FITTED_WIDTHS[2:])
    ]


def _local_choices(scenario: Scenario) -> list[dict[str, object]]:
    """On separate links, a limit on each RU's streams can even out their loads."""
    deployment = scenario.deployment
    choices: list[dict[str, object]] = []
    rules = ["equal", "modulation", "mcs"] if scenario.has_qam_below_256 else ["equal", "mcs"]
    for count in _rus_per_user(scenario):
        even = math.ceil(count * deployment.users / deployment.rus)
        limits = [
            one for one in (even, even + 1) if one < min(max(scenario.antennas), deployment.users)
        ]
        if scenario.topology.pipe:
            limits = []  # An even load pays only where the busiest link sets every link's size.
        for limit, rule in product([None, *limits], rules):
            choices.append({"rus_per_user": count, "streams": limit, "widths": rule})
    return choices


def _rus_per_user(scenario: Scenario) -> list[int]:
    return [count for count in RUS_PER_USER if count <= scenario.deployment.rus]


def _keys(**compression: object) -> MethodKeys:
    """A key is left out if it is unset, or has a default that older comparisons did not state."""
    return {
        f"compression.{name}": value
        for name, value in compression.items()
        if value not in (None, "common", "equal")
    }
