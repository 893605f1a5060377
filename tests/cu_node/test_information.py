import numpy as np
import pytest

from cu_node.information import ORDERS, ccmi, log_mmse, mmse

ORDER_COLUMN = np.array(ORDERS)[:, None]


def test_ccmi_matches_known_values_at_0_10_and_20_db():
    known = [
        [0.971888, 1.99351, 2.0],
        [0.989741, 3.16394, 3.99995],
        [0.991772, 3.26857, 5.80146],
        [0.992206, 3.28382, 6.25712],
    ]
    np.testing.assert_allclose(ccmi(ORDER_COLUMN, [1, 10, 100]), known, rtol=2e-6)


def test_mmse_matches_known_values_at_0_10_and_20_db():
    known = [
        [0.4496, 0.00241131, 0],
        [0.483373, 0.0695274, 3.611e-6],
        [0.486828, 0.0821822, 0.00367437],
        [0.487557, 0.0832106, 0.00930123],
    ]
    np.testing.assert_allclose(mmse(ORDER_COLUMN, [1, 10, 100]), known, rtol=1e-5, atol=1e-20)


@pytest.mark.parametrize("order", ORDERS)
def test_the_slope_of_the_ccmi_is_the_mmse(order):
    snr = np.geomspace(0.01, 5 * order, 60)
    slope = (ccmi(order, snr * 1.003) - ccmi(order, snr * 0.997)) / (0.006 * snr)
    np.testing.assert_allclose(slope * np.log(2), mmse(order, snr), rtol=2e-3)


def test_the_ends_are_exact():
    assert ccmi(ORDER_COLUMN, [0, np.inf]).tolist() == [[0, 2], [0, 4], [0, 6], [0, 8]]
    assert mmse(ORDER_COLUMN, [0, np.inf]).tolist() == [[1, 0]] * 4


def test_both_are_monotone_and_beaten_by_a_gaussian_input():
    snr = np.geomspace(1e-6, 1e9, 20_000)
    rates, logs = ccmi(ORDER_COLUMN, snr), log_mmse(ORDER_COLUMN, snr)
    assert (np.diff(rates) >= 0).all()
    assert (np.diff(logs) < 0).all()
    assert (rates <= np.log2(1 + snr) + 1e-6).all()
    assert (logs <= 1e-6 - np.log1p(snr)).all()


def test_qpsk_follows_its_asymptote_deep_into_saturation():
    snr = np.array([200.0, 2e3, 2e5])
    asymptote = 0.5 * np.log(np.pi / (2 * snr)) - snr / 2
    np.testing.assert_allclose(log_mmse(4, snr), asymptote, atol=0.02)


def test_gaussian_symbols_have_shannons_rate_and_the_linear_mmse_beside_qam():
    snr = np.array([0, 1e-4, 0.7, 255, 3e7, 1e20])
    gaussian, qpsk = ccmi([[0], [4]], snr)
    np.testing.assert_allclose(gaussian, np.log2(1 + snr))
    np.testing.assert_allclose(qpsk[-3:], 2)
    np.testing.assert_allclose(mmse(0, snr), 1 / (1 + snr), rtol=1e-9)


@pytest.mark.parametrize("order", ORDERS)
def test_both_match_a_plain_integral_over_the_noise_up_to_saturation(order):
    levels = np.arange(np.sqrt(order))
    levels = (levels - levels.mean()) / levels.std()
    noise = np.linspace(-12, 12, 481)
    weights = np.exp(-(noise**2) / 2) / np.exp(-(noise**2) / 2).sum()
    for snr in np.array([0.003, 0.4, 3, 11]) * (order - 1):
        received = np.sqrt(snr) * levels[:, None] + noise
        likelihoods = np.exp(-((received[..., None] - np.sqrt(snr) * levels) ** 2) / 2)
        evidence = likelihoods.sum(axis=2)
        missing_bits = 2 * np.mean(np.log2(evidence / np.exp(-(noise**2) / 2)) @ weights)
        error = np.mean((likelihoods @ levels / evidence - levels[:, None]) ** 2 @ weights)
        assert np.log2(order) - ccmi(order, snr) == pytest.approx(missing_bits, rel=1e-4)
        assert mmse(order, snr) == pytest.approx(error, rel=1e-4)


def test_an_unknown_snr_stays_unknown_and_a_negative_one_counts_as_zero():
    np.testing.assert_array_equal(ccmi(16, [np.nan, -3]), [np.nan, 0])
