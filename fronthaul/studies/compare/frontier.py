"""A method's best settings, and the bits that it needs for a share of the bound."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fronthaul.studies.compare.methods import Keys
from fronthaul.studies.sweep.intervals import Estimate

SHARES = (0.9, 0.95, 0.99)


@dataclass(frozen=True)
class Measured:
    """Bits are per RE over all RUs, and rates per data symbol."""

    method: str
    keys: Keys
    payload_bits_per_re: float
    wire_bits_per_re: float
    sum_gmi: float
    share: Estimate  # of the unquantized bound


@dataclass(frozen=True)
class Need:
    wire_bits_per_re: float  # interpolated between the two settings around the share
    enough: Measured  # the cheapest setting that reaches it


def frontier(points: Sequence[Measured]) -> list[Measured]:
    """By rising bits, those that beat every cheaper one."""
    kept: list[Measured] = []
    for point in sorted(points, key=lambda one: (one.wire_bits_per_re, -one.share.value)):
        if not kept or point.share.value > kept[-1].share.value:
            kept.append(point)
    return kept


def need(points: Sequence[Measured], share: float) -> Need | None:
    """None if no setting reaches the share. The shortfall from the bound falls geometrically."""
    best = frontier(points)
    place = _first_reaching(best, share)
    if place == len(best):
        return None
    above, below = best[place], best[max(place - 1, 0)]
    first, wanted, last = (
        math.log(max(1 - value, 1e-4)) for value in (below.share.value, share, above.share.value)
    )
    part = (wanted - first) / (last - first) if place else 1
    bits = below.wire_bits_per_re + part * (above.wire_bits_per_re - below.wire_bits_per_re)
    return Need(bits, above)


def next_settings(screened: Sequence[Measured], measured: Sequence[Measured]) -> list[Keys]:
    """The settings to measure, until each share lies between two neighbours on the frontier."""
    ladder, wanted = frontier(screened), []
    results = [next((m for m in measured if m.keys == one.keys), None) for one in ladder]
    for share in SHARES:
        known = [(at, one.share.value) for at, one in enumerate(results) if one]
        high = min((at for at, value in known if value >= share), default=len(ladder))
        low = max((at for at, value in known if value < share and at < high), default=-1)
        guess = _first_reaching(ladder, share)
        if high - low > 1:
            places = {min(max(at, low + 1), high - 1) for at in (guess - 1, guess)}
            wanted += [ladder[at].keys for at in sorted(places) if ladder[at].keys not in wanted]
    return wanted


def _first_reaching(rising: Sequence[Measured], share: float) -> int:
    return sum(point.share.value < share for point in rising)
