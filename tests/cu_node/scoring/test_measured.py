import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

from common import qam
from common.qam import GAUSSIAN
from cu_node.scoring.measured import MeasuredRates, gaussian_gmi
from cu_node.scoring.scorer import Scorer
from cu_node.scoring.user_metric import Estimates
from tests.lopsided import gaussian


def nats(half, s):
    """The log likelihood ratios of one half's symbols, from its sums [figure, run]."""
    return sum(
        count * np.log(1 + s * sinr) - s * sinr * errors + s * sinr * powers / (1 + s * sinr)
        for count, sinr, errors, powers in half.T
    )


def best_s(half):
    return minimize_scalar(lambda s: -nats(half, s), bounds=(1e-3, 100)).x


def half_with(counts, error):
    """Two runs whose true errors are `error` times the predicted ones: [figure, run]."""
    counts, sinr = np.array(counts), np.array([0.8, 3])
    return np.array([counts, sinr, counts * error / sinr, counts * (1 + error / sinr)])


def gmi_of(halves):
    return gaussian_gmi(np.stack(halves, axis=1)[..., None]).item()


def test_s_balances_the_errors_against_the_estimates_own_power():
    """Estimates that are too small, as from an overrated channel."""
    half = half_with([300, 200], 3) * np.array([1, 1, 1, 0.7])[:, None]
    expected = nats(half, best_s(half)) / 500 / np.log(2)
    assert gmi_of([half, half]) == pytest.approx(expected, rel=1e-5)


def test_each_half_of_the_gaussian_symbols_is_scored_with_the_others_best_s():
    first, second = half_with([300, 200], 3), half_with([400, 100], 0.4)
    total = nats(first, best_s(second)) + nats(second, best_s(first))
    assert gmi_of([first, second]) == pytest.approx(total / 1000 / np.log(2), rel=3e-3)


@pytest.mark.parametrize(("gain", "is_used"), [(5.4, False), (5.6, True)])
def test_a_fitted_s_must_gain_three_nats_and_a_hundred_over_the_real_samples(gain, is_used):
    """A half of 20 symbols has 40 real samples, and so needs 5.5 nats."""

    def gain_at(error):
        half = half_with([12, 8], error)
        return nats(half, best_s(half)) - nats(half, 1)

    half = half_with([12, 8], brentq(lambda error: gain_at(error) - gain, 1, 4, xtol=1e-3))
    s = best_s(half) if is_used else 1
    assert gmi_of([half, half]) == pytest.approx(nats(half, s) / 20 / np.log(2), rel=1e-5)


def test_gaussian_and_qam_users_are_scored_apart_on_the_prbs_where_they_send_and_are_heard():
    rng, orders = np.random.default_rng(1), np.array([GAUSSIAN, 16, GAUSSIAN, GAUSSIAN, GAUSSIAN])
    labels = rng.integers(4, size=(2, 2, 5, 40), dtype=np.uint8)  # [prb, run, user, re]
    sent, errors = gaussian(rng, 2, 2, 5, 40), 0.2 * gaussian(rng, 2, 2, 5, 40)
    sent[:, :, 1] = (labels[:, :, 1] - 1.5 - 1.5j) * qam.spacing(16)
    # User 0 is not heard in one run, and user 2 sends on the first PRB alone.
    # User 3 is never heard, and user 4 never sends.
    sinr = np.array([[[9.0, 14, 11, 0, 0], [0, 8, 12, 0, 0]], [[7, 10, 0, 0, 0], [13, 9, 0, 0, 0]]])
    idle = np.array([[0, 0, 0, 0, 1], [0, 0, 1, 0, 1]], bool)
    symbols, pilots = (sent + errors).astype(np.complex64), np.zeros(2, int)
    metrics, alone = [MeasuredRates(orders), MeasuredRates(orders)], Scorer(orders[1:2])
    for prb, metric in enumerate(metrics):
        whole = symbols[prb], labels[prb], sinr[prb]
        metric.add(Estimates(*whole, pilots, gaussian=sent[prb][:, [0, 2, 3, 4]], idle=idle[prb]))
        alone.add(Estimates(*(one[:, 1:2].copy() for one in whole), pilots))
    metrics[0].merge(metrics[1])
    figures = metrics[0].finish()
    for name, [value] in alone.finish().items():
        assert figures[name][1] == pytest.approx(value)
    for user in (0, 2):
        mean_error = np.mean(np.abs(errors[:, :, user][sinr[:, :, user] > 0]) ** 2)
        assert figures["measured_sinr_db"][user] == pytest.approx(-10 * np.log10(mean_error))
    np.testing.assert_equal(figures["measured_sinr_db"][3:], [-100, np.nan])
    np.testing.assert_equal(figures["gmi"][3:], [0, np.nan])
