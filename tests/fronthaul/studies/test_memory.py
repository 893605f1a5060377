"""What is too large is refused before it takes any memory."""

import tracemalloc

import numpy as np
import pytest

import fronthaul
from common.resources.host_memory import MemoryLimit
from fronthaul import cli
from fronthaul.runtime.workers.pool import LocalPool
from fronthaul.studies import memory, runner
from fronthaul.studies.design import list_design
from tests.in_memory import SMALL


@pytest.fixture
def four_gigabytes(monkeypatch):
    monkeypatch.setattr(memory, "process_limit", lambda: MemoryLimit(4e9, ""))


@pytest.mark.usefixtures("four_gigabytes")
@pytest.mark.parametrize(
    ("study", "arguments", "drops", "name"),
    [
        (fronthaul.sweep, {"vary": {"seed": range(100)}}, 10**7, "study of 100 points with"),
        (fronthaul.compare, {}, 10**5, "comparison of"),
        (fronthaul.plan, {}, 10**5, "plan of"),
    ],
)
def test_a_study_whose_results_would_not_fit_is_refused(study, arguments, drops, name, tmp_path):
    message = rf"{name} {drops:,} drops would need .* room for 2\.0 GB\. Lower run\.drops"
    with pytest.raises(fronthaul.InputError, match=message):
        study(SMALL, overrides={"run.drops": drops}, out=tmp_path / "out", **arguments)
    assert not any(tmp_path.iterdir())


def test_the_estimate_is_what_the_arrays_take_with_one_point_to_spare():
    design = list_design(SMALL, [{"seed": seed} for seed in range(9)], {"run.drops": 1000})
    result = design.collector().result
    arrays = [result.gmi, *result.per_drop.values(), *result.drop_placements]
    assert memory.results_bytes(design.scenarios) == sum(one.nbytes for one in arrays) * 10 / 9


@pytest.mark.parametrize(
    "values",
    [range(10**30), [range(10**5)] * 10**4, np.broadcast_to(4, 10**12)],
    ids=["range", "ranges", "array"],
)
@pytest.mark.parametrize("key", ["deployment.antennas", "sweep.vary.seed", "compression.options.x"])
def test_a_setting_of_billions_of_values_is_refused_without_listing_them(key, values):
    is_weights = key.endswith("options.x") and isinstance(values, np.ndarray)
    message = "more than 100,000,000 values" if is_weights else "more than 1,000,000 values"
    tracemalloc.start()
    try:
        for source, overrides in (({key: values}, None), (None, {key: values})):
            with pytest.raises(fronthaul.InputError, match=message):
                fronthaul.load_scenario(source, overrides)
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("detail", "start"),
    [("", "Out of memory. "), ("Unable to\nallocate 7 GiB", "Out of memory (Unable to allocate 7")],
)
def test_running_out_of_memory_ends_a_command_with_one_line(detail, start, monkeypatch, capfd):
    def app(prog_name):
        raise MemoryError(detail)

    monkeypatch.setattr(cli, "app", app)
    for setting_up in ("signal.signal", "gc.set_threshold", "atexit.register", "os.environ.update"):
        monkeypatch.setattr(setting_up, lambda *_: None)
    with pytest.raises(SystemExit, match="1"):
        cli.main()
    [line] = capfd.readouterr().err.splitlines()
    assert line.startswith(f"Error: {start}")
    assert "Use fewer drops" in line


def test_a_study_takes_fewer_workers_than_cores_if_their_points_would_not_fit(monkeypatch, caplog):
    """A worker that runs 13 points of `carrier` together was measured at 2.8 GB."""
    monkeypatch.setattr(runner, "usable_cores", lambda: 64)
    monkeypatch.setattr(memory, "host_limit", lambda: MemoryLimit(16e9, ""))
    design = list_design("carrier", [{"fronthaul.budget": 100 + more} for more in range(30)])
    local = runner.Runner(LocalPool(64), sizes_pool=True)
    with caplog.at_level("INFO"):
        local.setups(design, range(30))
    assert local.pool.size in (3, 4)
    assert "memory allows only" in caplog.text
    local.setups(design, range(1))
    assert 4 < local.pool.size < 64
    given = runner.Runner(LocalPool(64))
    given.setups(design, range(30))
    assert given.pool.size == 64
