"""Dividing a total of bits per RE among the links."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from common.compression.band import MAX_BITS

Split: TypeAlias = tuple[int, ...]
"""Bits per RE of each link."""

Budget: TypeAlias = int | Split
"""A total for one pipe, or each link's own."""

PAIR = 2
"""One bit each for I and Q, which is the least that every allocator can spend."""


def keys_of(budget: Budget) -> dict[str, object]:
    """A budget as the keys under [fronthaul]."""
    if isinstance(budget, int):
        return {"constraint": "sum", "budget": budget}
    return {"constraint": "per-ru", "budget": list(budget)}


def equal_split(total: int, links: int) -> Split:
    """Any bits left over go to the first links."""
    share, spare = divmod(total, links)
    return tuple(share + (link < spare) for link in range(links))


def proportional_split(total: int, weights: ArrayLike, antennas: list[int]) -> Split:
    """In pairs of bits by Sainte-Laguë's rule, giving no link more than its antennas can fill."""
    # A link without weight is served only once the others are full.
    shares = np.asarray(weights, float) + 1e-9
    most, bits = MAX_BITS * np.array(antennas), np.zeros(len(antennas), int)
    for given in range(0, total, PAIR):
        bits[np.argmax(shares / (bits + 1) * (bits < most))] += min(PAIR, total - given)
    return tuple(bits.tolist())


def changed(split: Split, changes: dict[int, int]) -> Split:
    return tuple(bits + changes.get(link, 0) for link, bits in enumerate(split))
