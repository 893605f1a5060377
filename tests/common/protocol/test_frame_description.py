import numpy as np
import pytest
from msgspec.structs import replace

from common.errors import PeerError
from common.grids.grid import Grid
from common.grids.legendre import from_terms
from common.grids.re_grid import ReGrid
from common.protocol.frame_description import (
    array_bytes,
    describe_powers,
    describe_response,
    describe_sinrs,
    read_description,
)
from common.protocol.known_channel import tone_channel
from common.protocol.levels import read_levels, write_levels
from common.protocol.sparse_terms import read_series
from tests.lopsided import gaussian

USERS = 4
SENT = np.array([[True, True, True], [True, False, False]])
UNCERTAINTY = np.array([[0.2], [0.7]])
ERRORS = np.array([[30.0, 0.5, 4.0], [9.0, 1.0, 1.0]])
GRIDS = [Grid(2, (3, 1), steps=2), ReGrid(1, (10, 2))]
LEVEL_STEP = 2 ** (1 / 8)


def smooth(rng, grid, *shape):
    """A polynomial with two terms in time, which turns slowly over the tones."""
    turns = np.outer(np.arange(len(grid.tone_shares)), [0, 0.004, -0.007])
    paths = gaussian(rng, 2, 3, *shape) * np.array([1, 0.2])[:, None, None, None]
    polynomial = np.einsum("fp,tp...->tf...", np.exp(2j * np.pi * turns), paths)
    return polynomial * SENT[grid.tone_subbands, :, None]


def rows_on(grid):
    rng = np.random.default_rng(3)
    channel = smooth(rng, grid, 3, USERS) * np.array([20, 3, 0.5, 0])
    mixing = smooth(rng, grid, 3, 5)[:1]
    mixing /= np.maximum(np.linalg.norm(mixing, axis=3, keepdims=True), 1e-9)
    return tone_channel(7, grid, channel, UNCERTAINTY, mixing, 2)


def read(description, grid, users=None):
    return read_description(description, 7, grid, SENT, USERS, users)


def test_a_level_is_a_quarter_of_an_octave():
    assert write_levels(np.array([0, 1, 2, 2.3, 1e40])) == bytes([0, 56, 60, 61, 255])
    assert read_levels(bytes([56, 64]), (2,)).tolist() == [1, 4]


@pytest.mark.parametrize("grid", GRIDS)
def test_a_description_states_the_noise_with_its_own_rounding_error(grid):
    rows = rows_on(grid)
    found = read(describe_response(rows, SENT, 100 * ERRORS), grid)
    missed = rows.channel.copy()
    missed[: len(found.channel)] -= found.channel
    error = grid.subband_means(np.sum(np.abs(missed) ** 2, axis=(0, 3)))
    assert error.max() > 1
    ratios = found.noise[SENT] / (1 + UNCERTAINTY + error)[SENT]
    assert (np.abs(np.log(ratios)) <= np.log(LEVEL_STEP) + 1e-9).all()
    assert (found.powers - found.noise)[~SENT].max() == 0


@pytest.mark.parametrize("grid", GRIDS)
def test_each_row_is_described_a_little_more_finely_than_it_is_quantized(grid):
    rows = rows_on(grid)
    found = read(describe_response(rows, SENT, ERRORS), grid)
    error = grid.subband_means(np.sum(np.abs(rows.channel - found.channel) ** 2, axis=(0, 3)))
    assert (error[SENT] < 0.2 * ERRORS[SENT]).all()
    assert (error[SENT] > 0.002 * ERRORS[SENT]).all()
    assert found.time_terms == 2


@pytest.mark.parametrize("grid", GRIDS)
def test_the_noise_of_mixed_rows_keeps_its_correlation(grid):
    rows = rows_on(grid)
    found = read(describe_response(rows, SENT, 0 * ERRORS), grid)
    first_subband = grid.tone_subbands == 0
    [true], told = rows.mixing[:, first_subband], found.mixing[0, first_subband]
    assert np.abs(true @ true.conj().mT - np.eye(3)).max() > 0.3
    assert np.mean(np.abs(told @ told.conj().mT - true @ true.conj().mT) ** 2) < 0.03**2


def test_coarser_quantizers_get_a_shorter_description():
    rows = rows_on(GRIDS[1])
    fine, coarse = (array_bytes(describe_response(rows, SENT, k * ERRORS)) for k in (0.1, 100))
    assert coarse < fine / 2


def test_sinrs_give_each_row_its_own_user_in_a_noise_of_one():
    grid, users = GRIDS[1], np.array([[2, 0, 3], [1, 1, 1]])
    sinr = np.random.default_rng(0).uniform(1, 900, (1, 144, 3))
    description = describe_sinrs(sinr, SENT, grid)
    found = read(description, grid, users)
    assert array_bytes(description) == 10 * 3 + 2 * 1
    for prb in range(12):
        subband, tones = grid.prb_subbands[prb], slice(12 * prb, 12 * prb + 12)
        expected = np.zeros((3, USERS))
        expected[range(3), users[subband]] = 2 ** np.log2(1 + sinr[0, tones]).mean(axis=0) - 1
        for told in np.abs(found.channel[0, tones]) ** 2:
            np.testing.assert_allclose(told, expected * SENT[subband, :, None], rtol=LEVEL_STEP - 1)
    assert (found.noise == 1).all()


