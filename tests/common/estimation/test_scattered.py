"""The estimator of a real carrier, against a Wiener filter that tries every spectrum."""

import numpy as np
import pytest
from scipy.special import j0

from common.estimation.scattered import SPECTRA, ScatteredEstimator, prior_bank
from common.grids.legendre import from_terms
from common.grids.re_grid import ReGrid
from tests.lopsided import gaussian

SYMBOL_S, SUBCARRIER_HZ, ROWS = 0.5e-3 / 14, 30e3, 3
MOVING, STANDING = ReGrid(4, (3, 3), 4, 3), ReGrid(1, (3, 3), 1, 16)


def correlation(spectrum, places, others):
    """Between places, which are each [symbol and subcarrier, place]."""
    (doppler_hz, delay_s), (symbols, subcarriers) = spectrum, places[..., None] - others[:, None]
    turn = 2 * np.pi * delay_s * SUBCARRIER_HZ * subcarriers
    across = 1 / (1 + turn**2) if delay_s < 0 else 1 / (1 + 1j * turn)
    return j0(2 * np.pi * doppler_hz * SYMBOL_S * symbols) * across


def pilot_places(group):
    """In a segment of three PRBs, at the middle of their symbols."""
    subcarriers = np.ravel(group.subcarriers + np.array([[0], [12], [24]]))
    return np.array([np.tile(group.symbols.mean(axis=1), 3), subcarriers])


def at_chips(values, group):
    """[symbol, subcarrier, ...] to [chip, pilot, ...]."""
    return values[np.tile(group.symbols.T, 3), pilot_places(group)[1].astype(int)]


class PlainFilter:
    """Of one group of pilots, in units of the noise."""

    def __init__(self, grid, group):
        self.group, self.places = group, pilot_places(group)
        self.everywhere = np.indices((grid.moments, 36)).reshape(2, -1)
        self.priors = np.array([correlation(one, self.places, self.places) for one in SPECTRA])
        self.noise = 1 / len(group.codes)
        self.spectra = None

    def power(self, pilots):
        return max(np.mean(np.abs(pilots) ** 2) - self.noise, 1e-3 * self.noise)

    def likeliest(self, pilots):
        """The first spectrum whose log-likelihood is within 2 of the best. pilots: [pilot, row]."""
        heard = self.power(pilots) * self.priors + self.noise * np.eye(len(pilots))
        costs = np.sum(pilots.conj() * np.linalg.solve(heard, pilots), axis=(1, 2)).real
        costs += ROWS * np.linalg.slogdet(heard)[1]
        return np.flatnonzero(costs <= costs.min() + 2)[0]

    def wiener(self, spectrum, pilots):
        """One user's channel, [symbol, subcarrier, row], and its mean squared error."""
        power = self.power(pilots)
        cross = power * correlation(SPECTRA[spectrum], self.everywhere, self.places)
        heard = power * self.priors[spectrum] + self.noise * np.eye(len(pilots))
        weights = cross @ np.linalg.inv(heard)
        explained = np.sum(weights * cross.conj(), axis=1).real.mean()
        return (weights @ pilots).reshape(-1, 36, ROWS), power - explained

    def estimate(self, received):
        """received: [symbol, subcarrier, segment, row]. The channel has the users first."""
        codes, known = self.group.codes, self.spectra
        chips = at_chips(received, self.group)
        despread = np.einsum("uc,cpsr->uspr", codes.conj(), chips) / len(codes)
        leakage = np.zeros_like(despread)
        for _ in range(5):
            pilots = despread - leakage
            self.spectra = known or [self.likeliest(own[0]) for own in pilots]
            channel = np.zeros((len(codes), *received.shape), complex)
            errors = np.zeros(2)
            for user, segment in np.ndindex(len(codes), 2):
                own, error = self.wiener(self.spectra[user], pilots[user, segment])
                channel[user, :, :, segment] = own
                errors[segment] += error
            changes = np.array([at_chips(own, self.group) for own in channel])
            changes -= changes.mean(axis=1, keepdims=True)
            before = leakage
            leakage = np.einsum("vc,uc,ucpsr->vspr", codes.conj(), codes, changes) / len(codes)
            unsettled = np.mean(np.abs(leakage - before) ** 2, axis=(2, 3))
            if unsettled.max() < 0.1 * self.noise:
                break
        return channel, errors + unsettled.sum(axis=0)


