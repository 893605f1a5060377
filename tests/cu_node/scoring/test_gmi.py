import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import logsumexp

from common import qam
from cu_node.scoring.gmi import total_gmi

QPSK = np.array([[600, 300, 100], [2, 3, 1.5], [0.9, 0.4, 0.1], [1, 1, 1]])
"""Cells, [(count, gain, margin, levels across the boundary), cell]."""
QAM_64 = np.array([[500, 90, 300, 110], [4, 9, 2.5, 6], [0.4, 0.05, 0.3, 1.7], [3, 1, 6, 7]])


def loss(cells, excess, side, s):
    """In nats, summed. Each cell's samples lie at their margin beyond their boundary."""
    counts, gains, margins, across = cells
    squares = (across - 0.5 + margins - np.arange(side)[:, None]) ** 2
    return s * excess + counts @ logsumexp(-s * gains * (squares - squares.min(axis=0)), axis=0)


def fitted(cells, excess, side):
    """The best s and what it gains over 1, with one more error of 0.02 of the first gain."""

    def with_error(log_s):
        return loss(cells, excess + 0.02 * cells[1, 0], side, np.exp(log_s))

    best = minimize_scalar(with_error, bounds=(-30, 20), options={"xatol": 1e-7})
    return np.exp(best.x), with_error(0) - best.fun


def total_nats(halves, excess, order):
    bounds = np.cumsum([0, *(half.shape[1] for half in halves)])
    arguments = np.array([bounds[:2], bounds[1:]]), np.array(excess, float)[:, None]
    cells = np.ascontiguousarray(np.hstack(halves), np.float32)
    return total_gmi(cells, *arguments, qam.constellations(np.array([order])).sides)[0] * np.log(2)


@pytest.mark.parametrize("scale", [1e-6, 0.03, 1, 40, 1e6])
@pytest.mark.parametrize("excess", [0, 20, 900, 6000])
@pytest.mark.parametrize(("cells", "side"), [(QPSK, 2), (QAM_64, 8)], ids=["QPSK", "64-QAM"])
def test_equal_halves_get_the_least_loss_of_any_s_at_any_scale_of_the_gains(
    cells, side, excess, scale
):
    cells, excess = cells * np.array([1, scale, 1, 1])[:, None], excess * scale
    s, gain = fitted(cells, excess, side)
    least = loss(cells, excess, side, s if gain > 3.1 else 1)
    found = total_nats([cells, cells], [excess, excess], side**2)
    assert found / 2000 == pytest.approx(np.log(side) - least / 1000, abs=4e-5)


@pytest.mark.parametrize("excess", [0, 0.1, 15])
def test_a_half_is_scored_with_the_s_of_the_other_which_allows_for_one_unseen_error(excess):
    """The second half's margins are so wide that it loses only s times its excess."""
    wide = np.array([[1e-3], [1e4], [0.5], [1]])
    first = QPSK * np.array([1, 0.3, 1, 1])[:, None]
    s, _ = fitted(first, excess, 2)
    without, with_excess = (total_nats([first, wide], [excess, more], 4) for more in (0, 1e-3))
    assert (without - with_excess) / 1e-3 == pytest.approx(s, rel=0.06)


@pytest.mark.parametrize(
    ("samples", "gain", "is_used"),
    [(40, 5.4, False), (40, 5.6, True), (1000, 3.02, False), (1000, 3.2, True)],
)
def test_a_fitted_s_must_gain_three_nats_and_a_hundred_over_the_samples(samples, gain, is_used):
    cells = np.array([[samples], [3], [0.8], [1]])
    excess = brentq(lambda excess: fitted(cells, excess, 2)[1] - gain, samples / 20, samples)
    s = fitted(cells, excess, 2)[0] if is_used else 1
    expected = samples * np.log(2) - loss(cells, excess, 2, s)
    assert total_nats([cells, cells], [excess] * 2, 4) == pytest.approx(2 * expected, abs=0.07)


def test_a_half_without_samples_adds_nothing_and_leaves_the_other_an_s_of_one():
    expected = 1000 * np.log(8) - loss(QAM_64, 900, 8, 1)
    assert total_nats([QAM_64, QAM_64[:, :0]], [900, 0], 64) == pytest.approx(expected, rel=1e-5)
