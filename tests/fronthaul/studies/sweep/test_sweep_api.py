import itertools
import sys
import threading
import warnings

import numpy as np
import pytest

import fronthaul
from common.air.channels.rayleigh import RayleighChannel
from common.errors import InputError
from fronthaul.metrics.totals import FIGURES
from fronthaul.runtime.workers.inline import InlinePool
from fronthaul.studies import tasks
from fronthaul.studies.design import grid_design, list_design
from fronthaul.studies.runner import Runner
from tests.in_memory import run_points

BUDGETS = {"fronthaul.budget": [8, 16]}
MEANS = [
    name
    for name in FIGURES
    if not (name.endswith("_share") or name.startswith(("busiest_", "peak_")))
]


def assert_as_plain_runs(result, source):
    assert not result.failures
    for at, point in enumerate(result.points):
        with warnings.catch_warnings(action="ignore"):  # Some points overload their links.
            plain = fronthaul.run(source, point)
        for name in MEANS:
            expected = np.array(plain.summary[name], float)  # NaN for a code's figures without one
            np.testing.assert_allclose(getattr(result, name)[at], expected, rtol=1e-12)
        frames, users = plain.gmi.shape
        np.testing.assert_allclose(result.gmi[at, :frames, :users], plain.gmi, atol=1e-6)
        assert result.on_time_share[at] == pytest.approx(np.mean(plain.links["fate"] == "on_time"))
        assert result.stale_share[at] == pytest.approx(plain.links["stale"].mean())


@pytest.mark.long
def test_every_point_gives_what_a_plain_run_gives(small):
    points = [
        {"run.first_drop": 5},
        {"fronthaul.constraint": "per-ru", "deployment.users": 2, "run.drops": 7},
        {"channel.csi": "pilots", "compression.covariance": "samples", "run.frames_per_drop": 2},
        {"compression.allocator": "own:flat"},
        {"events": [{"at_s": 0.003, "ru": 1, "down": True}]},
    ]
    result = run_points(small, points, workers=2)
    assert_as_plain_runs(result, small)
    assert result.drops[:2].tolist() == [12, 7]
    assert result.on_time_share[-1] < 1
    assert result.gmi.dtype == np.float32


@pytest.mark.long
def test_points_with_motion_or_impaired_links_give_what_plain_runs_give(small):
    points = [
        {"channel.speed_kmh": 30, "run.frames_per_drop": 2, "run.slots_per_frame": 2},
        {"channel.speed_kmh": 30, "run.frames_per_drop": 2},
        {"fronthaul.delay_ms": 1, "run.frames_per_drop": 3},
        {"fronthaul.loss": 0.2},
        {"channel.csi": "pilots", "control.hold_ms": 0},
        {"fronthaul.rate_mbps": 9, "fronthaul.budget": "auto"},
    ]
    assert_as_plain_runs(run_points(small, points, workers=2), small)


@pytest.mark.long
def test_a_point_with_a_drawn_ensemble_gives_what_a_plain_run_gives(small):
    points = [{}, {"compression.covariance": "ensemble", "compression.allocator": "own:flat"}]
    assert_as_plain_runs(run_points(small, points, workers=2), small)


def test_a_files_scale_and_ensemble_are_those_of_the_whole_run(tmp_path):
    levels = np.logspace(0, 2, 10)[:, None, None, None]
    gains = np.random.default_rng(1).normal(size=(10, 2, 2, 3, 2)).view(complex)[..., 0]
    np.savez(tmp_path / "h.npz", H=levels * gains)
    channel = {"model": "file", "path": str(tmp_path / "h.npz"), "mean_snr_db": 20}
    source = {"channel": channel, "fronthaul": {"budget": 12}, "run": {"slots_per_frame": 1}}
    result = fronthaul.sweep(source, {"compression.covariance": ["channel", "ensemble"]})
    assert_as_plain_runs(result, source)


def subcarriers_of(tmp_path, drops):
    """A file whose drops differ in level, each with 5 subcarriers."""
    gains = np.random.default_rng(1).normal(size=(drops, 5, 2, 2, 2)).view(complex)[..., 0]
    np.savez(tmp_path / "h.npz", H=np.logspace(0, 1, drops)[:, None, None, None] * gains)
    channel = {"model": "file", "path": str(tmp_path / "h.npz"), "mean_snr_db": 10}
    return {"channel": channel | {"axes": "drop,subcarrier,antenna,user"}}


def test_intervals_over_a_files_subcarriers_go_by_placement(tmp_path):
    result = fronthaul.sweep(subcarriers_of(tmp_path, 3), BUDGETS, {"run.slots_per_frame": 1})
    assert (result.drops.tolist(), result.placements.tolist()) == ([15, 15], [3, 3])
    means = result.per_drop["sum_gmi"].reshape(2, 3, 5).mean(axis=2)
    assert result.sum_gmi_ci95 == pytest.approx(4.302653 * means.std(axis=1, ddof=1) / np.sqrt(3))


@pytest.mark.usefixtures("no_pictures")
def test_one_placement_gives_a_warning_in_place_of_an_interval(tmp_path, caplog):
    result = fronthaul.sweep(subcarriers_of(tmp_path, 1), BUDGETS, out=tmp_path / "out")
    assert np.isnan(result.sum_gmi_ci95).all()
    assert "one placement" in caplog.text
    assert "single placement gives none" in (tmp_path / "out/report.html").read_text()


def test_with_pilots_the_table_gives_the_net_rate_its_interval_and_the_net_bound(small):
    result = fronthaul.sweep(small, {"deployment.users": [21, 42]}, {"channel.csi": "pilots"})
    header, *rows = result.text().splitlines()[:3]
    assert "Net sum GMI  Net bound" in header
    for at, share in enumerate([7 / 8, 3 / 4]):
        gross = result.sum_gmi[at], result.sum_gmi_ci95[at], result.upper_bound[at]
        assert [rows[at].split()[n] for n in (1, 3, 4)] == [f"{share * x:.2f}" for x in gross]


