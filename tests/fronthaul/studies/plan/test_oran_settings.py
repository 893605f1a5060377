import pytest

from fronthaul.results.comparison_points import CHANNEL_FROM, Method
from fronthaul.studies.plan import oran_settings
from fronthaul.studies.plan.oran_settings import (
    BUDGET,
    RUS_PER_USER,
    STREAMS,
    WIDTH,
    OranSetting,
    OranSettings,
    described_keys,
)
from tests.in_memory import small

FITTED = {"compression.scaling": "fitted"}


@pytest.fixture
def settings_of(monkeypatch):
    def of_one_method(name, listed):
        method = Method(name, name, True, listed)
        monkeypatch.setattr(oran_settings, "methods_for", lambda _: [method])
        return OranSettings(small(deployment={"antennas": 8, "users": 9}), mean_senders=2.5)

    return of_one_method


def test_the_first_grid_has_at_most_eight_evenly_spaced_budgets(settings_of):
    settings = settings_of("eigenbeams-rwf", [{BUDGET: budget} for budget in range(10, 30)])
    assert [one.keys[BUDGET] for one in settings.first()] == [10, 13, 16, 19, 22, 25, 28]


def test_the_first_grid_has_two_fitted_widths_and_one_with_a_scale_for_each_block(settings_of):
    listed = [scaling | {WIDTH: width} for scaling in (FITTED, {}) for width in range(3, 10)]
    settings = settings_of("antennas", [*listed, {WIDTH: 8, "compression.widths": "mcs"}])
    expected = [FITTED | {WIDTH: 4}, FITTED | {WIDTH: 6}, {WIDTH: 8}]
    assert [one.keys for one in settings.first()] == expected


def test_a_number_of_beams_moves_by_one_step_and_a_format_in_any_way(settings_of):
    start = {WIDTH: 8, STREAMS: 4, "compression.format": "a"}
    listed = [start | {STREAMS: count} for count in (1, 2, 4, 5, 7)]
    listed += [start | {"compression.format": name} for name in "bcd"]
    settings = settings_of("dft", listed)
    found = [one.keys for one in settings.neighbours(settings.first()[0])]
    assert found == [listed[1], listed[3], *listed[5:]]


def test_a_setting_that_limits_its_streams_already_gets_no_further_limits(settings_of):
    limited = {WIDTH: 8, RUS_PER_USER: 2, STREAMS: 7}
    settings = settings_of("local-mmse", [limited])
    assert settings.neighbours(OranSetting("local-mmse", "", tuple(limited.items()))) == []


def test_a_setting_is_described_by_what_is_sent_and_where_the_channel_comes_from():
    items = (WIDTH, (4, 6)), (CHANNEL_FROM, "sinr"), ("control.report_period", 1)
    assert described_keys(OranSetting("", "", items)) == {WIDTH: [4, 6], CHANNEL_FROM: "sinr"}
