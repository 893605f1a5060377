"""What was saved in a released format keeps opening. Never regenerate these fixtures."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fronthaul
from fronthaul.results.saved_result import draw_report

FORMAT_1 = Path(__file__).parent.parent / "fixtures" / "format-1"


def holds_all_of(saved, loaded):
    if isinstance(saved, dict):
        return all(holds_all_of(value, loaded[key]) for key, value in saved.items())
    if isinstance(saved, list):
        return all(holds_all_of(*pair) for pair in zip(saved, loaded, strict=True))
    return saved == loaded


def test_a_run_folder_opens_whole():
    result = fronthaul.load_result(FORMAT_1 / "run")
    assert (result.summary["format"], result.summary["status"]) == (1, "complete")
    assert result.gmi.shape == (4, 3)
    assert result.gmi.sum(axis=1).mean() == pytest.approx(result.sum_gmi)
    assert len(result.links["fate"]) == 8
    assert result.bits.shape[1:] == (2, 6)
    assert holds_all_of(result.summary["scenario"], result.scenario.model_dump(mode="json"))


@pytest.mark.long
@pytest.mark.usefixtures("blank_pictures")
@pytest.mark.parametrize("name", ["run", "sweep"])
def test_a_saved_folder_is_drawn(name, tmp_path):
    folder = shutil.copytree(FORMAT_1 / name, tmp_path / name)
    assert "data:image/png" in draw_report(folder).read_text()


@pytest.mark.parametrize("path", ["scenario.toml", "run/scenario.toml"])
def test_a_saved_scenario_still_means_the_same_and_gives_every_result_field(path):
    saved, again = fronthaul.load_result(FORMAT_1 / "run"), fronthaul.run(FORMAT_1 / path)
    assert holds_all_of(saved.summary["scenario"], again.summary["scenario"])
    assert again.upper_bound == pytest.approx(saved.upper_bound, abs=1e-3)
    assert saved.summary.keys() <= again.summary.keys()
    assert saved.summary["links"][0].keys() <= again.summary["links"][0].keys()
    for table in ("frames", "users", "links", "allocations"):
        assert getattr(saved, table).keys() <= getattr(again, table).keys()


def test_a_column_that_an_old_folder_lacks_reads_as_unknown():
    assert np.isnan(fronthaul.load_result(FORMAT_1 / "run").links["sent_bytes"]).all()


def saved_sweep(folder):
    head = json.loads((folder / "sweep.json").read_text())
    return fronthaul.sweep(head["scenario"], out=folder)


@pytest.mark.usefixtures("no_pictures")
def test_a_saved_sweep_is_read_back_with_a_warning_that_another_release_ran_it(tmp_path, caplog):
    folder = shutil.copytree(FORMAT_1 / "sweep", tmp_path / "sweep")
    with (folder / "sweep.csv").open() as table:
        saved = [float(row["sum_gmi"]) for row in csv.DictReader(table)]
    assert saved_sweep(folder).sum_gmi == pytest.approx(saved)
    assert "Another release ran the sweep" in caplog.text


def test_another_releases_unfinished_sweep_is_not_mixed_with_this_ones(tmp_path):
    head = shutil.copytree(FORMAT_1 / "sweep", tmp_path / "sweep") / "sweep.json"
    head.write_text(head.read_text().replace('"complete"', '"incomplete"'))
    with pytest.raises(fronthaul.InputError, match="Another release began"):
        saved_sweep(head.parent)


RELEASE_2 = FORMAT_1.with_name("release-2")


def table_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.long
@pytest.mark.usefixtures("blank_pictures")
@pytest.mark.parametrize("name", ["coded-run", "plan", "sweep", "compare"])
def test_each_kind_of_the_second_release_is_loaded_told_drawn_and_saved_again(name, tmp_path):
    result = fronthaul.load_result(RELEASE_2 / name)
    again = fronthaul.load_result(result.save(tmp_path / "again").folder)
    assert again.text() == result.text()
    assert again.to_pandas().equals(result.to_pandas())
    assert (
        "data:image/png"
        in draw_report(shutil.copytree(RELEASE_2 / name, tmp_path / name)).read_text()
    )
    for saved in (RELEASE_2 / name).glob("*.csv"):
        for then, now in zip(table_of(saved), table_of(again.folder / saved.name), strict=True):
            for column, cell in then.items():
                # A comparison's needs are worked out again from its rounded shares.
                assert now[column] == cell or float(now[column]) == pytest.approx(
                    float(cell), rel=2e-3 * (saved.name == "needs.csv")
                )


def test_a_released_coded_run_has_its_blocks_and_its_scenario_gives_every_field():
    saved = fronthaul.load_result(RELEASE_2 / "coded-run")
    assert saved.users["throughput_mbps"].sum() / 8 == pytest.approx(
        saved.summary["throughput_mbps"]
    )
    with pytest.warns(UserWarning, match="lowest MCS"):
        again = fronthaul.run(RELEASE_2 / "coded-run" / "scenario.toml")
    assert saved.summary.keys() <= again.summary.keys()
    assert saved.users.keys() <= again.users.keys()
    assert again.upper_bound == pytest.approx(saved.upper_bound, abs=1e-3)


def test_a_released_plans_scenarios_still_reach_its_shares():
    plan = fronthaul.load_result(RELEASE_2 / "plan")
    for name, capacity in (("pooled", plan.pooled), ("per-ru", plan.per_ru)):
        run = fronthaul.run(RELEASE_2 / "plan" / f"scenario-{name}.toml")
        assert run.sum_gmi / run.upper_bound == pytest.approx(capacity.share.value, abs=0.02)


def test_a_released_comparison_gives_its_scenario_and_settings_from_its_report_and_tables():
    found = fronthaul.load_result(RELEASE_2 / "compare")
    assert (found.scenario.seed, found.scenario.antennas) == (5, [4, 2])
    for method in ("klt", "bfp-widths", "eigenbeams"):
        point = found.need(method, 0.9).enough
        again = fronthaul.run(found.scenario, point.keys)
        assert again.sum_gmi == pytest.approx(point.sum_gmi, abs=0.05)
        assert again.upper_bound == pytest.approx(found.upper_bound, abs=2e-3)


@pytest.mark.usefixtures("no_pictures")
def test_a_sweep_of_the_second_release_still_knows_its_folder(tmp_path, caplog):
    folder = shutil.copytree(RELEASE_2 / "sweep", tmp_path / "sweep")
    with caplog.at_level("INFO"):
        saved_sweep(folder)
    assert "already holds this sweep" in caplog.text


RELEASE_3 = FORMAT_1.with_name("release-3")


@pytest.mark.long
@pytest.mark.usefixtures("blank_pictures")
@pytest.mark.parametrize("name", ["designed-run", "plan", "sweep", "compare"])
def test_each_kind_of_the_third_release_is_drawn(name, tmp_path):
    assert draw_report(shutil.copytree(RELEASE_3 / name, tmp_path / name)).is_file()


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("name", ["designed-run", "plan", "sweep", "compare"])
def test_each_kind_of_the_third_release_keeps_every_cell_of_its_tables(name, tmp_path):
    result = fronthaul.load_result(RELEASE_3 / name)
    again = fronthaul.load_result(result.save(tmp_path / "again").folder)
    assert again.text() == result.text()
    for saved in (RELEASE_3 / name).glob("*.csv"):
        for then, now in zip(table_of(saved), table_of(again.folder / saved.name), strict=True):
            assert then.items() <= now.items()


def test_a_released_study_with_pilots_names_the_reference_that_it_used():
    plan, found = (fronthaul.load_result(RELEASE_3 / name) for name in ("plan", "compare"))
    assert plan.scenario.shares_pilots
    assert "reaches 50% of the bound" in plan.text()
    assert "ncompressed" not in plan.text()
    assert "The uncompressed rate with these pilots is 11.26 " in found.text()
    noisy_pilots = replace(found, scenario=found.scenario.changed(channel={"pilots": None}))
    assert noisy_pilots.reference_name == "unquantized bound"


@pytest.mark.parametrize("release", [FORMAT_1, RELEASE_2, RELEASE_3])
def test_a_released_sweep_has_no_uncompressed_rate(release):
    assert np.isnan(fronthaul.load_result(release / "sweep").uncompressed_gmi).all()


@pytest.mark.usefixtures("no_pictures")
def test_a_sweep_of_the_third_release_knows_its_folder_but_is_not_finished_with_new_numbers(
    tmp_path, caplog
):
    folder = shutil.copytree(RELEASE_3 / "sweep", tmp_path / "sweep")
    assert saved_sweep(folder).versions["fronthaul"] == "0.1.0"
    assert "Another release ran the sweep" in caplog.text
    head = folder / "sweep.json"
    head.write_text(head.read_text().replace('"complete"', '"incomplete"'))
    with pytest.raises(fronthaul.InputError, match="Another release began"):
        saved_sweep(folder)
