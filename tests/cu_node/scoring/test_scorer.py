from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import ndtr

from common import qam
from cu_node.information import ccmi
from cu_node.scoring.scorer import Scorer
from cu_node.scoring.user_metric import Estimates

ORDERS = np.array([4, 16, 64, 256])
BITS = np.log2(ORDERS)


def awgn(sinr, res, seed=0):
    """Labels, symbols and their errors at `sinr`, [step, 1 or user]; each [step, user, re]."""
    rng = np.random.default_rng(seed)
    shape = (len(sinr), len(ORDERS), res)
    labels = rng.integers(256, size=shape, dtype=np.uint8) & qam.label_mask(ORDERS)[:, None]
    noise = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return (
        labels,
        qam.constellations(ORDERS).modulate(labels),
        noise / np.sqrt(2 * np.array(sinr))[:, :, None],
    )


def add(scorer, estimates, labels, sinr, skip=0):
    sinr, pilots = np.broadcast_to(sinr, labels.shape[:2]), np.full(len(labels), skip)
    scorer.add(Estimates(estimates.astype(np.complex64), labels, sinr, pilots))


def score(estimates, labels, sinr, skip=0):
    add(scorer := Scorer(ORDERS), estimates, labels, sinr, skip)
    return SimpleNamespace(**scorer.finish())


def literal_gmi(estimates, labels, sinr):
    """The definition, on whole constellations and in double precision.

    Each half of the REs is scored with the other's best s, if that gains enough there over 1.
    """
    sinr, middle = np.broadcast_to(sinr, labels.shape[:2]), labels.shape[2] // 2
    errors = np.abs(estimates - qam.constellations(ORDERS).modulate(labels)) ** 2
    found = []
    for user, order in enumerate(ORDERS):
        pam = np.arange(1 - order**0.5, order**0.5, 2) * np.sqrt(1.5 / (order - 1))
        points = (pam[:, None] + 1j * pam).reshape(-1, 1, 1)
        excess = np.abs(estimates[:, user] - points) ** 2 - errors[:, user]
        sent = np.abs(qam.constellations(ORDERS).modulate(labels)[:, user] - points) < 1e-3
        halves = np.split(np.where(sent, 0, excess) * sinr[:, user, None], [middle], axis=2)
        nats = sum(loss(best_log_s(other), own) for own, other in (halves, halves[::-1]))
        found.append(np.log2(order) - nats / errors[:, user].size / np.log(2))
    return np.array(found)


def loss(log_s, excess):
    s, least = np.exp(log_s), excess.min(axis=0)
    return np.sum(np.log(np.exp(np.maximum(s * (least - excess), -50)).sum(axis=0)) - s * least)


def best_log_s(excess):
    trials = np.arange(-12, 13) * 2.5 - np.log(np.abs(excess).mean())
    start = min(trials, key=lambda log_s: loss(log_s, excess))
    best = minimize_scalar(loss, bounds=(start - 2.5, start + 2.5), args=(excess,))
    return best.x if loss(0, excess) - best.fun > 3 + 50 / excess[0].size else 0


def assert_gmi_is_literal(estimates, labels, sinr):
    """The product also allows for one unseen error when it fits s, which matters little here."""
    expected = literal_gmi(estimates, labels, sinr)
    assert score(estimates, labels, sinr).gmi == pytest.approx(expected, abs=2e-3)


def test_a_few_samples_give_the_right_gmi_on_average():
    frames = (awgn([[2.0]], 8, seed) for seed in range(1500))
    gmi = np.mean([score(sent + error, labels, 2.0).gmi for labels, sent, error in frames], axis=0)
    assert gmi == pytest.approx(ccmi(ORDERS, 2.0), abs=0.05)


def test_a_few_samples_of_noise_give_no_gmi_on_average():
    frames = (awgn([[1.0]], 8, seed) for seed in range(500))
    assert np.mean([score(error, labels, 0.1).gmi for labels, _, error in frames]) <= 0


@pytest.mark.parametrize("sinr_db", [-60, -10, 0, 10, 17, 24, 30])
def test_gmi_matches_its_definition(sinr_db):
    sinr = 10 ** (sinr_db / 10)
    labels, sent, error = awgn([[sinr]], 1680)
    assert_gmi_is_literal(sent + error, labels, sinr)


@pytest.mark.parametrize("factor", [1e-9, 1e-3, 30, 1e9])
def test_best_s_is_found_when_the_predicted_sinr_is_far_off(factor):
    labels, sent, error = awgn([[20.0]], 1680)
    assert_gmi_is_literal(sent + error, labels, 20 * factor)


@pytest.mark.parametrize("gain", [0.02, 0.5, 3, np.exp(0.4j), -1])
def test_gmi_matches_its_definition_under_a_wrong_channel(gain):
    labels, sent, error = awgn([[100.0]], 1680)
    assert_gmi_is_literal(gain * (sent + error), labels, 100.0)


