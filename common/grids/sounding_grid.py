"""The few tones, at one moment, on which a sounding gives the channel."""

import numpy as np

from common.arrays import IntArray
from common.grids.grid import Grid
from common.grids.re_grid import ReGrid
from common.resources.method_cache import cached_on_first_argument

_PRBS_PER_TONE = 2
"""A real carrier is sounded on one subcarrier in this many PRBs."""
_MOST_TONES = 6
"""In one subband. The allocator looks at no more than these."""


class SoundingGrid(ReGrid):
    """Every subband of a real carrier has the same number of tones, which are evenly spread."""

    @property
    def moments(self) -> int:
        return 1

    @property
    def _widest_segment(self) -> int:
        return self.prbs

    def tones_in(self, prbs: int) -> int:
        return min(max(max(self.subband_prbs) // _PRBS_PER_TONE, 1), _MOST_TONES)


@cached_on_first_argument
def sounding_grid(grid: Grid) -> Grid:
    kind = Grid if grid.is_flat else SoundingGrid
    return kind(grid.slots, grid.subband_prbs)


def sounded_tones(grid: Grid) -> IntArray:
    """Which of a grid's tones its `sounding_grid` has, [tone]."""
    count, tones = sounding_grid(grid).subband_tones[0], grid.subband_tones[:, None]
    firsts = tones.cumsum(axis=0) - tones
    return np.asarray(firsts + (np.arange(count) + 0.5) * tones / count, np.int64).ravel()
