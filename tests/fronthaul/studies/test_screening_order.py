import pytest

from fronthaul.metrics.intervals import Estimate
from fronthaul.results.comparison_points import Measured
from fronthaul.studies.screening_order import first_to_screen, then_to_screen


def family(streams, widths):
    return [{"compression.streams": streams, "compression.mantissa_bits": one} for one in widths]


def measured(keys, cost, share):
    return Measured("m", keys, cost, cost, 0, Estimate(share, 0))


def test_every_third_setting_of_each_family_and_its_largest_come_first():
    settings = [*family(1, [8, 7, 6, 5, 4, 3, 2, 1]), *family(2, [4, 5])]
    assert first_to_screen(settings) == [*family(1, [1, 4, 7, 8]), *family(2, [4, 5])]


def test_a_list_of_widths_is_no_size():
    settings = [{"compression.mantissa_bits": [2, 3], "fronthaul.budget": n} for n in range(5)]
    assert [keys["fronthaul.budget"] for keys in first_to_screen(settings)] == [0, 3, 4]


@pytest.mark.parametrize(
    ("shares", "rival", "is_screened"),
    [
        ((0.5, 0.79), (1, 0.1), False),
        ((0.5, 0.81), (1, 0.1), True),
        ((0.998, 0.999), (1, 0.1), False),
        ((0.996, 0.999), (1, 0.1), True),
        ((0.9, 0.95), (100, 0.954), False),
        ((0.9, 0.95), (100, 0.952), True),
        ((0.9, 0.95), (101, 0.99), True),
        ((0.9, None), (100, 0.99), True),
    ],
)
def test_settings_are_skipped_only_if_they_cannot_be_the_best_near_a_share(
    shares, rival, is_screened
):
    settings, [other] = family(1, [1, 2, 3, 4]), family(2, [1])
    screened = [measured(other, *rival), measured(settings[0], 100, shares[0])]
    if shares[1] is not None:
        screened.append(measured(settings[3], 400, shares[1]))
    assert then_to_screen([*settings, other], screened) == (settings[1:3] if is_screened else [])
