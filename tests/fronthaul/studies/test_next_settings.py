import pytest

from fronthaul.metrics.intervals import Estimate
from fronthaul.results.comparison_points import Measured
from fronthaul.studies import next_settings as choosing


@pytest.fixture(autouse=True)
def one_share(monkeypatch):
    monkeypatch.setattr(choosing, "SHARES", (0.9,))


def point(cost, share, ci95=0):
    return Measured("m", {"at": cost}, cost, cost, 0, Estimate(share, ci95))


def wanted(screened, measured):
    return [keys["at"] for keys in choosing.next_settings(screened, measured)]


LADDER = [point(100 + step, 0.81 + 0.02 * step) for step in range(10)]
"""In screening, 90% lies between 104 and 105."""


@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        ({}, [104, 105]),
        ({104: 0.85, 105: 0.88}, [106]),
        ({104: 0.91, 105: 0.93}, [103]),
        ({101: 0.85, 108: 0.95}, [104, 105]),
        ({106: 0.85, 108: 0.95}, [107]),
        ({102: 0.91, 107: 0.85}, [101]),
        ({106: 0.85, 107: 0.95}, []),
        ({100: 0.91}, []),
        ({109: 0.85}, []),
    ],
)
def test_the_ladder_is_climbed_until_two_neighbours_enclose_the_share(shares, expected):
    assert wanted(LADDER, [point(*one) for one in shares.items()]) == expected


@pytest.mark.parametrize(
    ("below", "others", "expected"),
    [
        (104, [], [102, 107]),
        (104, [point(102, 0.8), point(107, 0.99)], []),
        (101, [], [100, 104]),
        (100, [], [103]),
        (107, [], [105, 109]),
        (108, [], [106]),
    ],
)
def test_neighbours_that_are_both_in_doubt_get_settings_two_steps_further_out(
    below, others, expected
):
    measured = [point(below, 0.895, 0.02), point(below + 1, 0.905, 0.02), *others]
    assert wanted(LADDER, measured) == expected


@pytest.mark.parametrize(("dearer", "expected"), [(114, []), (116, [105])])
def test_a_gap_around_the_share_is_filled_if_it_is_over_15_percent_wide(dearer, expected):
    ends = [point(100, 0.8), point(dearer, 0.95)]
    assert wanted([*ends, point(105, 0.7)], ends) == expected


@pytest.mark.parametrize(
    ("dearer", "ci95", "expected"), [(160, 0.03, [105]), (150, 0.03, []), (160, 0.01, [])]
)
def test_a_gap_that_only_may_hold_the_share_must_be_three_times_as_wide(dearer, ci95, expected):
    ends = [point(99, 0.5), point(100, 0.92, ci95), point(dearer, 0.99)]
    assert wanted([*ends, point(105, 0.7)], ends) == expected


@pytest.mark.parametrize(("tried", "expected"), [(2, [130, 160]), (3, [])])
def test_a_gap_gets_its_best_untried_settings_until_three_have_not_helped(tried, expected):
    ends = [point(100, 0.8), point(200, 0.95)]
    inside = [point(cost, 0.79) for cost in (110, 120, 190)[:tried]]
    untried = [point(130, 0.7), point(140, 0.6), point(160, 0.5), point(210, 0.9)]
    assert wanted([*ends, *inside, *untried], [*ends, *inside]) == expected
