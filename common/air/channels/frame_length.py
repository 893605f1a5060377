"""Refuses a frame so long that modelling its channel would take minutes and gigabytes.

This is not a rule between keys, so that a saved run with such a frame still opens.
"""

from bisect import bisect_left
from dataclasses import replace

from common.errors import InputError
from common.grids.grid import Grid
from common.grids.legendre import receiver_node_count
from common.grids.re_grid import ReGrid
from common.scenario.model import Scenario

MOST_POLYNOMIAL_WORK = 2e10
"""Moments times nodes squared, which orthogonalizing the Legendre basis and choosing nodes cost."""
MOST_ESTIMATOR_WORK = 700**3
"""Pilot groups times slots cubed, which the eigendecompositions of the estimator's priors cost."""


def check_frame_length(scenario: Scenario) -> None:
    """Raise InputError, with the longest frame that would do, if the frame is too long."""
    grid, doppler_hz = scenario.grid, scenario.doppler_hz
    if cause := _excess(grid, doppler_hz):
        longest = bisect_left(
            range(1, grid.slots),
            True,
            key=lambda slots: bool(_excess(replace(grid, slots=slots), doppler_hz)),
        )
        raise InputError(
            f'run.slots_per_frame is {grid.slots}, which at channel.resolution = "re" would take '
            f"minutes and gigabytes: {cause}. Lower run.slots_per_frame to {longest} or less, and "
            "raise run.frames_per_drop for a run of the same length."
        )


def _excess(grid: Grid, doppler_hz: float) -> str | None:
    """Why a frame costs too much, if it does."""
    if not isinstance(grid, ReGrid):
        return None
    terms = grid.time_terms(doppler_hz)
    if grid.moments * receiver_node_count(grid.moments, terms) ** 2 > MOST_POLYNOMIAL_WORK:
        return f"at this channel.speed_kmh, a frame's channel is a polynomial of {terms:,} terms"
    if len(grid.pilot_groups) * grid.slots**3 > MOST_ESTIMATOR_WORK:
        return 'under channel.csi = "pilots", the estimator filters all of a frame\'s slots at once'
    return None
