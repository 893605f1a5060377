import numpy as np

from common.estimation.estimator import load_priors, open_estimator
from common.grids.grid import Grid
from common.grids.legendre import from_terms
from common.grids.re_grid import ReGrid


def test_each_term_is_shrunk_by_its_own_snr_and_a_later_one_must_stand_clear_of_the_noise():
    """With four rows, a later term must have 2.5 times the noise's power."""
    rng, grid = np.random.default_rng(2), Grid(6, (3, 3), steps=3, pilots_per_slot=2)
    noise = rng.uniform(1, 4, (2, 4))
    term_noise = noise / 36  # Each user has 2 REs in each of 6 slots and 3 PRBs.
    # Both are [term, segment, user].
    over_noise = np.array([[[5, 0.7], [2, 10]], [[2.6, 2.4], [4, 0.3]], [[1.5, 8], [0.1, 2]]])
    kept = np.array([[[0.8, 0], [0.5, 0.9]], [[8 / 13, 0], [0.75, 0]], [[0, 7 / 8], [0, 0]]])
    powers = over_noise[:, :, None] * (term_noise * [0.4, 1.3, 1.7, 0.6])[..., None]
    terms = np.sqrt(powers) * np.exp(2j * np.pi * rng.random(powers.shape))
    pilots = (from_terms(terms, 3) @ grid.pilot_matrix).swapaxes(0, 1)
    tiles = np.full((6, 3, 4, grid.step_res), 9 + 9j)
    tiles[..., :4] = pilots.repeat(3, axis=0) * np.tile([0.5, 0.9, 1.6], 2)[:, None, None, None]

    polynomial, errors = open_estimator(grid).estimate(tiles, noise)
    np.testing.assert_allclose(polynomial[:, :, 0], terms * kept[:, :, None], atol=1e-6)
    np.testing.assert_allclose(errors, term_noise * kept.sum(axis=(0, 2))[:, None], rtol=1e-5)


def test_only_a_real_carrier_with_pilots_has_priors_to_load(monkeypatch):
    loaded = []
    monkeypatch.setattr(
        "common.estimation.estimator.prior_bank", lambda _, *bank: loaded.append(bank)
    )
    for grid in (Grid(2, (3,), 1, 4), ReGrid(2, (5,)), ReGrid(2, (2, 2, 1), 1, 15)):
        load_priors(grid)
    assert sorted(loaded) == [(1, 0), (1, 1), (2, 0), (2, 1)]
