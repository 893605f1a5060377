"""The search among O-RAN's settings, on a ladder of widths whose shares follow a formula."""

from types import SimpleNamespace

import numpy as np
import pytest

from fronthaul.studies.plan import oran_links, oran_search
from fronthaul.studies.plan.oran_search import OranSearch
from fronthaul.studies.plan.oran_settings import WIDTH, OranSetting
from tests.fronthaul.studies.plan.networks import busy_frames, question

SCREENED, MEASURED = range(4), range(4, 8)


def setting_of(width):
    keys = ("compression.codec", "bfp"), (WIDTH, width), ("control.allocation_period", 1)
    return OranSetting("antennas", f"BFP{width}", keys)


LADDER = SimpleNamespace(
    first=lambda: [setting_of(width) for width in (2, 6, 10, 14)],
    neighbours=lambda setting: [setting_of(setting.keys[WIDTH] + step) for step in (-1, 1)],
    with_other_streams=lambda _: [],
)


def rising(width):
    """A width of 7 is the first that keeps 90%."""
    return 1 - 0.5 ** (width / 2)


@pytest.fixture(scope="module")
def asked():
    return question()


@pytest.fixture
def search(asked, monkeypatch):
    monkeypatch.setattr(oran_search, "OranSettings", lambda *_: LADDER)
    # Every need here is near the size at which all frames fit, so a few sizes will do.
    monkeypatch.setattr(oran_links, "SIZE_RANGE", 1.15)
    monkeypatch.setattr(oran_links, "SIZES", 6)

    def searched(screened_share, measured_share):
        widths = {SCREENED: [], MEASURED: []}

        def run(scenarios, drops, title, counts):
            widths[drops].append([one.compression.mantissa_bits for one in scenarios])
            share_of = screened_share if drops == SCREENED else measured_share
            return [
                busy_frames([share_of(width)] * 2, ru_bytes=width * np.array([[1e3, 3e3, 2e3]] * 2))
                for width in widths[drops][-1]
            ]

        search = OranSearch(SimpleNamespace(run=run), asked.network, asked.target, 2)
        search.screen(SCREENED, "")
        need, mbps = search.measure(MEASURED, "")
        return widths[SCREENED], widths[MEASURED], need, mbps

    return searched


def test_screening_closes_in_on_the_target_and_the_cheapest_that_meets_it_wins(search):
    screened, measured, need, mbps = search(rising, rising)
    assert screened == [[2, 6, 10, 14], [5, 7, 9, 11, 13, 15], [8]]
    assert measured == [[5, 6, 7, 8]]
    assert (need.method, need.keys) == ("BFP7", {"compression.codec": "bfp", WIDTH: 7})
    assert (need.settings_screened, need.settings_measured) == (11, 4)
    # A frame may lose what it has above 90%. Two slots share the time from the first symbol on.
    sending_us = (750 + 500 * 13 / 14 + 500 - np.array([50, 100, 250, 250])) / 2
    expected = 0.9 / rising(7) * 8 * 7 * np.array([1e3, 3e3, 2e3, 5e3]) / sending_us
    assert mbps == pytest.approx(expected, rel=0.01)
    assert need.low_mbps == need.high_mbps == pytest.approx(mbps[0] + mbps[3])


def test_cheaper_settings_are_measured_if_the_cheapest_so_far_is_enough(search):
    _, measured, need, _ = search(rising, lambda width: rising(width + 3))
    assert (measured, need.method) == ([[5, 6, 7, 8], [2]], "BFP5")


def test_dearer_settings_are_measured_until_one_is_enough(search):
    _, measured, need, _ = search(rising, lambda width: rising(max(width - 5, 1)))
    assert (measured, need.method) == ([[5, 6, 7, 8], [9, 10], [11, 13]], "BFP13")


def test_if_no_setting_is_enough_those_that_cost_more_for_nothing_are_passed_over(search):
    def saturating(width):
        return 0.08 * min(width, 10)

    screened, measured, need, mbps = search(saturating, saturating)
    assert screened == [[2, 6, 10, 14], [5, 7, 9, 11], [8]]
    assert measured == [[8, 9, 10]]
    assert (need.method, need.keys, need.low_mbps, mbps) == (None, {}, None, None)
