"""A new stage takes one file and one line of its table."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import fronthaul
from common import stages
from tests.in_memory import small

ROOT = Path(__file__).parents[2]
SOURCES = [
    path
    for package in ("common", "cu_node", "ru_node", "fronthaul")
    for path in (ROOT / package).rglob("*.py")
]


@pytest.fixture(scope="module")
def trees():
    return {path: ast.parse(path.read_text()) for path in SOURCES}


@pytest.fixture
def add(monkeypatch):
    def add_line(table, attribute):
        module = "toy_codecs" if table is stages.CODECS else "toy_stages"
        monkeypatch.setitem(table, "toy", f"tests.{module}:{attribute}")

    return add_line


@pytest.mark.usefixtures("no_pictures")
def test_a_toy_codec_and_transform_run_together_and_are_named_in_the_report(add, tmp_path):
    add(stages.CODECS, "HalfFloats")
    add(stages.TRANSFORMS, "Dft")
    toys = small(compression__codec="toy", compression__transform="toy", fronthaul__budget=384)
    result = fronthaul.run(toys, out=tmp_path / "run")
    assert result.summary["payload_bits_per_re"] == 12 * 32
    assert result.sum_gmi == pytest.approx(result.upper_bound, rel=0.005)
    assert "Half floats" in (tmp_path / "run" / "report.html").read_text()


def test_a_toy_transform_gets_allocations_and_does_between_none_and_the_klt(add):
    add(stages.TRANSFORMS, "Dft")
    keys = {"run__drops": 8, "run__frames_per_drop": 1, "fronthaul__budget": 24}
    none, toy, klt = (
        fronthaul.run(small(compression__transform=name, **keys)).sum_gmi
        for name in ("antennas", "toy", "klt")
    )
    assert none < toy < klt


def test_a_toy_receiver_is_the_one_that_detects(add):
    add(stages.RECEIVERS, "deaf_to_quantization")
    toy = fronthaul.run(small(compression__receiver="toy", fronthaul__budget=16))
    assert toy.sum_gmi < fronthaul.run(small(fronthaul__budget=16)).sum_gmi


@pytest.mark.usefixtures("no_pictures")
def test_a_toy_channel_and_metric_give_their_closed_forms(add, tmp_path):
    add(stages.CHANNEL_MODELS, "OneAntennaEach")
    add(stages.USER_METRICS, "MeanPower")
    scenario = small(channel__model="toy", deployment__modulations=[16], fronthaul__budget=96)
    fronthaul.run(scenario, out=tmp_path / "run")
    result = fronthaul.load_result(tmp_path / "run")
    assert result.upper_bound == pytest.approx(4 * 3.16394, abs=1e-3)
    assert result.users["power"] == pytest.approx(1.1, abs=0.05)


def test_no_code_outside_its_table_compares_a_stages_name(trees):
    names = {*stages.CODECS, *stages.TRANSFORMS, *stages.RECEIVERS, *stages.CHANNEL_MODELS}
    names -= {"antennas"}
    comparisons = [
        f"{path.name}:{node.lineno}"
        for path in SOURCES
        for node in ast.walk(trees[path])
        if isinstance(node, ast.Compare)
        and any(getattr(part, "value", None) in names for part in ast.walk(node))
    ]
    assert comparisons == []


OWN_KEY = """
import warnings
from common import stages
stages.CODECS["toy"] = "tests.toy_codecs:ScaledHalfFloats"
import fronthaul
from cu_node.allocation.problem import codec_of
from fronthaul.scenario_reference import generated_files
from fronthaul.report.sweep_pictures import key_label
from fronthaul.studies.compare import set_aside
from fronthaul.studies.resuming import _without_new_defaults
from tests.fronthaul.invariants.key_values import VALUES
from tests.in_memory import run_cores, small

scenario = small(compression={"codec": "toy", "headroom_db": 9}, fronthaul__budget=400)
assert codec_of(run_cores(scenario).allocations[1].problem).keys.headroom_db == 9
with warnings.catch_warnings(record=True) as caught:
    fronthaul.run(small(compression__headroom_db=9))
assert 'headroom_db has no effect unless compression.codec is "toy"' in str(caught[0].message)
assert all("Room above" in text for text in generated_files().values())
assert VALUES["compression.headroom_db"] == [3] and "toy" in VALUES["compression.codec"]
assert key_label("compression.headroom_db") == "Headroom (dB)"
assert "compression.headroom_db" in set_aside(scenario)
assert "headroom_db" not in _without_new_defaults(small())["compression"]
assert _without_new_defaults(scenario)["compression"]["headroom_db"] == 9
"""


@pytest.mark.long
def test_a_key_that_a_codec_declares_reaches_everything_without_another_line():
    """In a process of its own, since the sections are built from the tables when imported."""
    ran = subprocess.run([sys.executable, "-c", OWN_KEY], cwd=ROOT, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr


def test_an_import_is_deferred_only_to_keep_a_heavy_library_out_of_an_ru_or_of_the_help(trees):
    """The commands and the container's entry defer theirs, since an RU starts through them."""
    heavy = (
        "scipy",
        "pandas",
        "distributed",
        "jinja2",
        "common.air.files.hdf5",
        "common.air.files.matlab",
        "common.air.files.netcdf",
    )
    deferred = [
        f"{path.name}:{node.lineno}"
        for path in SOURCES
        if path.parent.name != "cli" and path.name != "containers.py"
        for function in ast.walk(trees[path])
        if isinstance(function, ast.FunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.Import | ast.ImportFrom)
        and not (getattr(node, "module", None) or node.names[0].name).startswith(heavy)
    ]
    assert deferred == []


def test_no_two_modules_or_classes_share_a_name(trees):
    modules = [path.stem for path in SOURCES if not path.stem.startswith("__")]
    classes = [
        node.name for path in SOURCES for node in trees[path].body if isinstance(node, ast.ClassDef)
    ]
    assert [name for name, count in Counter(modules + classes).items() if count > 1] == []
