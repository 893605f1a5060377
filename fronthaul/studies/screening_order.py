"""Which of a method's settings are screened first, and which of the others need screening at all.

A *family* is the settings that differ only in their budget or width. Within it, a larger setting
costs more and keeps more, so two screened settings limit what those between them can do.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from fronthaul.results.comparison_points import SIZE_KEYS, Measured, MethodKeys

STRIDE = 3
"""At first, one setting in this many of each family is screened, and its largest."""
LOWEST_SHARE = 0.8
HIGHEST_SHARE = 0.997
"""Settings beyond these shares in screening are too far from any share that is compared."""
DOUBT = 0.003
"""Another setting must keep this much more before it rules out some that were not screened."""


def first_to_screen(settings: Sequence[MethodKeys]) -> list[MethodKeys]:
    return [family[place] for family in _families(settings) for place in _first_places(family)]


def then_to_screen(
    settings: Sequence[MethodKeys], screened: Sequence[Measured]
) -> list[MethodKeys]:
    """The settings between the first ones, wherever they might be among the method's best."""
    wanted = []
    for family in _families(settings):
        for low, high in pairwise(_first_places(family)):
            smaller, larger = (_result_of(family[place], screened) for place in (low, high))
            if not (smaller and larger) or _might_be_best(smaller, larger, screened):
                wanted += family[low + 1 : high]
    return wanted


def _might_be_best(smaller: Measured, larger: Measured, screened: Sequence[Measured]) -> bool:
    """At best, a setting between two costs as little as one and keeps as much as the other."""
    shares = smaller.share.value, larger.share.value
    if max(shares) < LOWEST_SHARE or min(shares) > HIGHEST_SHARE:
        return False
    cheaper = (one for one in screened if one.cost <= smaller.cost)
    return all(one.share.value < max(shares) + DOUBT for one in cheaper)


def _families(settings: Sequence[MethodKeys]) -> list[list[MethodKeys]]:
    """Each from its smallest setting to its largest."""
    families: dict[str, list[MethodKeys]] = defaultdict(list)
    for keys in settings:
        size_key = _size_key(keys)
        families[repr({key: keys[key] for key in keys if key != size_key})].append(keys)
    return [sorted(family, key=_size) for family in families.values()]


def _size_key(keys: MethodKeys) -> str | None:
    return next((key for key in SIZE_KEYS if isinstance(keys.get(key), int)), None)


def _size(keys: MethodKeys) -> int:
    size = keys.get(_size_key(keys) or "")
    return size if isinstance(size, int) else 0


def _first_places(family: list[MethodKeys]) -> list[int]:
    return sorted({*range(0, len(family), STRIDE), len(family) - 1})


def _result_of(keys: MethodKeys, screened: Sequence[Measured]) -> Measured | None:
    """None if the setting failed."""
    return next((one for one in screened if one.keys == keys), None)