def frame_of(grid, users, noise, seed):
    """[symbol, subcarrier, segment, row]. users: each one's amplitude, Doppler shift and delay."""
    rng = np.random.default_rng(seed)
    received = gaussian(rng, grid.moments, 36, 2, ROWS) * np.sqrt(noise / 2)
    symbols, subcarriers = np.indices((grid.moments, 36))[..., None]
    for group in grid.pilot_groups:
        for code, (amplitude, doppler_hz, delay_s) in zip(
            group.codes, users[group.users], strict=True
        ):
            turns = symbols * SYMBOL_S * doppler_hz * np.array([-0.9, 0.2, 1])
            turns -= subcarriers * SUBCARRIER_HZ * delay_s * np.array([0.1, 2.2, 0.7])
            channel = np.tensordot(np.exp(2j * np.pi * turns), gaussian(rng, 3, 2, ROWS), 1)
            places = np.tile(group.symbols.T, 3), pilot_places(group)[1].astype(int)
            received[places] += amplitude * channel[places] * code[:, None, None, None]
    return received


def assert_as_plain(grid, frames, noise):
    """frames: in turn, of which the first chooses the spectra. Returns the last one's terms."""
    estimator = ScatteredEstimator(grid)
    filters = [PlainFilter(grid, group) for group in grid.pilot_groups]
    for received in frames:
        by_prb = received.reshape(grid.steps, -1, 3, 12, 2, ROWS).transpose(4, 2, 0, 5, 1, 3)
        polynomial, errors = estimator.estimate(by_prb.reshape(6, grid.steps, ROWS, -1), noise)
        plain = [one.estimate(received / np.sqrt(noise)) for one in filters]
        expected = np.concatenate([channel for channel, _ in plain]) * np.sqrt(noise)
        found = from_terms(polynomial, grid.moments).transpose(4, 0, 2, 1, 3)
        assert np.mean(np.abs(found - expected) ** 2 / noise) < 1e-4
        in_a_row = sum(error for _, error in plain)
        np.testing.assert_allclose(errors, noise * in_a_row[:, None], rtol=2e-3)
    return polynomial


NOISE = np.array([[1.5, 4, 0.6], [2.5, 0.8, 9]])


@pytest.mark.parametrize(
    "users",
    [
        [(30, 400, 300e-9), (4, 0, 0), (1.5, 60, 800e-9)],
        [(0.8, 200, 50e-9), (9, 25, -400e-9), (0, 0, 0)],
    ],
    ids=["fast", "slow"],
)
def test_moving_users_get_the_likeliest_filter_and_lose_each_others_leakage(users):
    later = frame_of(MOVING, users[::-1], NOISE, seed=2)
    assert_as_plain(MOVING, [frame_of(MOVING, users, NOISE, seed=1), later], NOISE)


def test_in_one_slot_two_groups_of_users_get_a_channel_that_stands_still():
    users = [(0.1 * 1.4**user, 0, 60e-9 * user) for user in range(16)]
    noise = np.array([[1, 1, 1], [1, 3, 1.0]])
    assert len(assert_as_plain(STANDING, [frame_of(STANDING, users, noise, seed=3)], noise)) == 1


def test_users_who_stand_still_need_one_term_in_time():
    frame = frame_of(MOVING, [(3, 0, 0), (2, 0, 100e-9), (0.5, 0, 0)], NOISE, seed=4)
    assert len(assert_as_plain(MOVING, [frame], NOISE)) == 1


def test_a_bank_holds_each_spectrums_covariance_by_falling_eigenvalues():
    bank, [group] = prior_bank(MOVING, 3, 0), MOVING.pilot_groups
    found = bank.analysis.conj().mT * bank.eigenvalues[:, None] @ bank.analysis
    np.testing.assert_allclose(found, PlainFilter(MOVING, group).priors, atol=1e-10)
    assert (np.diff(bank.eigenvalues) <= 0).all()


def test_a_silent_segment_takes_no_term_from_the_other():
    frame = frame_of(MOVING, [(30, 400, 300e-9), (4, 100, 0), (9, 60, 800e-9)], NOISE, seed=5)
    frame[:, :, 1] = 0
    assert_as_plain(MOVING, [frame], NOISE)


def test_moving_users_of_a_second_group_lose_the_leakage_of_their_own():
    grid, users = ReGrid(3, (3, 3), 3, 16), [(0, 0, 0)] * 14 + [(30, 400, 300e-9), (9, 250, 0)]
    assert_as_plain(grid, [frame_of(grid, users, NOISE, seed=6)], NOISE)
