"""The whole chain against the plain model, on drops that are drawn here."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import fronthaul
from tests import plain_model

DROPS, RUS, ANTENNAS, USERS = 8, 3, 4, 6
FRAME_RES = 20 * 168
AMPLE_BUDGET = 30 * RUS * ANTENNAS
CONSTRAINTS = ["sum", "per-ru"]

# Each side draws its own samples, so one user's GMI in one frame differs by about 0.025 bit rms.
GMI_NOISE = 0.025
SUM_GMI_NOISE = GMI_NOISE * (USERS / DROPS) ** 0.5
FITTING_COST = 0.003
"""The most that a user's GMI loses when s is fitted on other samples than it scores."""


def rayleigh_drops(seed, lowest_db, highest_db):
    """Fading on links of random SNRs, [drop, ru, antenna, user], in units of the noise."""
    rng = np.random.default_rng(seed)
    snr_db = rng.uniform(lowest_db, highest_db, (DROPS, RUS, 1, USERS))
    fading = rng.normal(scale=0.5**0.5, size=(DROPS, RUS, ANTENNAS, USERS, 2)) @ [1, 1j]
    return 10 ** (snr_db / 20) * fading


CHANNELS = rayleigh_drops(1, -5, 30)
ORDERS = np.random.default_rng(2).choice([4, 16, 64, 256], (DROPS, USERS))


@pytest.fixture
def run(tmp_path):
    """Runs the product on a file of `channels`."""

    def run_file(keys, channels=CHANNELS, allocator=None):
        path = tmp_path / "drops.npz"
        np.savez(path, H=channels, modulation=ORDERS)
        scenario = {
            "channel": {"model": "file", "path": str(path), "axes": "drop,ru,antenna,user"},
            "deployment": {"tx_power_dbm": 0, "noise_dbm": 0},
        }
        return fronthaul.run(scenario, keys, allocator=allocator)

    return run_file


def links(constraint, budget):
    budget = list(budget) if isinstance(budget, tuple) else budget
    return {"fronthaul.constraint": constraint, "fronthaul.budget": budget}


def paper_method(allocator, receiver="active"):
    return {
        "compression.allocator": allocator,
        "compression.receiver": receiver,
        "compression.loading": 3,
    }


