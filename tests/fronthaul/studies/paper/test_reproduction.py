import csv

import numpy as np
import pytest

import fronthaul
from common.errors import InputError
from fronthaul.results.saved_result import draw_report
from fronthaul.studies.paper import measuring, points
from fronthaul.studies.paper.claims import PaperResult
from fronthaul.studies.paper.points import (
    DEFAULTS,
    ITERATIONS,
    PAPERS,
    Point,
    all_points,
    stopped_after,
)

STEPS = np.arange(ITERATIONS[-1])


@pytest.fixture(scope="module", autouse=True)
def few_resamples():
    """The invented figures are the same in every resample of the drops."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fronthaul.metrics.intervals.RESAMPLES", 50)
        yield


@pytest.fixture(scope="module")
def invented():
    """Results by formula at every point, so that each figure is known beforehand."""
    design, rows = points.paper_design(4), {point: at for at, point in enumerate(all_points())}
    result, drops = design.collector().result, np.array([0.8, 0.9, 1.1, 1.2])
    for point, at in rows.items():
        rmwf = 60 if point.setting.name == "paper" else 30
        gmi = {"rwf": 10 * point.budget / 112, "equal-bit": 55}.get(point.allocator, rmwf)
        result.per_drop["sum_gmi"][at] = gmi * drops
        excess = 1.1 if point.setting.receiver == "stacked" else 1.01
        result.per_drop["sum_ccmi"][at] = excess * gmi * drops
        result.per_drop["upper_bound"][at] = 80 * drops
        result.gmi[at] = np.linspace(0, 6.5, 14)
    changes = np.broadcast_to(2 * 0.5 ** STEPS[:, None], (4, len(STEPS), 4))
    return PaperResult(**vars(result), changes=changes)


@pytest.mark.parametrize(
    ("figure", "papers", "defaults"),
    [
        ("Gain over RWF at 112, P1 (%)", 500, 200),
        ("Widest gap of GMI and CCMI from 224, P2 (%)", 10, 1),
        ("Widest gap of GMI and CCMI from 224, P2, active (%)", 1, 1),
        ("RWF passes Equal-Bit, 8 antennas, P1", 616, 616),
        ("RMWF of the bound at 896, 8 antennas, P1 (%)", 75, 37.5),
        ("RMWF's 80th percentile at 224, P1", 5.5, 5.5),
        ("Iterations to a change under 0.3, P1", 4, 4),
    ],
)
def test_figures_follow_their_definitions(invented_claims, figure, papers, defaults):
    (claim,) = (claim for claim in invented_claims if claim.figure == figure)
    assert [one.value for one in claim.ours] == pytest.approx([papers, defaults])


@pytest.fixture(scope="module")
def invented_claims(invented):
    return invented.claims


def test_the_two_channel_example_is_the_papers(invented_claims):
    ours = [claim.ours[0].value for claim in invented_claims[:3]]
    assert ours == pytest.approx([5.13, 4, 5.29], abs=0.05)
    assert [claim.ours[1].value for claim in invented_claims[:3]] == ours


def test_each_curve_has_named_error_bars_of_its_own_width_and_a_legend_in_words(invented):
    """The drops are 60 times 0.8, 0.9, 1.1 and 1.2, and Student's factor for four is 3.1824."""
    bars = invented.plot("antennas-paper").axes[0].collections
    assert bars[0].get_label() == "_The paper's RMWF: 95% interval"
    spread = 3.1824 * 60 * np.sqrt(0.1 / 3) / 2
    np.testing.assert_allclose(bars[0].get_segments()[0][:, 1], [60 - spread, 60 + spread], 1e-4)
    assert len({one.get_linewidth().item() for one in bars}) == 3
    (legend,) = invented.plot("user-cdf-paper").legends
    assert "RWF, separate links" in [text.get_text() for text in legend.get_texts()]


@pytest.mark.long
@pytest.mark.usefixtures("blank_pictures")
def test_the_folder_gets_every_figure_and_the_table(invented, tmp_path):
    html = draw_report(invented.save(tmp_path).folder).read_text()
    kinds = ("budget", "antennas", "ccmi", "user-cdf", "convergence")
    expected = {f"{kind}-{setting}" for kind in kinds for setting in ("paper", "defaults")}
    found = {path.stem for path in (tmp_path / "figures").glob("*.pdf")}
    assert found == expected | {"mmse", "two-channels"}
    assert "With only 4 drops" in html
    table = fronthaul.load_result(tmp_path).text().partition("\n\n")[0]
    assert "500.0 [500.0, 500.0]" in table
    assert max(map(len, table.splitlines())) <= 100
    with (tmp_path / "table.csv").open() as file:
        assert list(csv.DictReader(file))[3]["paper_low"] == "500.0"


def test_points_give_what_a_plain_run_does_and_are_not_run_twice(tmp_path, monkeypatch):
    shorter = Point(PAPERS, "sum", "rmwf-paper", 8, 112)
    starts = [
        Point(setting, constraint, stopped_after(0), 32, 448)
        for setting in (PAPERS, DEFAULTS)
        for constraint in ("sum", "per-ru")
    ]
    monkeypatch.setattr("common.air.channels.ensemble.FEWEST_DRAWN_DROPS", 10)
    monkeypatch.setattr(points, "_needed", lambda: [shorter, *starts])
    monkeypatch.setattr("fronthaul.studies.paper.claims._claims", lambda result: [])
    # One worker is this process. Spawned workers would not see the smaller ensemble.
    measured = measuring.measure_paper(2, tmp_path / "out", workers=1)

    plain = fronthaul.run(None, shorter.overrides | {"run.drops": 2, "run.slots_per_frame": 2})
    assert measured.at(shorter) == pytest.approx(plain.frames["sum_gmi"], abs=1e-4)
    changes = measured.bit_changes(PAPERS, "sum")
    assert (changes[0] > 3 * changes[-1]).all()

    monkeypatch.setattr(measuring, "open_runner", None)
    again = measuring.measure_paper(2, tmp_path / "out")
    np.testing.assert_array_equal(again.changes, measured.changes)
    np.testing.assert_array_equal(again.user_gmi(shorter), measured.user_gmi(shorter))
    with pytest.raises(InputError, match="holds a different sweep"):
        measuring.measure_paper(3, tmp_path / "out")
