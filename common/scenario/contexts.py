"""The contexts of a user's stages, where more than one place in the nodes needs the same."""

from dataclasses import replace

import numpy as np

from common.arrays import ComplexArray, IntArray
from common.compression.quantizers import Quantizers
from common.context import Context, SubbandContexts
from common.grids.grid import Grid
from common.grids.legendre import from_terms
from common.scenario.model import Scenario


def frame_context(scenario: Scenario, frame: int, modulations: IntArray) -> Context:
    """With the fields that every stage has."""
    address, drop = scenario.address_of(frame), scenario.drop_of(frame)
    return Context(frame=address, drop=drop, modulations=modulations)


def codec_contexts(
    scenario: Scenario, frame: int, modulations: IntArray, ru: int, quantizers: Quantizers
) -> SubbandContexts:
    """The same at both ends."""

    def of_subband(subband: int) -> Context:
        rows = quantizers.row_numbers[subband, quantizers.sent[subband]]
        common = frame_context(scenario, frame, modulations)
        return replace(common, ru=ru, subband=subband, rows=rows)

    return of_subband


def at_subband_centres(polynomial: ComplexArray, grid: Grid) -> ComplexArray:
    """[term, tone, ...] in the middle of the frame, on each subband's middle tone: [subband, ...].

    A mean over the tones would not do, since a delay turns their phases until they cancel.
    """
    tones = grid.subband_tones.cumsum() - (grid.subband_tones + 1) // 2
    [centres] = from_terms(polynomial[:, tones], grid.moments, grid.middle_moment)
    return np.asarray(centres)