@pytest.mark.parametrize("spread_db", [0.2, 3, 25])
def test_one_s_serves_steps_of_different_sinr(spread_db):
    sinr = 10 ** np.random.default_rng(1).normal(1, spread_db / 10, (12, 4))
    labels, sent, error = awgn(sinr, 168)
    assert_gmi_is_literal(sent + error, labels, sinr[::-1])
    assert_gmi_is_literal(sent + error, labels, sinr)


def test_scores_on_a_gaussian_channel_are_the_known_ones():
    labels, sent, error = awgn([[10.0]], 200_000)
    scores = score(sent + error, labels, 10.0)
    pam_errors = 2 * (1 - ORDERS**-0.5) * ndtr(-np.sqrt(30 / (ORDERS - 1)))
    assert scores.gmi == pytest.approx([1.99351, 3.16394, 3.26857, 3.28382], abs=0.012)
    assert scores.ser == pytest.approx(1 - (1 - pam_errors) ** 2, abs=0.004)
    assert scores.measured_sinr_db == pytest.approx(10, abs=0.04)


@pytest.mark.parametrize("sinr", [1e-12, 1.0, 1e12, np.inf])
def test_a_frame_without_errors_carries_every_bit(sinr):
    labels, sent, _ = awgn([[1.0]], 3360)
    scores = score(sent, labels, sinr)
    assert scores.gmi == pytest.approx(BITS, abs=1e-3)
    assert (scores.gmi <= BITS).all()
    assert not scores.ser.any()
    assert np.isfinite(scores.measured_sinr_db).all()


def test_estimates_on_a_decision_boundary_carry_nothing():
    labels, sent, _ = awgn([[1.0]], 1680)
    assert score(0 * sent, labels, 10.0).gmi == pytest.approx(0, abs=0.005)


def test_an_unheard_user_scores_nothing_there():
    labels, sent, error = awgn([[1e6], [1e6]], 1680)
    sinr = 1e6 * np.array([[0, 0, 1, 1], [0, 1, 0, 1]])
    scores = score(np.where(sinr[:, :, None], sent + error, 0), labels, sinr)
    assert scores.gmi == pytest.approx([0, 2, 3, 8], abs=1e-3)
    assert scores.ser == pytest.approx([3 / 4, 15 / 32, 63 / 128, 0], abs=0.03)
    assert scores.measured_sinr_db == pytest.approx([-100, 60, 60, 60], abs=0.4)


def test_pilots_are_left_out():
    labels, sent, error = awgn([[10.0], [30.0]], 168)
    estimates = sent + error
    estimates[:, :, :14] = 100
    skipped = score(estimates, labels, 10.0, skip=14)
    cut = score(estimates[:, :, 14:], labels[:, :, 14:].copy(), 10.0)
    np.testing.assert_equal(vars(skipped), vars(cut))


def test_prbs_add_up_to_the_whole_frame():
    sinr = np.array([[3.0], [50.0], [3.0], [400.0]]).repeat(4, axis=1)
    labels, sent, error = awgn(sinr, 336)
    estimates = (sent + error).astype(np.complex64)
    scorer = Scorer(ORDERS)
    for prb in range(4):
        add(scorer, estimates[prb, None], labels[prb, None], sinr[prb, None])
    for name, whole in vars(score(estimates, labels, sinr)).items():
        assert scorer.finish()[name] == pytest.approx(whole)


@pytest.mark.parametrize("wild", [1e30, np.inf, np.nan])
def test_wild_estimates_give_finite_scores(wild):
    labels, sent, _ = awgn([[1.0]], 168)
    scores = score(np.full(sent.shape, complex(wild, -wild)), labels, 10.0)
    assert np.isfinite(list(vars(scores).values())).all()
    assert scores.gmi == pytest.approx(0, abs=0.05)


def test_tiles_of_different_shapes_are_refused():
    labels, sent, _ = awgn([[1.0]], 168)
    with pytest.raises(ValueError, match="shapes differ"):
        score(sent[:, :, :100], labels, 1.0)


def test_sinrs_of_another_shape_than_the_tile_are_refused():
    labels, sent, _ = awgn([[1.0], [1.0]], 12)
    with pytest.raises(ValueError, match=r"shapes differ: \(2, 4, 12\), \(2, 4, 12\), \(1, 4\)"):
        Scorer(ORDERS).add(Estimates(sent, labels, np.ones((1, 4)), np.zeros(2, int)))


def test_runs_whose_sinrs_are_nearly_an_octave_apart_are_scored_each_at_its_own():
    """One cell for both would take their mean SINR, which loses less."""
    sinr = np.array([[2.05], [3.95]])
    labels, sent, _ = awgn(sinr, 2)
    expected = np.mean([score(sent[:1], labels[:1], one).gmi[0] for one in sinr])
    assert expected == pytest.approx(np.mean(2 - 2 * np.log2(1 + np.exp(-2 * sinr))), abs=1e-4)
    assert score(sent, labels, sinr).gmi[0] == pytest.approx(expected, abs=1e-4)
