"""Results in a notebook, and saved ones opened again."""

import csv
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fronthaul
from fronthaul.results.plan_result import Plan
from fronthaul.results.saved_result import draw_report, kind_in
from tests.in_memory import SMALL
from tests.plans import budget_plan

FIXTURES = Path(__file__).parents[2] / "fixtures" / "format-1"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_a_run_without_a_folder_shows_plots_and_converts():
    result = fronthaul.run(SMALL, {"events": [{"at_s": 0.02, "ru": 1, "down": True}]})
    assert f"<td>{result.sum_gmi:.2f}</td>" in result._repr_html_()
    assert result.plot()._repr_png_()[0].startswith(b"\x89PNG")
    np.testing.assert_allclose(
        result.plot("timeline").axes[0].lines[0].get_ydata(), result.frames["sum_gmi"]
    )
    assert result.to_pandas().sum_gmi.mean() == pytest.approx(result.sum_gmi)
    assert (
        result.to_pandas("links").fate.value_counts()["lost"] == result.summary["links"][1]["lost"]
    )
    for wrong in (result.plot, result.to_pandas):
        with pytest.raises(fronthaul.InputError, match="Choose from"):
            wrong("nothing")


def test_without_pandas_the_way_out_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(fronthaul.InputError, match="pip install pandas"):
        fronthaul.run(SMALL).to_pandas()


@pytest.mark.usefixtures("no_pictures")
def test_a_sweep_opens_from_its_folder_as_it_was_though_its_channel_file_has_gone(tmp_path):
    path = tmp_path / "<b>.npy"
    np.save(path, np.random.default_rng(0).normal(0, 1e-6, (3, 2, 2, 2, 4)).view(complex))
    channel = {"model": "file", "path": str(path), "axes": "drop,subcarrier,ru,antenna,user"}
    vary = {
        "channel.path": [str(path)],
        "compression.allocator": ["rmwf", "rwf"],
        "run.prbs": [1, 2],
    }
    swept = fronthaul.sweep({"channel": channel}, vary, out=tmp_path / "o", workers=1)
    path.unlink()
    opened = fronthaul.load_result(tmp_path / "o")
    assert opened.points == swept.points
    assert [one.model_dump() for one in opened.scenarios] == [
        one.model_dump() for one in swept.scenarios
    ]
    assert opened.placements.tolist() == [3] * 4
    assert opened.to_pandas().equals(swept.to_pandas())
    with (tmp_path / "o" / "sweep.csv").open() as file:
        assert list(opened.to_pandas()) == next(csv.reader(file))
    assert "&lt;b&gt;" in opened._repr_html_()
    assert opened.plot("difference").axes[0].get_xlabel() == "PRBs"


@pytest.mark.parametrize(
    "head", sorted(FIXTURES.glob("**/sweep.json")), ids=lambda head: head.parent.name
)
def test_a_released_sweep_opens_with_the_figures_of_its_table(head):
    with head.with_name("sweep.csv").open() as file:
        expected = [float(row["sum_gmi"] or "nan") for row in csv.DictReader(file)]
    np.testing.assert_allclose(fronthaul.load_result(head.parent).sum_gmi, expected, atol=1e-6)


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("name", ["journal.bin", "sweep.json"])
def test_a_damaged_sweep_is_named(name, tmp_path):
    fronthaul.sweep(SMALL, {"seed": [1, 2]}, out=tmp_path, workers=1)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-20])
    with pytest.raises(fronthaul.InputError, match=f"{name} is not as the sweep wrote it"):
        fronthaul.load_result(tmp_path)


@pytest.mark.long
@pytest.mark.usefixtures("no_pictures")
def test_a_plan_shows_plots_converts_and_opens(tmp_path):
    plan = budget_plan(
        SMALL, overrides={"run.drops": 4, "run.frames_per_drop": 1}, out=tmp_path, workers=1
    )
    assert "Equal split" in plan._repr_html_()
    assert plan.plot().axes[0].get_ylabel() == "Share of the bound (%)"
    table = fronthaul.load_result(tmp_path).to_pandas()
    assert table[table.answer == "split"].bits_per_re.tolist() == [48, *plan.advised_split]


def test_a_picture_is_drawn_by_its_name_and_by_default_the_first(monkeypatch):
    pictures = [SimpleNamespace(name=name, figure=name.upper) for name in ("share", "deadline")]
    page = SimpleNamespace(pictures=pictures)
    monkeypatch.setattr("fronthaul.report.plan_page.plan_page", lambda _: page)
    assert (Plan().plot(), Plan().plot("deadline")) == ("SHARE", "DEADLINE")
    pictures.clear()
    with pytest.raises(fronthaul.InputError, match="There are no results to draw"):
        Plan().plot()


@pytest.mark.parametrize(
    ("report_s", "again", "is_drawn"),
    [(300, False, False), (300, True, True), (100, False, True), (None, False, True)],
)
def test_a_report_is_kept_only_if_it_is_newer_than_the_results(
    tmp_path, monkeypatch, report_s, again, is_drawn
):
    for name, time_s in (("plan.json", 200), ("report.html", report_s)):
        if time_s:
            (tmp_path / name).touch()
            os.utime(tmp_path / name, (time_s, time_s))
    page = SimpleNamespace(write=lambda folder, title: folder / title)
    monkeypatch.setattr("fronthaul.report.plan_page.plan_page", lambda _: page)
    monkeypatch.setattr(Plan, "load", lambda _: Plan())
    name = f"Plan {tmp_path.name}" if is_drawn else "report.html"
    assert draw_report(tmp_path, again=again) == tmp_path / name


def test_an_unfinished_studys_folder_has_a_kind_but_no_result(tmp_path):
    assert kind_in(tmp_path) is None
    (tmp_path / "study.json").write_text('{"kind": "plan", "status": "incomplete"}')
    assert kind_in(tmp_path) == "plan"
    with pytest.raises(fronthaul.InputError, match=r"The plan in .* is unfinished"):
        fronthaul.load_result(tmp_path)
