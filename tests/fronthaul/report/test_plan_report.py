import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import fronthaul
from common.errors import InputError
from fronthaul.metrics.intervals import Estimate
from fronthaul.report.plan_page import plan_page
from fronthaul.results.saved_result import draw_report
from tests.fronthaul.report.hand_made import draw_without_rendering
from tests.plans import budget_plan, budgets_only


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    home = tmp_path_factory.mktemp("plan")
    gains = np.random.default_rng(1).normal(size=(6, 2, 2, 2, 2)).view(complex)[..., 0]
    np.savez(home / "<i>h.npz", H=gains)
    channel = {"model": "file", "path": str(home / "<i>h.npz"), "mean_snr_db": 12}
    source = {"channel": channel, "fronthaul": {"budget": 8}, "run": {"slots_per_frame": 1}}
    folder = home / "<b>plan"
    options = {"share": 0.8, "bandwidth_mhz": 5, "uplink_share": 0.5, "workers": 1}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fronthaul.report.page.render_all", draw_without_rendering)
        return budget_plan(source, out=folder, **options), folder


def test_the_json_gives_the_plan_back(saved):
    plan, folder = saved
    assert json.loads((folder / "plan.json").read_text())["format"] == 1
    read = fronthaul.load_result(folder)
    assert read.scenario.model_dump() == plan.scenario.model_dump()
    assert replace(read, scenario=None) == replace(plan, scenario=None)


@pytest.mark.parametrize(
    ("answer", "name"),
    [("split", "scenario"), ("pooled", "scenario-pooled"), ("per-ru", "scenario-per-ru")],
)
def test_each_saved_scenario_sends_its_row_of_the_table(saved, answer, name):
    with (saved[1] / "plan.csv").open() as file:
        [row] = [r for r in csv.DictReader(file) if (r["answer"], r["link"]) == (answer, "all")]
    run = fronthaul.run(saved[1] / f"{name}.toml")
    assert np.sum(run.scenario.fronthaul.budget) == int(row["bits_per_re"])
    wire_mbps = 11 * 0.336 * run.summary["sent_bits_per_re"]
    assert float(row["peak_wire_mbps"]) == pytest.approx(wire_mbps, rel=0.02)
    assert float(row["mean_wire_mbps"]) == pytest.approx(float(row["peak_wire_mbps"]) / 2)


def test_the_page_holds_its_pictures_and_users_text_stays_text(saved):
    page = (saved[1] / "report.html").read_text()
    assert page.count("data:image/png") == 2
    assert f"{saved[0].pooled.rate.peak_mbps.value:.1f} Mbit/s" in page
    assert "&lt;b&gt;plan" in page
    assert "&lt;i&gt;h.npz" in page


def test_the_headline_gives_the_peak_rates_interval_before_it_names_the_mean(saved):
    pooled, note = saved[0].pooled, plan_page(saved[0]).headlines[0].note
    ends = f"95% interval is {pooled.bits_per_re_low:.0f} to {pooled.bits_per_re_high:.0f} bits"
    assert note.index(ends) < note.index(f"the mean is {pooled.rate.mean_mbps.value:.1f} Mbit/s")


@pytest.mark.usefixtures("unrendered_pictures")
def test_a_plan_without_an_interval_or_a_capacity_is_saved_and_drawn(saved, tmp_path):
    pooled = replace(saved[0].pooled, reached=False)
    replace(saved[0], gain=Estimate(1, np.nan), pooled=pooled).save(tmp_path)
    assert json.loads((tmp_path / "plan.json").read_text())["gain"] == {"value": 1, "ci95": None}
    assert not (tmp_path / "scenario-pooled.toml").exists()
    assert "Unreachable" in draw_report(tmp_path).read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 99}, "reads up to 1"),
        ({"pooled": 3}, "not as the plan wrote it"),
        ({"worths": []}, "not as the plan wrote it"),
    ],
)
def test_a_file_that_cannot_be_drawn_is_named(saved, tmp_path, change, message):
    path = shutil.copy(saved[1] / "plan.json", tmp_path / "plan.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        draw_report(tmp_path)


def test_a_used_folder_is_refused_and_a_failed_plan_leaves_none(saved, tmp_path):
    with pytest.raises(InputError, match="already exists"):
        budget_plan(out=saved[1])
    with pytest.raises(InputError, match="workers is 0"):
        budget_plan(out=tmp_path / "new", workers=0)
    assert not any(tmp_path.iterdir())


@pytest.mark.usefixtures("no_pictures")
def test_the_command_saves_under_runs_and_report_draws_it(invoke, tmp_path):
    options = "--bandwidth", "5", "--share", "0.5", "--set", "run.drops=2", "--no-report"
    with budgets_only():
        invoke("plan", "small.toml", *options, "--workers", "1")
    [folder] = tmp_path.glob("runs/small-plan-*")
    assert not (folder / "report.html").exists()
    invoke("report", folder)
    assert "5 MHz: 11 PRBs" in (folder / "report.html").read_text()


def test_the_printed_wire_is_the_tables_at_its_peak_and_on_average(saved):
    plan, _ = saved
    rates = plan.pooled.rate
    [_, row] = plan._rate_rows(plan.pooled.bits_per_re, [rates])
    expected = rates.payload_mbps, rates.peak_mbps.value, rates.mean_mbps.value
    assert list(map(float, row[2:])) == pytest.approx(expected, abs=0.051)
