"""Which of a method's screened settings a comparison should measure in full.

The *ladder* is the frontier of the screened settings.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from fronthaul.results.comparison_points import (
    SHARES,
    Measured,
    MethodKeys,
    first_reaching,
    frontier,
)

WIDEST_GAP = 1.15
"""If the two settings around a share differ in cost by more than this factor, others are tried."""
MOST_IN_GAP = 3


def next_settings(screened: Sequence[Measured], measured: Sequence[Measured]) -> list[MethodKeys]:
    """The settings of one method to measure next, until there are enough around each share."""
    ladder, wanted = frontier(screened), []
    results = [next((m for m in measured if m.keys == one.keys), None) for one in ladder]
    for share in SHARES:
        places = _to_enclose(ladder, results, share)
        found = [ladder[at] for at in places or _to_cover_the_interval(results, share)]
        for ends in () if places else _wide_gaps(measured, share):
            found += _in_the_gap(screened, measured, *ends)
        wanted += [one.keys for one in found]
    done = [one.keys for one in measured]
    return [keys for at, keys in enumerate(wanted) if keys not in done + wanted[:at]]


def _to_enclose(ladder: list[Measured], results: list[Measured | None], share: float) -> list[int]:
    """Places on the ladder, until the share lies between two measured neighbours."""
    known = [(at, one.share.value) for at, one in enumerate(results) if one]
    high = min((at for at, value in known if value >= share), default=len(ladder))
    low = max((at for at, value in known if value < share and at < high), default=-1)
    guess = first_reaching(ladder, share)
    places = {min(max(at, low + 1), high - 1) for at in (guess - 1, guess)}
    return sorted(places) if high - low > 1 else []


def _to_cover_the_interval(results: list[Measured | None], share: float) -> list[int]:
    """Places on the ladder, until some setting is clearly on each side of the share."""
    known = {at: one.share for at, one in enumerate(results) if one}
    places = []
    if known and min(known) > 0 and all(one.high >= share for one in known.values()):
        places.append(max(min(known) - 2, 0))
    if known and max(known) < len(results) - 1 and all(one.low < share for one in known.values()):
        places.append(min(max(known) + 2, len(results) - 1))
    return places


def _wide_gaps(measured: Sequence[Measured], share: float) -> Iterator[tuple[Measured, Measured]]:
    """Distant neighbours on the frontier, between which the share is or may be reached."""
    for below, above in pairwise(frontier(measured)):
        crosses = below.share.value < share <= above.share.value
        may_cross = below.share.low < share <= above.share.high
        tried = sum(below.cost < one.cost < above.cost for one in measured)
        widest = WIDEST_GAP if crosses else WIDEST_GAP**3
        if (crosses or may_cross) and above.cost > widest * below.cost and tried < MOST_IN_GAP:
            yield below, above


def _in_the_gap(
    screened: Sequence[Measured], measured: Sequence[Measured], *ends: Measured
) -> list[Measured]:
    """The best setting in each half of a gap, which screening may have ranked too low."""
    done = [one.keys for one in measured]
    low, high = (next((one.cost for one in screened if one.keys == end.keys), 0) for end in ends)
    halves = pairwise((low, (low + high) / 2, high))
    inside = (
        [one for one in screened if a < one.cost <= b and one.keys not in done] for a, b in halves
    )
    return [max(some, key=lambda one: one.share.value) for some in inside if some]
