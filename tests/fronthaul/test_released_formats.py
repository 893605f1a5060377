"""What was saved in a released format keeps opening. Never regenerate these fixtures."""

import shutil
from pathlib import Path

import pytest

import fronthaul
from fronthaul.results.report import write_report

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


@pytest.mark.parametrize("name", ["run", "sweep"])
def test_a_saved_folder_is_drawn(name, tmp_path):
    folder = shutil.copytree(FORMAT_1 / name, tmp_path / name)
    assert "data:image/png" in write_report(folder).read_text()


@pytest.mark.parametrize("path", ["scenario.toml", "run/scenario.toml"])
def test_a_saved_scenario_still_means_the_same_and_gives_every_result_field(path):
    saved, again = fronthaul.load_result(FORMAT_1 / "run"), fronthaul.run(FORMAT_1 / path)
    assert holds_all_of(saved.summary["scenario"], again.summary["scenario"])
    assert again.upper_bound == pytest.approx(saved.upper_bound, abs=1e-3)
    assert saved.summary.keys() <= again.summary.keys()
    assert saved.summary["links"][0].keys() <= again.summary["links"][0].keys()
    for table in ("frames", "users", "links", "allocations"):
        assert getattr(saved, table).keys() <= getattr(again, table).keys()
