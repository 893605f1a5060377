"""A frame's true channel, from a model's gains at a few of its moments."""

import numpy as np

from common.air.channels.channel import Channel, unit_scale
from common.arrays import ComplexArray
from common.scenario.model import Scenario
from common.trajectory import combine, nodes


def true_course(
    scenario: Scenario, channel: Channel, ru: int, fading: tuple[int, int]
) -> ComplexArray:
    """[term, tone, antenna, user], in units of the noise. fading: as `Scenario.fading_of` gives."""
    grid, (drop, frame_in_drop) = scenario.grid, fading
    if grid.moments == 1:
        start_s = np.array([frame_in_drop * grid.frame_s])
        return channel.gains(drop, ru, start_s) * unit_scale(scenario)
    moments, terms_of = nodes(grid.moments, scenario.channel_terms)
    times_s = np.asarray((frame_in_drop + moments / grid.moments) * grid.frame_s)
    return combine(terms_of, channel.gains(drop, ru, times_s) * unit_scale(scenario))
