import numpy as np

from common.grids.phasors import phasors


def test_phasors_stay_exact_after_a_hundred_million_turns():
    turns = np.linspace(-1, 1, 1001)
    for whole in (0, 10**8):
        assert np.abs(phasors(whole + turns) - np.exp(2j * np.pi * turns)).max() < 1e-6
