"""The methods of a comparison, each with all the settings that might be its best."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

from common.compression.band import MAX_BITS
from common.errors import InputError
from common.own_code import STAGES
from common.scenario.model import Scenario
from common.scenario.settings import flatten
from fronthaul.loading import load_scenario, parse_setting
from fronthaul.results.comparison_points import Method, MethodKeys
from fronthaul.studies.design import Overrides

BITS_PER_USER = (2, 3, 4, 4.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14, 16, 19, 22, 26, 32, 40, 48, 64, 96)
COMMON_BITS_PER_USER = (*(bits for bits in BITS_PER_USER if bits >= 12), 144, 192)
"""For beams under a common scale, which need more than any other method before they reach 99%."""
STREAMS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 48)
RUS_PER_USER = (1, 2, 3, 4, 6, 9)
WIDTHS = {"fitted": (1, 2, 3, 4, 5, 6, 7), "common": (5, 6, 7, 8, 9, 12)}
"""By scaling. Fitted ranges suit narrow mantissas, and a free exponent suits wide ones."""
WIDTHS_TO_CHOOSE = list(range(1, 12))


def methods_for(scenario: Scenario) -> list[Method]:
    streams = [{"streams": count} for count in STREAMS if count < max(scenario.antennas)] + [{}]
    designed, klt = _keys(transform="designed"), _keys(transform="klt")
    entropy = _keys(codec="entropy")
    return [
        Method(
            "designed-entropy",
            "Designed, entropy-coded",
            False,
            _budgets(scenario, designed | entropy),
        ),
        Method("designed", "Designed, RMWF", False, _budgets(scenario, designed)),
        Method("klt-entropy", "KLT, entropy-coded", False, _budgets(scenario, klt | entropy)),
        Method("klt", "KLT, RMWF", False, _budgets(scenario, klt)),
        Method(
            "local-mmse-widths", "Local MMSE, BFP widths by RMWF", False, _local_widths(scenario)
        ),
        Method("bfp-widths", "Eigenbeams, BFP widths by RMWF", False, _beam_widths(scenario)),
        Method(
            "local-mmse",
            "Local MMSE (ULPI), BFP",
            True,
            _bfp("local-mmse", _local_choices(scenario)),
        ),
        Method(
            "eigenbeams-rwf",
            "Eigenbeams, BFP widths by power",
            True,
            _beam_widths(scenario, allocator="rwf"),
        ),
        Method("eigenbeams", "Eigenbeams, BFP", True, _bfp("klt", streams)),
        Method("dft", "DFT beams, BFP", True, _bfp("dft", streams)),
        Method("antennas", "Antennas, BFP", True, _bfp("antennas", [{}])),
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
    settings = [keys] if added.codec.row_bits.fixed else _budgets(scenario, keys)
    return Method(f"added: {label}", f"Added: {label}", False, settings, added=True)


def _budgets(
    scenario: Scenario, keys: MethodKeys, bits_per_user: Sequence[float] = BITS_PER_USER
) -> list[MethodKeys]:
    """`keys` at the budget of each number of bits for each user."""
    users, full = scenario.deployment.users, MAX_BITS * sum(scenario.antennas)
    budgets = {min(round(bits * users), full) for bits in bits_per_user}
    return [keys | {"fronthaul.budget": budget} for budget in sorted(budgets)]


def _bfp(transform: str, choices: Sequence[Mapping[str, object]]) -> list[MethodKeys]:
    return [
        _keys(transform=transform, codec="bfp", mantissa_bits=width, scaling=scaling, **choice)
        for choice, (scaling, widths) in product(choices, WIDTHS.items())
        for width in widths
    ]


def _beam_widths(scenario: Scenario, **compression: object) -> list[MethodKeys]:
    keys = _keys(transform="klt", codec="bfp", mantissa_bits=WIDTHS_TO_CHOOSE, **compression)
    fitted = _budgets(scenario, keys | _keys(scaling="fitted"))
    return fitted + _budgets(scenario, keys, COMMON_BITS_PER_USER)


def _local_widths(scenario: Scenario) -> list[MethodKeys]:
    keys = _keys(
        transform="local-mmse", codec="bfp", mantissa_bits=WIDTHS_TO_CHOOSE, scaling="fitted"
    )
    settings = []
    for count in _rus_per_user(scenario):
        useful = [bits for bits in BITS_PER_USER if 3 * count - 1 <= bits <= 12 * count]
        settings += _budgets(scenario, keys | _keys(rus_per_user=count), useful)
    return settings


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
        if scenario.topology.pipes:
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
