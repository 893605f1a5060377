import math

import numpy as np
import pytest
from scipy import stats

from bench.plan_intervals import CASES, coverage, simulate
from fronthaul.studies.plan.target import ShareTarget, effective_frames, mean_share_bounds

SIZES = 1.3 ** np.arange(8)


def rates_for(needs, references):
    """Each frame keeps exactly 90% at its need, and its gap falls exponentially."""
    return references * (1 - 0.1 ** (SIZES[:, None] / needs))


def test_with_independent_frames_the_interval_is_between_the_binomials_order_statistics():
    rng = np.random.default_rng(3)
    needs, references = np.sort(rng.uniform(1.5, 4, 200)), rng.uniform(1, 9, 200)
    found = ShareTarget(0.9, 0.8).need(
        SIZES, rates_for(needs, references), references, np.arange(200)
    )
    first, last = (int(rank) for rank in stats.binom.interval(0.95, 200, 0.8))
    assert found.value == pytest.approx(needs[159], rel=0.006)
    assert found.low == pytest.approx(needs[first - 1], rel=0.012)
    assert found.high == pytest.approx(needs[last], rel=0.012)


def test_frames_that_only_repeat_their_placement_do_not_narrow_the_interval():
    needs, target = np.random.default_rng(3).uniform(1.5, 4, 60), ShareTarget(0.9, 0.8)
    once, repeated = (
        target.need(
            SIZES,
            rates_for(needs.repeat(times), 1),
            np.ones(60 * times),
            np.arange(60).repeat(times),
        )
        for times in (1, 9)
    )
    assert once == repeated