def test_results_depend_on_neither_the_workers_nor_the_chunks(small, monkeypatch):
    first = fronthaul.sweep(small, BUDGETS, workers=1)
    monkeypatch.setattr(tasks, "TASK_FRAMES", 1)
    monkeypatch.setattr(tasks, "FEWEST_FRAMES", 1)
    second = fronthaul.sweep(small, BUDGETS, workers=3)
    np.testing.assert_equal(second.per_drop, first.per_drop)
    np.testing.assert_equal(second.gmi, first.gmi)


def test_channels_and_ensembles_are_drawn_once_for_all_points(small, monkeypatch):
    design = grid_design(small, BUDGETS | {"compression.covariance": ["channel", "ensemble"]}, {})
    drawn, averaged, gains = [], [], RayleighChannel.gains
    monkeypatch.setattr(RayleighChannel, "gains", lambda *a: drawn.append(a[1:3]) or gains(*a))
    monkeypatch.setattr(tasks, "ensemble_covariance", lambda *a: averaged.append(a[2]) or np.eye(2))
    Runner(InlinePool()).fill(design, design.collector())
    assert sorted(drawn) == [(drop, ru) for drop in range(12) for ru in range(2)]
    assert averaged == [0, 1]


def test_an_ensemble_that_fails_fails_only_the_points_that_need_it(small, monkeypatch):
    monkeypatch.setattr(tasks, "ensemble_covariance", lambda *_: 1 / 0)
    design = grid_design(small, {"compression.covariance": ["channel", "ensemble"]}, {})
    Runner(InlinePool()).fill(design, collector := design.collector())
    assert collector.result.failures == {1: "ZeroDivisionError: division by zero"}
    assert collector.result.drops.tolist() == [12, 0]


@pytest.mark.long
@pytest.mark.parametrize("beside_a_thread", [False, True])
def test_a_closure_serves_as_the_allocator_whether_or_not_workers_fork(small, beside_a_thread):
    bits, done = 2, threading.Event()
    if beside_a_thread:
        threading.Thread(target=done.wait).start()
    try:
        result = fronthaul.sweep(small, BUDGETS, workers=2, allocator=lambda _: np.full(4, bits))
    finally:
        done.set()
    assert result.payload_bits_per_re.tolist() == [8, 8]


def test_a_point_that_raises_or_kills_its_worker_fails_alone(small):
    names = ["own:raising", "rwf", "own:dying"]
    result = fronthaul.sweep(small, {"compression.allocator": names}, {"run.drops": 4})
    assert "ValueError: =no" in result.failures[0]
    assert "exit status 7" in result.failures[2]
    assert result.drops.tolist() == [0, 4, 0]
    assert np.isnan(result.sum_gmi).tolist() == [True, False, True]
    assert result.index({"compression.allocator": "rwf"}) == 1


def test_given_keys_join_the_scenarios_own_and_a_set_key_is_not_varied():
    source = {
        "sweep": {"vary": {"seed": [1, 2], "run.prbs": [1, 2], "run.drops": np.array([3, 4])}}
    }
    vary = {"seed": np.array([7]), "Compression.Allocator": ["RWF"]}
    points = grid_design(source, vary, {"run.prbs": 5}).points
    assert points == [{"seed": 7, "run.drops": n, "compression.allocator": "rwf"} for n in (3, 4)]


def test_only_the_points_need_be_valid():
    design = grid_design(None, {"fronthaul.rate_mbps": [50, 90]}, {"fronthaul.budget": "auto"})
    assert [one.fronthaul.rate_mbps for one in design.scenarios] == [50, 90]


def test_a_realtime_scenario_is_swept_on_the_virtual_clock_and_says_so(caplog):
    assert list_design(None, [{"run.clock": "realtime"}]).scenarios[0].run.clock == "virtual"
    assert "virtual clock" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {}}, "Nothing is varied"),
        ({"vary": {"seed": []}}, "Give a list"),
        ({"vary": {"seed": "12"}}, "Give a list"),
        ({"vary": {"seed": [1, 1]}}, "twice"),
        ({"vary": {"seed": range(101), "run.drops": range(1, 101)}}, "10,100 points"),
        ({"vary": {"seed": range(10**30)}}, "more than 10,000 values"),
        ({"vary": {"seed": itertools.count()}}, "more than 10,000 values"),
        ({"vary": {"fronthaul.budget": [range(10**12)]}}, "more than 1,000,000 values"),
        ({"vary": {"fronthaul.budgt": [1]}}, "Did you mean fronthaul.budget"),
        ({"vary": {"fronthaul.budget": [8, -1]}}, "is -1"),
        ({"vary": {"fronthaul.budget": [8, [4, 4]]}}, r"point fronthaul.budget=\[4,4\] is invalid"),
        ({"vary": {"compression.allocator": ["rwf", "own:absent"]}}, "no function absent"),
        ({"vary": {"compression.allocator": ["rwf"]}, "allocator": len}, "would replace"),
        ({"overrides": {"fronthaul": {"budget": 8}}}, "both set and varied"),
        ({"workers": 0}, "from 1 to"),
        ({"scheduler": "127.0.0.1"}, "no port"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(small, tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        fronthaul.sweep(small, **{"vary": BUDGETS, **arguments}, out="out")
    assert not (tmp_path / "out").exists()


def test_without_dask_a_scheduler_is_met_with_how_to_install_it(small, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install .*\[cluster\]"):
        fronthaul.sweep(small, BUDGETS, scheduler="tcp://127.0.0.1:1")
