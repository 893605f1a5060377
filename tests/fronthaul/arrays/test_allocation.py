"""`allocate` against closed forms. `tests/fronthaul/test_arrays.py` holds it to whole runs."""

import warnings

import numpy as np
import pytest

import fronthaul
from tests import own_code
from tests.lopsided import gaussian, plain_sinrs

H = gaussian(np.random.default_rng(4), 2, 3, 2) * [6, 2]


def warnings_of(*arguments, **keys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fronthaul.allocate(*arguments, **keys)
    return [str(one.message) for one in caught]


def test_gaussian_users_get_shannons_rates_with_bfps_error_as_more_noise():
    answer = fronthaul.allocate(H, "gaussian", 40, codec="bfp", mantissa_bits=3)
    rows = H.reshape(6, 2)
    errors = 6 * 2 ** (-20 / 3) * (np.sum(np.abs(rows) ** 2, axis=1) + 1)
    expected = np.log2(1 + plain_sinrs(rows, np.diag(1 + errors)))
    assert answer.bits == pytest.approx(np.full((2, 3), 20 / 3))
    assert answer.rates == pytest.approx(expected, abs=0.01)


def test_the_stacked_receiver_takes_an_unsent_row_as_having_its_own_power_as_error():
    keys = {"codec": "bfp", "mantissa_bits": 1, "streams": 1, "receiver": "stacked"}
    answer = fronthaul.allocate(H, "gaussian", 40, **keys)
    rows = H.reshape(6, 2)
    shares = np.where(answer.bits.ravel() > 0, 6 * 2 ** (-8 / 3), 1)
    errors = shares * (np.sum(np.abs(rows) ** 2, axis=1) + 1)
    expected = np.log2(1 + plain_sinrs(rows, np.diag(1 + errors)))
    assert answer.rates == pytest.approx(expected, abs=0.01)


def test_a_users_receiver_is_told_which_ru_sent_each_row():
    owners = []

    def receiver(channel, noise, context):
        owners.append(context.owners.tolist())
        return own_code.lmmse(channel, noise)

    fronthaul.allocate(H, 4, 40, codec="bfp", streams=2, receiver=receiver)
    assert owners == [[0, 0, 1, 1]]


def test_a_transform_gets_the_covariance_of_the_symbols_and_the_noise():
    given = []

    def antennas(covariance):
        given.append(covariance)
        return np.eye(3)

    fronthaul.allocate(H[:1], 4, 12, transform=antennas, allocator="equal-bit")
    of_users = [np.outer(user, user.conj()) for user in H[0].T]
    np.testing.assert_allclose(given[-1], sum(of_users) + np.eye(3))


def test_one_gain_above_130_db_is_refused():
    channel = H.copy()
    channel[1, 2, 0] = 3.2e6j
    with pytest.raises(fronthaul.InputError, match="H has an SNR above 130 dB"):
        fronthaul.allocate(channel, 4, 12)


@pytest.mark.parametrize(
    ("gains", "finding"),
    [
        ([0, 3e3, 1e4, 3e5], "The radio paths' median SNR is 80 dB, which is implausibly high."),
        ([0, 0.001, 0.01, 0.1], "The best radio path's SNR is -20 dB, which is implausibly low."),
        ([0, 0, 0, 0], "Every gain is zero."),
    ],
)
def test_implausible_gains_get_a_warning(gains, finding):
    [warning] = warnings_of([np.outer([1, 1j], gains)], 4, 16, codec="bfp")
    assert warning.startswith(f"allocate: {finding} H is for symbols and noise of unit power.")


def test_a_fixed_width_may_overspend_all_the_budgets_by_2_percent_without_a_warning():
    keys = {"constraint": "per-ru", "codec": "bfp", "mantissa_bits": 3}
    assert warnings_of(H, 4, [19, 20.3], **keys) == []
    [warning] = warnings_of(H, 4, [19, 20.1], **keys)
    assert warning.startswith("allocate spent 40 bits where the budget is 39.1,")