def test_sinrs_that_change_in_a_frame_are_told_for_both_of_its_ends():
    grid = Grid(4, (3, 1), steps=4)
    sinr = np.array([4.0, 64.0])[:, None, None] * np.ones((2, 3))
    found = read(describe_sinrs(sinr, SENT, grid), grid, np.zeros((2, 3), int))
    np.testing.assert_allclose(from_terms(found.channel, 4)[:, 0, 0, 0], [2, 4, 6, 8])


def test_powers_alone_tell_nothing_of_the_channel():
    powers = np.array([[256.0, 2, 16], [8, 99, 99]])
    found = read(describe_powers(powers, SENT), GRIDS[0])
    np.testing.assert_allclose(found.powers[SENT], powers[SENT])
    assert not found.channel.any()


@pytest.mark.parametrize(
    "change",
    [{"terms": 0}, {"terms": 3}, {"channel_terms": 0}, {"levels": b"1"}, {"is_mixed": False}],
)
def test_a_description_that_does_not_fit_is_refused(change):
    description = describe_response(rows_on(GRIDS[0]), SENT, ERRORS)
    with pytest.raises(PeerError):
        read(replace(description, **change), GRIDS[0])


def test_a_description_of_an_impossible_power_is_refused():
    description = describe_response(rows_on(GRIDS[0]), SENT, ERRORS)
    with pytest.raises(PeerError, match="out of range"):
        read(replace(description, levels=b"\xff" * len(description.levels)), GRIDS[0])


def test_sinrs_of_rows_that_are_no_users_estimates_are_refused():
    with pytest.raises(PeerError, match="no users' estimates"):
        read(describe_sinrs(np.ones((1, 2, 3)), SENT, GRIDS[0]), GRIDS[0])


WIDE = ReGrid(2, (10, 1))
"""Its segments have 5, 5 and 1 PRBs, so a term serves 1,680 or 336 REs."""


def squared_steps(description):
    return read_levels(description.levels, (2, SENT.sum()))[0]


def on_wide(terms, uncertainty=0.0):
    channel = WIDE.from_frequency_terms(terms, WIDE.whole_span)
    return tone_channel(7, WIDE, channel, np.full((2, 1), uncertainty))


def test_a_terms_error_is_its_quantizers_or_3_percent_of_the_noise_over_the_res_that_it_serves():
    rows = on_wide(np.zeros((1, 1, 3, 3, USERS)), uncertainty=35.5)
    description = describe_response(rows, SENT, np.array([[280, 70, 0], [224, 0, 0]]))
    np.testing.assert_allclose(squared_steps(description), [1, 1 / 4, 2**-8, 4])


def test_the_strongest_row_takes_at_most_2_to_the_29_steps():
    terms = np.zeros((1, 1, 3, 3, USERS))
    terms[0, 0, 2, 0, 1] = 2.0**24
    assert squared_steps(describe_response(on_wide(terms), SENT, 0 * ERRORS))[3] == 2**-10


def test_parts_round_up_from_0_65_of_a_step_in_any_term_and_unsent_rows_read_as_zero():
    terms, expected = np.zeros((2, 1, 60, 3, 3, USERS), complex)
    terms[0, [0, 1, 59], 1, 2, 3] = 2.7 - 1.6j, 0.6 + 1.3j, -0.7j
    terms[0, 0, 2, 1, 0] = 9  # This row is not sent.
    expected[0, [0, 1, 59], 1, 2, 3] = 3 - 1j, 1j, -1j
    found = read(describe_response(on_wide(terms), SENT, np.full((2, 3), 280.0)), WIDE)
    np.testing.assert_allclose(WIDE.to_frequency_terms(found.channel), expected, atol=1e-9)


def test_rows_that_are_not_sent_take_no_terms():
    description = describe_response(rows_on(GRIDS[0]), SENT, ERRORS)
    integers = read_series(description.rows, (1, description.terms, 2, 3, USERS + 3))
    assert not integers[:, :, ~SENT].any()


def test_a_single_row_shares_its_noise_with_no_other():
    channel, mixing = np.full((1, 2, 1, USERS), 3j), np.full((1, 2, 1, 4), 0.5j)
    rows = tone_channel(7, GRIDS[0], channel, UNCERTAINTY, mixing)
    description = describe_response(rows, SENT[:, :1], ERRORS[:, :1])
    found = read_description(description, 7, GRIDS[0], SENT[:, :1], USERS, None)
    assert found.mixing is None
    np.testing.assert_allclose(found.channel, channel, atol=0.3)