def test_misses_that_bunch_near_the_target_widen_the_interval_though_others_do_not():
    """The hardest tenth of the frames fill whole placements, and the rest are spread evenly."""
    needs, ones = np.linspace(4, 1.5, 400), np.ones(400)
    spread = np.arange(400) % 100
    bunched = np.where(np.arange(400) < 40, 100 + np.arange(400) // 4, spread)
    wide, narrow = (
        ShareTarget(0.9, 0.9).need(SIZES, rates_for(needs, 1), ones, placements)
        for placements in (bunched, spread)
    )
    assert wide.high - wide.low > 1.7 * (narrow.high - narrow.low)


def test_the_effective_frames_follow_the_variance_between_placements():
    kept = np.array([1, 1, 1, 1, 0, 0, 0, 1, 1, 1, 0, 1], bool)
    placements = np.array([0, 0, 0, 0, 3, 3, 3, 4, 4, 9, 9, 9])
    deviations = np.array([4, 0, 2, 2]) - 2 / 3 * np.array([4, 3, 2, 3])
    variance = 4 / 3 * np.sum(deviations**2) / 12**2
    expected = (2 / 9) / variance * (1.959964 / 3.182446) ** 2
    assert effective_frames(kept, placements) == pytest.approx(expected)
    assert effective_frames(np.ones(12, bool), placements) == 4


def test_the_mean_weighs_each_frame_by_its_rate():
    needs, references = np.array([2.0, 3.0, 2.6, 2.4]), np.array([1.0, 9.0, 4.0, 2.0])
    found = ShareTarget(0.9).need(SIZES, rates_for(needs, references), references, np.arange(4))
    gap = references @ 0.1 ** (found.value / needs) / references.sum()
    assert gap == pytest.approx(0.1, rel=0.015)
    assert found.low < found.value < found.high


def test_the_means_lower_end_is_on_the_logarithm_of_the_loss():
    losses = np.array([0.05, 0.07, 0.04, 0.09, 0.06, 0.05])
    half = stats.t.ppf(0.975, 5) * stats.sem(losses)
    expected = 0.94, 1 - 0.06 * math.exp(half / 0.06), 0.94 + half
    assert mean_share_bounds(2 - 2 * losses, np.full(6, 2.0), np.arange(6)) == pytest.approx(
        expected
    )


def test_too_few_placements_leave_the_upper_end_open_however_well_they_do():
    rates = rates_for(np.full(400, 2.0), 1)
    found = ShareTarget(0.9, 0.95).need(SIZES, rates, np.ones(400), np.arange(400) // 10)
    assert (found.value, found.high) == (pytest.approx(2, rel=0.006), math.inf)


def test_a_size_counts_only_if_all_larger_ones_meet_the_target_too():
    shares = np.array([[0.5], [0.95], [0.8], [0.9001], [0.97]])
    found = ShareTarget(0.9).need(SIZES[:5], shares, np.ones(1), np.zeros(1, int))
    assert found.value == pytest.approx(SIZES[3], rel=0.006)


def test_a_share_above_one_is_noise_and_does_not_pull_the_crossing_down():
    shares, sizes = np.array([[0.6], [1.002]]), np.array([1.0, 2.0])
    found = ShareTarget(0.9).need(sizes, shares, np.ones(1), np.zeros(1, int))
    assert found.value == pytest.approx(1.5, rel=0.006)


def test_the_typical_share_is_the_mean_of_twice_the_frames_that_may_miss():
    references = np.arange(1.0, 9)
    rates = references * [0.9, 0.5, 1, 0.7, 0.8, 0.95, 0.6, 1]
    assert ShareTarget(0.9, 0.75).typical_share(rates, references) == pytest.approx(0.65)
    assert ShareTarget(0.9).typical_share(rates, references) == pytest.approx(rates.sum() / 36)


@pytest.mark.long
@pytest.mark.parametrize(("reliability", "drops"), [(0.95, 160), (None, 48)])
def test_the_intervals_cover_the_true_need_and_would_not_if_frames_were_the_samples(
    reliability, drops
):
    model = CASES["bursts and placements"]
    assert coverage(simulate(model, reliability, drops, 200)) >= 0.93
    assert coverage(simulate(model, reliability, drops, 100, by_frames=True)) < 0.85


def test_a_part_of_a_frame_that_may_miss_counts_as_a_whole_one():
    shares = np.array([0.9, 0.5, 1, 0.7, 0.8, 0.95, 0.6])
    assert ShareTarget(0.9, 0.8).typical_share(shares, np.ones(7)) == pytest.approx(0.6)


def test_a_frame_keeps_the_share_if_it_has_exactly_that_or_has_nothing_to_lose():
    rates, references = np.array([3.0, 2.9, 0, 7, 8]), np.array([4.0, 4, 0, 8, 9])
    assert ShareTarget(0.75, 0.9).attained(rates, references) == 0.8


def test_a_loss_within_its_own_interval_may_be_e_minus_1_half_widths_larger():
    losses = np.array([0, 0.01, 0.14, 0.002])
    half = stats.t.ppf(0.975, 3) * stats.sem(losses)
    _, low, _ = mean_share_bounds(1 - losses, np.ones(4), np.arange(4))
    assert low == pytest.approx(0.962 - 1.718282 * half)


def test_the_intervals_ends_are_where_the_binomial_test_stops_telling_the_frames_from_the_target():
    """Clopper and Pearson's test, on the 17.5 frames that Student's t leaves of 20."""
    needs = np.geomspace(1.5, 4, 20)
    found = ShareTarget(0.9, 0.5).need(SIZES, rates_for(needs, 1), np.ones(20), np.arange(20))
    count = 20 * (1.959964 / stats.t.ppf(0.975, 19)) ** 2
    hits = count * np.arange(1, 20) / 20
    may_be_enough = stats.beta.sf(0.5, hits + 1, count - hits) >= 0.025
    is_enough = stats.beta.cdf(0.5, hits, count - hits + 1) <= 0.025
    expected = needs[may_be_enough.argmax()], needs[is_enough.argmax()]
    assert (found.low, found.high) == pytest.approx(expected, rel=0.006)


@pytest.mark.parametrize("smallest", [0.02, 30])
def test_a_need_is_found_to_half_a_percent_at_any_scale(smallest):
    """The sizes are 1.2% apart, which takes three steps. The need lies in the first."""
    sizes = smallest * np.array([1, 1.012])
    rates = 1 - 0.1 ** (sizes[:, None] / (1.001 * smallest))
    found = ShareTarget(0.9).need(sizes, rates, np.ones(1), np.zeros(1, int))
    assert 1.001 <= found.value / smallest <= 1.005
