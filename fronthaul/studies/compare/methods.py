"""The methods that are compared, each with the settings among which it gets its best."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeAlias

from common.compression.band import MAX_BITS
from common.scenario.model import Scenario

Keys: TypeAlias = dict[str, object]

BITS_PER_USER = (3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 32, 48, 64, 96)
STREAMS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 48)
WIDTHS = (3, 4, 5, 6, 7, 8, 9, 12)
RUS_PER_USER = (1, 2, 3, 4, 6)
WIDTHS_TO_CHOOSE = list(range(2, 12))
BFP9: Keys = {
    "compression.transform": "antennas",
    "compression.codec": "bfp",
    "compression.mantissa_bits": 9,
}


@dataclass(frozen=True)
class Method:
    name: str
    label: str
    deployed: bool  # whether O-RAN equipment works this way today
    settings: list[Keys]


def methods_for(scenario: Scenario) -> list[Method]:
    deployment, antennas = scenario.deployment, max(scenario.antennas)
    most = MAX_BITS * sum(scenario.antennas)
    budgets = sorted({min(bits * deployment.users, most) for bits in BITS_PER_USER})
    streams = [*(count for count in STREAMS if count < antennas), None]
    rus = [count for count in RUS_PER_USER if count <= deployment.rus]

    def allocated(**compression: object) -> list[Keys]:
        return [_keys(**compression) | {"fronthaul.budget": budget} for budget in budgets]

    def bfp(transform: str, key: str, counts: Sequence[int | None]) -> list[Keys]:
        return [
            _keys(transform=transform, codec="bfp", mantissa_bits=width, **{key: count})
            for count, width in product(counts, WIDTHS)
        ]

    widths = allocated(transform="klt", codec="bfp", mantissa_bits=WIDTHS_TO_CHOOSE)
    return [
        Method("designed", "Designed, RMWF", False, allocated(transform="designed")),
        Method("klt", "KLT, RMWF", False, allocated(transform="klt")),
        Method("bfp-widths", "Eigenbeams, BFP widths by RMWF", False, widths),
        Method(
            "local-mmse", "Local MMSE (ULPI), BFP", True, bfp("local-mmse", "rus_per_user", rus)
        ),
        Method("eigenbeams", "Eigenbeams, BFP", True, bfp("klt", "streams", streams)),
        Method("dft", "DFT beams, BFP", True, bfp("dft", "streams", streams)),
        Method("antennas", "Antennas, BFP", True, bfp("antennas", "streams", [None])),
    ]


def in_words(keys: Keys) -> str:
    """What tells a setting from its method's others."""
    if "fronthaul.budget" in keys:
        return f"a budget of {keys['fronthaul.budget']}"
    counts = {"streams": "streams", "rus_per_user": "RUs per user"}
    parts = [f"{keys[k]} {noun}" for n, noun in counts.items() if (k := f"compression.{n}") in keys]
    words = ", ".join([*parts, f"BFP{keys['compression.mantissa_bits']}"])
    return words.replace("1 RUs", "1 RU") if words.startswith("1 ") else words


def _keys(**compression: object) -> Keys:
    return {f"compression.{name}": value for name, value in compression.items() if value}
