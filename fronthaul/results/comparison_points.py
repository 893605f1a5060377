"""A comparison's methods and their measured settings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias, cast

from fronthaul.metrics.intervals import Estimate
from fronthaul.wording import counted

MethodKeys: TypeAlias = dict[str, object]
SHARES = (0.9, 0.95, 0.99)
BFP9: MethodKeys = {
    "compression.transform": "antennas",
    "compression.codec": "bfp",
    "compression.mantissa_bits": 9,
}
LOOP, CHANNEL_FROM = "control.loop", "control.channel_from"
SIZE_KEYS = ("fronthaul.budget", "compression.mantissa_bits")
"""With all else equal, a higher value of either key costs more bits and keeps more of the rate."""


@dataclass(frozen=True)
class Method:
    name: str
    label: str
    deployed: bool  # whether O-RAN equipment works this way today
    settings: list[MethodKeys]
    added: bool = False  # by the user
    variants: list[MethodKeys] = field(default_factory=lambda: [{}])
    """Keys under [control], such as each loop's. A measured setting has those of one variant."""


@dataclass(frozen=True)
class SettingTimes:
    """From a few frames of one drop. The CPU times are this emulator's, on the comparing host."""

    latency_ms: float  # from a frame's end until all RUs' parts have arrived
    ru_cpu_ms: float  # for one slot at the mean RU, without the air
    cu_cpu_ms: float  # for one slot, with the measuring of the GMI


@dataclass(frozen=True)
class PlacementTotals:
    """Each is [placement], and is summed over that placement's drops."""

    sum_gmi: list[float]
    cost: list[float]
    payload_cost: list[float]  # the part of the cost that is payload


@dataclass(frozen=True)
class Measured:
    """Bits are per RE over all RUs, and rates per data symbol. Older folders lack the optional."""

    method: str
    keys: MethodKeys
    payload_bits_per_re: float
    wire_bits_per_re: float  # as charged by `fronthaul.studies.charging`
    sum_gmi: float
    share: Estimate  # of the comparison's reference
    links_bits_per_re: float | None = None
    """With separate links, the busiest link's wire in each drop, times the number of links."""
    downlink_bits_per_re: float | None = None  # the allocations and their weights
    geometric_mean_gmi: float | None = None
    user_p5_gmi: float | None = None
    starved_share: float | None = None
    totals: PlacementTotals | None = None
    fallback_share: float | None = None
    """Under the designed transform, the share of the allocations that did not send a design."""

    @property
    def cost(self) -> float:
        """The bits per RE that the fronthaul must carry."""
        return self.links_bits_per_re or self.wire_bits_per_re

    def row(self) -> dict[str, object]:
        """Of points.csv, which has the fields in their order."""
        row: dict[str, object] = {"method": self.method, "setting": in_words(self.keys)}
        for name, value in vars(self).items():
            if isinstance(value, Estimate):
                row |= {name: value.value, f"{name}_ci95": value.ci95}
            elif name not in ("keys", "totals"):
                row[name] = value
        return row


@dataclass(frozen=True)
class FailedSetting:
    method: str
    keys: MethodKeys
    reason: str

    def __str__(self) -> str:
        return f"{self.method} with {in_words(self.keys)} failed: {self.reason}"

    def might_beat(self, bits: float, share: float, measured: Sequence[Measured]) -> bool:
        """Whether it might have reached a share with fewer than `bits` per RE, had it worked.

        measured: the settings of the same method that did work.
        """
        for other in measured:
            if _is_smaller(self.keys, other.keys) and other.share.value < share:
                return False
            if _is_smaller(other.keys, self.keys) and other.cost >= bits:
                return False
        return True


def _is_smaller(keys: MethodKeys, other: MethodKeys) -> bool:
    """Whether a setting differs from another only in having a lower budget or width."""
    differing = [key for key in keys | other if keys.get(key) != other.get(key)]
    if len(differing) != 1 or differing[0] not in SIZE_KEYS:
        return False
    size, other_size = keys.get(differing[0]), other.get(differing[0])
    return isinstance(size, int) and isinstance(other_size, int) and size < other_size


def frontier(points: Sequence[Measured]) -> list[Measured]:
    """By rising cost, those that beat every cheaper one."""
    kept: list[Measured] = []
    for point in sorted(points, key=lambda one: (one.cost, -one.share.value)):
        if not kept or point.share.value > kept[-1].share.value:
            kept.append(point)
    return kept


def first_reaching(rising: Sequence[Measured], share: float) -> int:
    return sum(point.share.value < share for point in rising)


def in_words(keys: MethodKeys) -> str:
    """What tells a setting from its method's others."""
    by_name = {key.rpartition(".")[2]: value for key, value in keys.items()}
    parts = []
    if streams := by_name.get("streams"):
        parts.append(counted(cast(int, streams), "stream"))
    if rus := by_name.get("rus_per_user"):
        parts.append(f"{counted(cast(int, rus), 'RU')} per user")
    if "margin_db" in by_name:
        parts.append(f"within {by_name['margin_db']} dB")
    if "budget" in by_name:
        parts.append(f"a budget of {by_name['budget']}")
    else:
        rule = {"modulation": " by modulation", "mcs": " by MCS"}.get(
            str(by_name.get("widths")), ""
        )
        parts.append(f"BFP{by_name['mantissa_bits']}{rule}")
    if by_name.get("scaling") == "fitted":
        parts.append("fitted")
    if "format" in by_name:
        parts.append(str(by_name["format"]).replace("block-", "block "))
    if source := {"sinr": "SINRs", "pilots": "pilots"}.get(str(by_name.get("channel_from"))):
        parts.append(source)
    elif by_name.get("loop") == "ahead":
        parts.append("ahead")
    return ", ".join(parts)
