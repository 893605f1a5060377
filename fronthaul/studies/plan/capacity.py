"""The search for the least total that reaches a share of the bound, and that total in Mbit/s."""

import math
from dataclasses import dataclass, field

from common.errors import InputError
from common.grid import PRBS_BY_MHZ, RES_PER_SLOT, SLOT_S
from fronthaul.studies.plan.splits import PAIR
from fronthaul.studies.sweep.intervals import Estimate

RESOLUTION = 0.01
SECANT_TRIES = 6
SMALLEST_GAP = 1e-4


def prbs_in(bandwidth_mhz: float) -> int:
    if bandwidth_mhz not in PRBS_BY_MHZ:
        raise InputError(
            f"NR has no channel of {bandwidth_mhz} MHz at 30 kHz. "
            f"Give one of {', '.join(map(str, PRBS_BY_MHZ))}."
        )
    return PRBS_BY_MHZ[int(bandwidth_mhz)]


def payload_mbps(bits_per_re: float, prbs: int) -> float:
    """With every RE in use, and neither headers nor reports."""
    return bits_per_re * prbs * RES_PER_SLOT / SLOT_S / 1e6


@dataclass
class Search:
    """Put the share that each `next_total` reaches into `shares`, until there is no next."""

    target: float
    ceiling: int  # the most that the RUs can send
    shares: dict[int, Estimate] = field(default_factory=dict)

    @property
    def least(self) -> int | None:
        """The least total so far that reaches the target."""
        enough = (total for total, share in self.shares.items() if share.value >= self.target)
        return min(enough, default=None)

    def next_total(self) -> int | None:
        high = self.least
        low = max((total for total in self.shares if high is None or total < high), default=0)
        if high is None:
            if low >= self.ceiling:
                return None
            # A share that has stalled is best shown to be out of reach in few, long steps.
            least = low * (1.1 if len(self.shares) < 3 else 4) + PAIR
            return min(_in_pairs(min(max(self._secant(), least), 4 * least)), self.ceiling)
        step = _in_pairs(RESOLUTION * high)
        if high - low <= step:
            return None
        guess = self._secant() if len(self.shares) < SECANT_TRIES else math.inf
        total = _in_pairs(guess if low - step < guess < high + step else (low + high) / 2)
        return min(max(total, low + 1), high - step) if total > low else low + step

    def _secant(self) -> float:
        """The gap to the bound falls about exponentially with the bits, from all of it at none."""
        aim = _log_gap(self.target)
        gaps = {0: 0.0} | {total: _log_gap(share.value) for total, share in self.shares.items()}
        near, far = sorted(gaps, key=lambda total: abs(gaps[total] - aim))[:2]
        slope = (gaps[far] - gaps[near]) / (far - near)
        return near + (aim - gaps[near]) / slope if slope < 0 else math.inf


def _log_gap(share: float) -> float:
    return math.log(max(1 - share, SMALLEST_GAP))


def _in_pairs(bits: float) -> int:
    return PAIR * math.ceil(bits / PAIR)
