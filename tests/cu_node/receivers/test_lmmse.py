import numpy as np
import pytest

from cu_node.receivers.lmmse import equalizer

RNG = np.random.default_rng(0)
ROWS, NOISE = 3 * RNG.normal(size=(6, 8)).view(complex), RNG.uniform(1, 9, 6)


def test_the_sinr_is_the_papers_compact_form():
    expected = []
    for user, column in enumerate(ROWS.T):
        others = np.delete(ROWS, user, axis=1)
        interference = others @ others.conj().T + np.diag(NOISE)
        expected.append((column.conj() @ np.linalg.solve(interference, column)).real)
    np.testing.assert_allclose(equalizer(ROWS, NOISE)[1], expected)


def test_the_filter_is_the_papers_lmmse_with_its_bias_removed():
    lmmse = ROWS.conj().T @ np.linalg.inv(ROWS @ ROWS.conj().T + np.diag(NOISE))
    np.testing.assert_allclose(equalizer(ROWS, NOISE)[0], lmmse / np.diag(lmmse @ ROWS)[:, None])


def test_a_user_who_is_not_heard_gets_no_filter_and_no_sinr():
    filters, sinr = equalizer(ROWS * [0, 1, 1, 1], NOISE)
    assert not filters[0].any()
    assert sinr == pytest.approx([0, *equalizer(ROWS[:, 1:], NOISE)[1]])
