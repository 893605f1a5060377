import numpy as np
import pytest

from common.grids.grid import Grid
from common.grids.legendre import from_terms
from common.protocol.known_channel import tone_channel
from tests.lopsided import gaussian, plain_sinrs

GRID = Grid(4, (3, 1), steps=4)
RNG = np.random.default_rng(6)


def test_powers_are_means_over_the_frame_with_the_noise_and_the_uncertainty():
    channel = gaussian(RNG, 2, 2, 3, 4)
    known = tone_channel(5, GRID, channel, np.array([[0.2], [0.7]]))
    powers = np.mean(np.abs(from_terms(channel, 4)) ** 2, axis=0)
    np.testing.assert_allclose(known.powers, powers.sum(axis=2) + np.array([[1.2], [1.7]]))
    np.testing.assert_allclose(known.user_powers, [0.75, 0.25] @ powers.sum(axis=1))


@pytest.mark.parametrize(("terms", "nodes"), [(1, 1), (2, 3), (3, 4)])
def test_weights_get_as_many_nodes_as_a_product_of_two_channels_has_terms(terms, nodes):
    known = tone_channel(5, GRID, gaussian(RNG, terms, 2, 1, 1), np.zeros((2, 1)))
    assert len(known.mixing_nodes[0]) == nodes


@pytest.mark.parametrize("rows", [2, 4])
def test_local_filters_powers_and_rates_are_those_of_mmse_with_few_rows_or_many(rows):
    channel, uncertainty = gaussian(RNG, 1, 2, rows, 3), RNG.uniform(0.2, 2, (2, rows))
    known, sinrs = tone_channel(5, GRID, channel, uncertainty), []
    for tone, (h, noise) in enumerate(zip(channel[0], 1 + uncertainty, strict=True)):
        filters = h.conj().T @ np.linalg.inv(h @ h.conj().T + np.diag(noise))
        np.testing.assert_allclose(known.local_mmse[0, tone], filters, atol=1e-5)
        sinrs.append(plain_sinrs(h, np.diag(noise)))
    sinrs = np.array(sinrs)
    np.testing.assert_allclose(known.local_powers, sinrs / (1 + sinrs), rtol=1e-4)
    np.testing.assert_allclose(known.local_rates, [0.75, 0.25] @ np.log2(1 + sinrs), rtol=1e-4)


def test_a_user_far_beyond_single_precision_has_a_local_power_of_one():
    known = tone_channel(5, GRID, np.full((1, 2, 1, 1), 2.0**20 + 0j), np.zeros((2, 1)))
    np.testing.assert_allclose(known.local_powers, 1, rtol=1e-6)


def test_later_frames_have_the_channel_and_the_mixing_with_which_its_own_frame_ended():
    channel, mixing = gaussian(RNG, 2, 2, 3, 4), gaussian(RNG, 3, 2, 3, 5)
    known = tone_channel(5, GRID, channel, np.zeros((2, 1)), mixing)
    basis = gaussian(RNG, 1, 2, 5, 4)
    np.testing.assert_allclose(known.channel_polynomial(6), from_terms(channel, 4)[3:])
    np.testing.assert_allclose(known.later_rows(basis), from_terms(mixing, 4)[3] @ basis)
    assert (known.terms_in(5), known.terms_in(6)) == (2, 1)
