"""The default deployment against 2,000 drops of Sionna 2.2.0."""

import numpy as np
import pytest
from scipy import stats

from bench.channel import (
    SIONNA,
    SIONNA_INDOORS,
    draw_drops,
    indoor_statistics,
    samples_of,
    statistics,
)
from common.scenario.model import Scenario

pytestmark = pytest.mark.long
QUARTILES = slice(1, 4)


@pytest.fixture(scope="module")
def drops():
    return draw_drops(Scenario(), 600)


@pytest.fixture(scope="module")
def measured(drops):
    return statistics(*drops)


@pytest.mark.parametrize(
    "name", ["path gain", "best path gain", "SINR, 16 antennas", "SINR, 4 antennas"]
)
def test_gains_and_sinrs_are_within_1_5_db_between_the_quartiles(measured, name):
    assert measured[name][QUARTILES] == pytest.approx(SIONNA[name][QUARTILES], abs=1.5)


@pytest.mark.parametrize("name", ["correlation, lag 1", "correlation, lag 4"])
def test_antennas_are_as_correlated(measured, name):
    assert measured[name] == pytest.approx(SIONNA[name], abs=0.015)


def test_median_eigenvalues_are_within_1_db(measured):
    assert measured["eigenvalues"] == pytest.approx(SIONNA["eigenvalues"], abs=1)


def test_the_bound_is_within_1_bit_at_4_8_and_16_antennas(measured):
    assert measured["bound"] == pytest.approx(SIONNA["bound"], abs=1)


def test_each_distribution_is_that_of_the_reference_drops(reference, drops):
    theirs = samples_of(np.load(reference / "umi_drops.npz")["H"].astype(complex))
    for name, ours in samples_of(drops[0]).items():
        assert stats.ks_2samp(ours, theirs[name], axis=None).statistic < 0.05, name


def test_indoor_users_are_as_weak_as_sionnas():
    for name, percentiles in indoor_statistics(300).items():
        assert percentiles[QUARTILES] == pytest.approx(SIONNA_INDOORS[name][QUARTILES], abs=1.5)
