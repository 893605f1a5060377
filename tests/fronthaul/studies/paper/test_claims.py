"""Each of the paper's figures, from results by formula."""

from dataclasses import replace

import numpy as np
import pytest

from fronthaul.metrics.intervals import Interval
from fronthaul.results.sweep_result import SweepResult
from fronthaul.studies.paper import claims
from fronthaul.studies.paper.claims import PaperResult
from fronthaul.studies.paper.points import all_points
from tests.fronthaul.results.printed import cells
from tests.in_memory import small

DROPS = np.array([0.5, 1.5])


def mean_gmi(point):
    antennas, steps, in_pipe = point.antennas, point.budget / 112, point.constraint == "sum"
    if point.allocator == "rwf":
        return 10 + 2 * steps - abs(antennas - 8) / 2
    if point.allocator == "equal-bit":
        return 16 + steps / 2 - abs(antennas - 14) / 4
    if "after_" in point.allocator:
        return 50 * (1 - (0.5 if in_pipe else 0.25) ** int(point.allocator.split("_")[1]))
    least = 20 if point.setting.name == "paper" else 30
    return least + steps + antennas * (1 / 2 if in_pipe else 3 / 8)


@pytest.fixture(scope="module")
def result():
    points = all_points()
    scenario = small(deployment__users=14, run={"drops": 2, "frames_per_drop": 1})
    swept = SweepResult.empty([one.overrides for one in points], [scenario] * len(points))
    for at, point in enumerate(points):
        gmi, excess = mean_gmi(point) * DROPS, 0.1 if point.setting.receiver == "stacked" else 0.01
        swept.per_drop["sum_gmi"][at] = gmi
        swept.per_drop["sum_ccmi"][at] = gmi * (1 + excess * 224 / point.budget)
        swept.per_drop["upper_bound"][at] = 80 * DROPS
        swept.gmi[at] = mean_gmi(point) / 10 * np.arange(14)
    firsts = np.array([2, 4, 6, 9000])[:, None, None]
    return PaperResult(**vars(swept), changes=firsts * 0.5 ** np.arange(12)[:, None] * DROPS)


@pytest.fixture(scope="module")
def figures(result):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fronthaul.metrics.intervals.RESAMPLES", 20)
        patch.setattr(claims, "_two_channel_claims", list)
        return {claim.figure: [one.value for one in claim.ours] for claim in result.claims}


def test_each_figure_follows_its_definition_in_both_settings(figures):
    expected = {
        "Gain over RWF at 112, P1 (%)": [262.5, 387.5],
        "Gain over Equal-Bit at 112, P2 (%)": [68.75, 131.25],
        "Widest gap of GMI and CCMI from 224, P1 (%)": [10, 1],
        "Widest gap of GMI and CCMI from 224, P2, active (%)": [1, 1],
        "RMWF's least lead at any budget, P1": [2, 12],
        "RMWF's least lead at any budget, P2": [1, 11],
        "RWF passes Equal-Bit, 8 antennas, P1": [336, 336],
        "RWF passes Equal-Bit, 16 antennas, P1": [2128 / 3, 2128 / 3],
        "RMWF of the bound at 896, 8 antennas, P1 (%)": [40, 52.5],
        "RWF of the bound at 896, 8 antennas, P1 (%)": [32.5, 32.5],
        "RMWF from 4 to 12 antennas, P2": [3, 3],
        "Equal-Bit from 14 to 32 antennas, P1": [-4.5, -4.5],
        "Antennas at RWF's peak, P1": [8, 8],
        "Antennas at Equal-Bit's peak, P1": [14, 14],
        "RMWF's median user at 224, P1": [18, 24],
        "RMWF's 80th percentile at 224, P2": [30.8, 41.8],
        "RWF's median user at 224, P1": [6, 6],
        "Iterations to 99% of the best GMI, P1": [8, 8],
        "Iterations to 99% of the best GMI, P2": [4, 4],
        "Iterations to a change under 0.3, P1": [4, 6],
        "Iterations to a change under 0.3, P2": [5, np.nan],
    }
    for name, values in expected.items():
        assert figures[name] == pytest.approx(values, nan_ok=True), name


def with_claims(result, monkeypatch, *names):
    ours = Interval(1.5, 1.25, 1.75), Interval(-0.001)
    stated = [claims.Claim("Group", name, "about 2", 2, ours) for name in names]
    monkeypatch.setattr(PaperResult, "claims", stated)
    return replace(result)  # A copy has no claims cached.


def test_a_long_name_goes_on_in_the_next_line_so_that_the_table_keeps_its_width(
    result, monkeypatch
):
    table = with_claims(result, monkeypatch, "Short", "word " * 14).text().partition("\n\n")[0]
    assert cells(table)[1:] == [
        ["Short", "about 2", "1.50 [1.25, 1.75]", "0.00"],
        [" ".join(["word"] * 11), "about 2", "1.50 [1.25, 1.75]", "0.00"],
        ["word word word"],
    ]
    assert len(table.splitlines()[0]) == 100


def test_the_papers_table_has_each_settings_value_and_interval(result, monkeypatch):
    assert with_claims(result, monkeypatch, "Short").paper_files()["table.csv"].splitlines() == [
        "figure,stated,paper,paper_low,paper_high,defaults,defaults_low,defaults_high",
        "Short,about 2,1.5,1.25,1.75,-0.001,,",
    ]


def test_only_fewer_than_100_drops_get_a_caution(result):
    assert result.cautions == [
        "With only 2 drops the figures are rough, and their intervals too narrow."
    ]
    assert replace(result, per_drop={"sum_gmi": np.ones((1, 100))}).cautions == []
