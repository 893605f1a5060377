"""A user's code that changes between runs, as in a notebook, is run as it is now."""

import sys
from types import ModuleType

import pytest

import fronthaul
from fronthaul.own_stages import open_stages, pack_stages, unpacked
from tests.in_memory import SMALL, small

pytestmark = pytest.mark.filterwarnings("ignore:The codec spent")
SHORT = {"run.frames_per_drop": 1, "run.slots_per_frame": 1}
CELL = """
from tests import own_code

KEEP, GAIN = 4, 1.0

class Mine(own_code.Dithered):
    reach = 4.0

    def decode(self, payload, bits, count, rng):
        return GAIN * super().decode(payload, bits, count, rng)

def rows(covariance):
    return own_code.klt(covariance, KEEP)
"""


@pytest.fixture
def notebook(monkeypatch):
    monkeypatch.setitem(sys.modules, "notebook", module := ModuleType("notebook"))
    exec(CELL, vars(module))
    return module


def by_run(**compression):
    return fronthaul.run(SMALL, SHORT | {"compression": compression}).sum_gmi


def by_sweep(**compression):
    keys = SHORT | {"compression": compression}
    return fronthaul.sweep(SMALL, {"seed": [1]}, keys, workers=1).sum_gmi.item()


@pytest.mark.parametrize("measure", [by_run, by_sweep])
def test_a_changed_class_attribute_or_global_takes_effect(notebook, measure):
    narrow = by_run(codec=notebook.Mine, options={"reach": 1.0})
    assert measure(codec=notebook.Mine) > 1.05 * narrow
    notebook.Mine.reach = 1.0
    assert measure(codec=notebook.Mine) == pytest.approx(narrow)
    # The CU allows for the gain only if it measures the codec again.
    notebook.GAIN = 0.25
    assert measure(codec=notebook.Mine) == pytest.approx(narrow, rel=1e-4)
    notebook.GAIN = 0.0
    assert measure(codec=notebook.Mine) < 0.01


@pytest.mark.parametrize("measure", [by_run, by_sweep])
def test_a_transform_keeps_as_many_rows_as_its_global_now_says(notebook, measure):
    notebook.KEEP = 1
    assert measure(transform=notebook.rows) == pytest.approx(by_run(streams=1), rel=1e-4)
    notebook.KEEP = 4
    assert measure(transform=notebook.rows) == pytest.approx(by_run(), rel=1e-4)


def test_a_worker_keeps_two_versions_of_a_class_apart(notebook):
    scenario = small(compression={"codec": notebook.Mine})
    notebook.Mine.levels = (4, 8)
    first = pack_stages([scenario])
    del notebook.Mine.levels
    second = pack_stages([scenario])
    for packed, levels in [(first, [0, 4, 8]), (second, [0, 4, 8, 12, 16]), (first, [0, 4, 8])]:
        open_stages(scenario, unpacked(packed))
        assert scenario.codec.row_bits.levels.tolist() == levels
    assert "levels" not in vars(notebook.Mine)


def test_a_name_means_the_newest_definition_and_an_older_class_keeps_its_own(notebook):
    older = notebook.Mine
    before = by_run(codec="notebook:Mine")
    exec(CELL.replace("4.0", "1.0"), vars(notebook))
    assert by_run(codec=older) == before
    assert by_run(codec="notebook:Mine") == by_run(codec=notebook.Mine) < before


@pytest.mark.usefixtures("no_pictures")
def test_a_folder_does_not_answer_for_code_whose_settings_have_changed(tmp_path, monkeypatch):
    def sweep():
        keys = SHORT | {"compression.codec": "tests.own_code:Dithered"}
        return fronthaul.sweep(SMALL, {"seed": [1]}, keys, workers=1, out=tmp_path / "out")

    assert sweep().sum_gmi == pytest.approx(sweep().sum_gmi)
    monkeypatch.setattr("tests.own_code.Dithered.reach", 1.0)
    with pytest.raises(fronthaul.InputError, match="A class attribute or a global of tests"):
        sweep()