@cache
def modelled(allocator, constraint, budget, receiver, covariance):
    """The model's outcome in each drop. budget: a total, or a tuple of one for each RU."""
    if not isinstance(budget, tuple):
        budget = [budget] if constraint == "sum" else [budget // RUS] * RUS
    ensemble = plain_model.covariances_of(CHANNELS).mean(axis=0)
    covariances = ensemble if covariance == "ensemble" else None
    rng = np.random.default_rng(3)
    return [
        plain_model.simulate(*drop, allocator, budget, receiver, FRAME_RES, rng, covariances)
        for drop in zip(CHANNELS, ORDERS, strict=True)
    ]


def sum_gmi_of(outcomes):
    return np.mean([outcome.gmi.sum() for outcome in outcomes])


def bounds_of(channels):
    """[drop]."""
    return np.array([plain_model.upper_bound(*drop) for drop in zip(channels, ORDERS, strict=True)])


def test_the_bound_is_the_ccmi_of_unquantized_lmmse(run):
    result = run(links("sum", 30))
    assert result.frames["upper_bound"] == pytest.approx(bounds_of(CHANNELS), abs=1e-4)
    assert result.upper_bound == pytest.approx(bounds_of(CHANNELS).mean(), abs=1e-4)


@pytest.mark.parametrize("allocator", plain_model.ALLOCATORS)
@pytest.mark.parametrize(
    ("constraint", "budget", "receiver", "covariance"),
    [
        ("sum", 30, "active", "channel"),
        pytest.param("sum", 30, "stacked", "channel", marks=pytest.mark.long),
        pytest.param("sum", 96, "active", "channel", marks=pytest.mark.long),
        ("sum", 42, "stacked", "ensemble"),
        pytest.param("per-ru", 30, "active", "channel", marks=pytest.mark.long),
        pytest.param("per-ru", 30, "stacked", "channel", marks=pytest.mark.long),
        ("per-ru", (32, 20, 8), "active", "channel"),
    ],
    ids=str,
)
def test_the_papers_methods_give_the_models_bits_sinr_and_gmi(
    run, allocator, constraint, budget, receiver, covariance
):
    keys = links(constraint, budget) | paper_method(allocator, receiver)
    result = run(keys | {"compression.covariance": covariance})
    outcomes = modelled(allocator, constraint, budget, receiver, covariance)

    np.testing.assert_array_equal(result.bits[-DROPS:, 0], [each.bits for each in outcomes])
    # The model measures each quantizer's error on its samples, which moves an SINR by 0.03 dB rms.
    excess_db = result.sinr_db - 10 * np.log10([each.sinr for each in outcomes])
    assert np.abs(excess_db).max() < 0.25
    assert abs(excess_db.mean()) < 0.03
    assert result.gmi == pytest.approx(np.array([each.gmi for each in outcomes]), abs=7 * GMI_NOISE)
    excess = result.sum_gmi - sum_gmi_of(outcomes)
    assert -4 * SUM_GMI_NOISE - USERS * FITTING_COST < excess < 4 * SUM_GMI_NOISE


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize(("codec", "lead"), [("dithered", 1.3), ("entropy", 1.4)])
def test_at_a_tight_budget_our_methods_beat_the_best_of_the_papers(run, constraint, codec, lead):
    result = run(links(constraint, 30) | {"compression.codec": codec})
    best = max(
        sum_gmi_of(modelled(allocator, constraint, 30, "active", "channel"))
        for allocator in plain_model.ALLOCATORS
    )
    assert lead * best < result.sum_gmi < bounds_of(CHANNELS).mean()
    assert result.summary["payload_bits_per_re"] <= 30


@pytest.mark.parametrize("codec", ["dithered", "entropy"])
def test_with_ample_bits_our_methods_reach_the_models_bound(run, codec):
    result = run(links("sum", AMPLE_BUDGET) | {"compression.codec": codec})
    assert result.sum_gmi == pytest.approx(bounds_of(CHANNELS).mean(), abs=0.04)


def test_subbands_count_by_their_widths(run):
    wide, narrow = CHANNELS, rayleigh_drops(4, -15, 0)
    keys = {
        "channel.axes": "subcarrier,drop,ru,antenna,user",
        "channel.subcarriers": "subbands",
        "control.reports": "full",
        "run.prbs": 4,
        "run.prbs_per_subband": 3,
    }
    result = run(links("sum", AMPLE_BUDGET) | keys, np.stack([wide, narrow]))
    expected = (3 * bounds_of(wide) + bounds_of(narrow)) / 4
    assert result.frames["upper_bound"] == pytest.approx(expected, abs=1e-4)
    assert result.frames["sum_ccmi"] == pytest.approx(expected, abs=1e-3)


def pilots(slots):
    """A least-squares estimate from these pilots errs by 1 / slots of the noise on each row.

    A user's gain has users x slots pilots, and the errors of all the users' gains add up.
    """
    return {"channel.csi": "pilots", "control.reports": "full", "run.slots_per_frame": slots}


def problems_of(run, keys, channels):
    """What a user's allocator is asked in each drop."""
    problems = []

    def record(problem):
        problems.append(problem)
        return np.full(problem.powers.shape, 2)

    run(keys, channels, record)
    return problems[-DROPS:]


STRONG = rayleigh_drops(5, 15, 25)


@pytest.mark.parametrize("slots", [1, 4])
def test_the_receiver_adds_the_estimation_error_to_the_noise(run, slots):
    result = run(links("sum", AMPLE_BUDGET) | pilots(slots), STRONG)
    known_db = 10 * np.log10([plain_model.unquantized_sinrs(channel) for channel in STRONG])
    expected_db = known_db.mean() - 10 * np.log10(1 + 1 / slots)
    assert result.sinr_db.mean() == pytest.approx(expected_db, abs=0.15)
    assert result.users["measured_sinr_db"].mean() == pytest.approx(expected_db, abs=0.8)


@pytest.mark.parametrize(
    ("keys", "noise"), [({}, 1), (pilots(1), 2), (pilots(4), 1.25)], ids=["known", "1", "4"]
)
def test_an_allocator_is_told_of_the_estimation_error(run, keys, noise):
    problems = problems_of(run, links("sum", 30) | keys, STRONG)
    told = np.array([problem.noise for problem in problems])
    assert told == pytest.approx(np.full((DROPS, 1, RUS * ANTENNAS), noise), rel=0.01)


def test_the_iteration_and_the_objective_count_the_estimation_error_as_noise(run):
    keys = links("sum", 96) | pilots(1) | {"compression.loading": 3}
    problems = problems_of(run, keys, CHANNELS)
    result = run(keys | paper_method("rmwf-paper"))
    assert len(problems) == DROPS
    for problem, orders, bits in zip(problems, ORDERS, result.bits[-DROPS:, 0], strict=True):
        [noise] = problem.noise
        rows, powers = problem.rows / np.sqrt(noise)[:, None], problem.powers / noise
        expected = plain_model.rmwf(rows, orders, np.eye(len(noise)), powers, [96])
        np.testing.assert_array_equal(bits, expected)

    # At 32 bits and 8 sigma, neither rounding nor clipping counts.
    for problem, orders in zip(problems, ORDERS, strict=True):
        sinrs = plain_model.lmmse_sinrs(problem.rows[0], np.diag(problem.noise[0]))
        worth = fronthaul.objective(replace(problem, loading=8), np.full(problem.powers.shape, 32))
        assert worth == pytest.approx(plain_model.sum_ccmi(orders, sinrs), abs=0.01)
