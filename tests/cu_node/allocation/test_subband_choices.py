from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from common.compression.codecs.entropy.quantizer import error_ratio
from common.qam import GAUSSIAN
from cu_node.allocation import subband_choices
from cu_node.allocation.bounded_error import loss_ratios
from cu_node.allocation.problem import sampled
from cu_node.allocation.subband_choices import RowChoices
from cu_node.information import ccmi
from tests.lopsided import OWNERS, lopsided_problem

LEVELS = np.array([[2, 4], [3, 5], [2.5, 6], [2, 3.5], [4, 7]])
CHOSEN = np.array([2, 1, 0, 1, 2])
ORDERS = np.array([4, GAUSSIAN, 16])
SAMPLES = sampled(lopsided_problem(samples=2, mixed=True, modulations=ORDERS))


def errors_and_weights(sample, chosen):
    """The quantizers' variances, [row], the users' errors, and their weights, [row, user]."""
    rows, noise, mixing = SAMPLES.rows[sample], SAMPLES.noise[sample], SAMPLES.mixing[sample, 0]
    sent = SAMPLES.powers[sample] * error_ratio(LEVELS[np.arange(5), chosen - 1])
    errors = np.where(chosen, sent, 1e4 * (np.sum(np.abs(rows) ** 2, axis=1) + noise))
    thermal = noise * (mixing @ mixing.conj().T) * (OWNERS[:, None] == OWNERS)
    filters = rows.conj().T @ np.linalg.inv(rows @ rows.conj().T + thermal + np.diag(errors))
    return errors, 1 - np.diag(filters @ rows).real, filters.T


def test_every_change_credits_each_qam_user_for_the_bounded_error_of_its_worst_row():
    ratio_at = RegularGridInterpolator(
        (np.linspace(0, 5, 41), np.linspace(0, 1, 21)), loss_ratios()
    )
    before = [errors_and_weights(sample, CHOSEN) for sample in (2, 3)]
    worst = sum(errors[:, None] * abs(weights) ** 2 for errors, _, weights in before).argmax(axis=0)
    state = RowChoices(SAMPLES, np.array([2, 3]), np.arange(5), LEVELS).state_at(CHOSEN)
    for row, choice in np.ndindex(5, 3):
        chosen, expected = np.where(np.arange(5) == row, choice, CHOSEN), 0
        for sample in (2, 3):
            errors, mse, weights = errors_and_weights(sample, chosen)
            weight, sinr = weights[worst, np.arange(3)], 1 / mse - 1
            bounded = errors[worst] * (abs(weight) * np.cos(2 * np.angle(weight))) ** 2
            uniformity = 1 - np.sqrt(1 - bounded / (mse * (1 - mse)))
            distance = np.minimum(np.sqrt(3 * sinr[::2] / [3, 15]), 5)
            rates = ccmi(ORDERS, sinr)
            rates[::2] = [2, 4] - ([2, 4] - rates[::2]) * ratio_at((distance, uniformity[::2]))
            expected += rates / 2
        assert state.rates + state.gains[row, choice] == pytest.approx(expected, abs=1e-5)


def test_a_row_without_bits_has_an_error_40_db_above_its_variance():
    problem = lopsided_problem()
    state = RowChoices(problem, np.array([1]), np.array([3]), LEVELS[:1]).state_at(np.array([0]))
    variance = np.sum(np.abs(problem.rows[1, 3]) ** 2) + problem.noise[1, 3]
    assert 1 / state.filters.inverse.item() == pytest.approx(10_001 * variance)


def test_each_searched_row_draws_on_its_own_budget():
    choices = RowChoices(SAMPLES, np.array([0, 1]), np.array([1, 3, 4]), LEVELS[:3])
    assert choices.groups.tolist() == [0, 1, 1]


def test_few_rows_are_solved_afresh_and_many_after_forty_updates(monkeypatch):
    choices = RowChoices(SAMPLES, np.array([0, 1]), np.arange(5), LEVELS)
    state, updates = choices.state_at(CHOSEN), []
    assert choices.changed(state, 0, 1).updates == 0
    monkeypatch.setattr(subband_choices, "_MANY_ROWS", 0)
    for change in range(42):
        state = choices.changed(state, 0, 1 + change % 2)
        updates.append(state.updates)
    assert updates == [*range(1, 41), 0, 1]


def test_an_update_that_is_inaccurate_in_any_sample_is_solved_afresh(monkeypatch):
    """Bits for a row at 80 dB divide by about 1e-12 where another row hears the same user."""
    monkeypatch.setattr(subband_choices, "_MANY_ROWS", 0)
    rows = np.array([[1e4, 1e4], [1e4, 0]])[..., None] * np.array([1, 0, 0j])
    problem = lopsided_problem(rows=rows, powers=np.ones((2, 2)), noise=np.ones((2, 2)))
    problem = replace(problem, owners=np.zeros(2, int), groups=np.zeros(2, int))
    choices = RowChoices(problem, np.array([0, 1]), np.arange(2), LEVELS[:2])
    assert choices.changed(choices.state_at(np.array([0, 1])), 0, 1).updates == 0
