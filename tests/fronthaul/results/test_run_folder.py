import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import fronthaul
from common.air.channels.channel import open_channel
from fronthaul.metrics.run_totals import RunTotals
from fronthaul.results.folders import new_folder
from fronthaul.results.run_writer import FolderWriter
from tests.in_memory import run_without_report, small


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    out = tmp_path_factory.mktemp("runs") / "one"
    return run_without_report(small(fronthaul__loss=0.2), out=out)


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved.folder, tmp_path / "copy")


def test_a_folder_reads_back_as_the_run_returned_it(saved):
    loaded = fronthaul.load_result(saved.folder)
    assert loaded.summary == saved.summary
    for table in ("frames", "users", "links", "allocations"):
        np.testing.assert_equal(getattr(loaded, table), getattr(saved, table))


def test_the_summary_is_the_mean_of_the_tables(saved):
    assert saved.sum_gmi == pytest.approx(saved.gmi.sum(axis=1).mean())
    assert saved.sum_gmi == pytest.approx(saved.frames["sum_gmi"].mean())
    wire_bits = 8 * saved.links["wire_bytes"].sum()
    assert saved.summary["wire_bits_per_re"] == pytest.approx(wire_bits / (6 * 3360))


def test_the_standard_error_and_the_interval_are_over_drops():
    result = fronthaul.run(small(run__drops=5, run__frames_per_drop=2))
    drops = result.frames["sum_gmi"].reshape(5, 2).mean(axis=1)
    assert result.summary["sum_gmi_stderr"] == pytest.approx(drops.std(ddof=1) / 5**0.5)
    # Student's 97.5th percentile at 4 degrees of freedom is 2.776.
    ci95 = result.summary["sum_gmi_ci95"]
    assert ci95 == pytest.approx(2.776 * drops.std(ddof=1) / 5**0.5, rel=1e-3)
    assert f"95% interval +/- {ci95:.2f}" in result.text()


def test_the_saved_scenario_repeats_the_run(saved):
    assert fronthaul.run(saved.folder / "scenario.toml").digest == saved.digest


def test_a_half_written_frame_is_left_out(saved, folder):
    frames = folder / "frames.csv"
    frames.write_bytes(frames.read_bytes()[:-9])
    np.testing.assert_array_equal(fronthaul.load_result(folder).gmi, saved.gmi[:-1])


def test_no_run_is_overwritten(folder, monkeypatch):
    with pytest.raises(fronthaul.InputError, match="already exists"):
        fronthaul.run(small(), out=folder)
    monkeypatch.chdir(folder)
    made = {new_folder(None, "../a b") for _ in range(3)}
    assert len(made) == 3
    assert {path.parent for path in made} == {Path("runs")}


def test_a_later_format_and_a_damaged_table_are_named(folder):
    (folder / "users.csv").write_text("frame,user\n1,2\n")
    with pytest.raises(fronthaul.InputError, match=r"users\.csv .* no column modulation"):
        fronthaul.load_result(folder)
    (folder / "summary.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(fronthaul.InputError, match="format 2"):
        fronthaul.load_result(folder)


def test_a_run_that_starts_second_in_one_folder_leaves_the_first_alone(saved, folder):
    scenario = fronthaul.load_scenario(small())
    late = FolderWriter(folder, RunTotals(scenario, []), open_channel(scenario))
    with pytest.raises(fronthaul.InputError, match="Another run has taken"):
        late([])
    late.write_summary("incomplete")
    assert fronthaul.load_result(folder).summary == saved.summary


def test_a_half_written_allocation_is_left_out(saved, folder):
    table = folder / "allocations.csv"
    table.write_text("".join(table.read_text().splitlines(keepends=True)[:-5]))
    np.testing.assert_array_equal(fronthaul.load_result(folder).bits, saved.bits[:-1])
