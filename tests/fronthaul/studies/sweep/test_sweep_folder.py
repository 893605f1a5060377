import csv
import json
import os
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest

from common.errors import FronthaulError, InputError
from fronthaul.metrics.totals import FIGURES
from fronthaul.results.journal import Failure
from fronthaul.studies.design import list_design
from tests.in_memory import run_points
from tests.processes import wait_until

POINTS = [{"fronthaul.budget": 8}, {"fronthaul.budget": 16}]
GATED = {"compression.allocator": "own:gated"}
COMMAND = "sweep small.toml --vary fronthaul.budget=8,16 --workers 2 --no-report"


def rows_of(folder):
    return list(csv.DictReader(Path(folder, "sweep.csv").read_text().splitlines()))


def status_of(folder):
    return json.loads(Path(folder, "sweep.json").read_text())["status"]


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_folder_holds_a_row_for_each_point_and_what_was_run(small):
    result = run_points(small, POINTS, out="out")
    header = (
        "fronthaul.budget,sum_gmi,sum_gmi_ci95,sum_gmi_low,sum_gmi_high,upper_bound,sum_ccmi,"
        "sum_gmi_net,payload_bits_per_re,wire_bits_per_re,on_time_share,drops,placements,"
        "sum_gmi_net_ci95,sum_gmi_net_low,sum_gmi_net_high,upper_bound_net"
    )
    row = rows_of("out")[1]
    later = [name for name in FIGURES if name not in header.split(",")]
    paired = ["share", "share_ci95", "difference", "difference_ci95", "baseline"]
    assert list(row) == [*header.split(","), *later, "user_p5_gmi", *paired, "error"]
    assert (row["fronthaul.budget"], row["drops"], row["error"]) == ("16", "12", "")
    drops = result.per_drop["sum_gmi"][1]
    high = drops.mean() + 2.200985 * drops.std(ddof=1) / np.sqrt(12)
    assert float(row["sum_gmi_high"]) == pytest.approx(high)
    head = json.loads(Path("out/sweep.json").read_text())
    assert (head["format"], head["status"]) == (1, "complete")
    assert head["vary"] == {"fronthaul.budget": [8, 16]}


def test_text_stays_text_in_a_spreadsheet_and_a_negative_number_a_number():
    collector = list_design(None, [{"deployment.noise_dbm": -100}]).collector()
    collector.add(Failure(0, 0, '=SUM(1,2) "x"'))
    row = list(
        csv.reader(collector.result.summary_files(complete=False)["sweep.csv"].splitlines())
    )[1]
    assert (row[0], row[-1]) == ("-100", '\'=SUM(1,2) "x"')


def test_a_finished_sweep_is_read_back_and_left_as_it_is(small, calls):
    first = run_points(small, POINTS, GATED, out="out")
    stamps = {path: path.stat().st_mtime_ns for path in Path("out").iterdir()}
    again = run_points(small, POINTS, GATED, out="out")
    np.testing.assert_equal((again.per_drop, again.gmi), (first.per_drop, first.gmi))
    assert stamps == {path: path.stat().st_mtime_ns for path in Path("out").iterdir()}
    assert len(calls()) == 24


def test_another_sweep_or_a_run_in_the_folder_is_refused(small):
    run_points(small, POINTS, GATED, out="out")
    with pytest.raises(InputError, match=r"different sweep.* seed = 1, and this one has 2\."):
        run_points(small, POINTS, GATED | {"seed": 2}, out="out")
    with pytest.raises(InputError, match=r"different sweep.* other keys or values"):
        run_points(small, POINTS[:1], GATED, out="out")
    Path("own.py").write_text(Path("own.py").read_text() + "# edited\n")
    with pytest.raises(InputError, match=r"different sweep.* code of your own stages"):
        run_points(small, POINTS, GATED, out="out")
    Path("run").mkdir()
    Path("run/summary.json").touch()
    with pytest.raises(InputError, match="already exists"):
        run_points(small, POINTS, out="run")


def test_a_torn_journal_costs_only_its_last_entry(small, calls, caplog):
    whole = run_points(small, POINTS, GATED, out="out", workers=1)
    journal, head = Path("out/journal.bin"), Path("out/sweep.json")
    journal.write_bytes(journal.read_bytes()[:-5] + bytes(40))
    head.write_text(head.read_text().replace('"complete"', '"incomplete"'))
    caplog.set_level("INFO")
    for _ in range(2):
        np.testing.assert_equal(run_points(small, POINTS, GATED, out="out").gmi, whole.gmi)
    assert len(calls()) == 24 + 1
    assert "23 of 24 frames done" in caplog.text


@pytest.mark.long
@pytest.mark.parametrize(("kill", "stop"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGKILL)])
def test_a_stopped_sweep_leaves_no_worker_and_goes_on(small, calls, start, kill, stop):
    command = [*COMMAND.split(), "--set", "compression.allocator=own:gated"]
    Path("hold").touch()
    first = start(*command)
    wait_until(
        lambda: len(calls()) > 13 and any(p.stat().st_size for p in Path().glob("runs/*/*.bin"))
    )
    (folder,) = Path("runs").iterdir()
    with pytest.raises(InputError, match="Another process"):
        run_points(small, POINTS, GATED, out=folder)
    kill(first.process.pid, stop)
    assert first.status() == (130 if stop == signal.SIGINT else -stop)
    wait_until(lambda: all(map(is_gone, calls())))
    assert status_of(folder) == "incomplete"

    Path("hold").unlink()
    before = len(calls())
    second = start(*command)
    assert second.status() == 0
    output, log = second.stdout, second.stderr
    assert f"Resuming the unfinished sweep in {folder}" in log
    assert "left" in log
    assert "Sum GMI" in output
    assert len(calls()) - before < 24
    run_points(small, POINTS, GATED, out="whole")
    assert (status_of(folder), rows_of(folder)) == ("complete", rows_of("whole"))


@pytest.mark.usefixtures("no_pictures")
def test_a_failed_point_fails_the_command_and_leaves_a_report_of_the_rest(small, invoke):
    vary = "compression.allocator=own:raising,rwf"
    with pytest.raises(FronthaulError, match="1 of 2 points failed") as caught:
        invoke("sweep", small, "--vary", vary, "--out", "out")
    assert not isinstance(caught.value, InputError)  # So the status is 1, and not 2.
    failed, sound = rows_of("out")
    assert (failed["sum_gmi"], sound["drops"]) == ("", "12")
    assert "ValueError" in failed["error"]
    assert Path("out/report.html").exists()


@pytest.mark.parametrize("keeps_date", [False, True])
def test_saving_over_the_channel_file_stops_a_sweep_for_good(small, keeps_date):
    np.save("h.npy", np.random.default_rng(1).normal(size=(12, 2, 2, 3, 2)).view(complex) * 1e-5)
    channel = {"model": "file", "path": "h.npy", "axes": "drop,ru,antenna,user,0"}
    swept = {"scenario": small, "points": POINTS, "overrides": {"channel": channel}, "workers": 1}
    before = Path("h.npy").stat()

    def saving(problem):
        Path("calls").write_text(calls := Path("calls").read_text() + ".")
        if len(calls) == 24 + 20:
            np.save("h.npy", np.load("h.npy") / 100)
            if keeps_date:
                os.utime("h.npy", ns=(before.st_atime_ns, before.st_mtime_ns))
        return np.full(problem.powers.shape, 2)

    whole = run_points(**swept, allocator=saving)
    assert len(Path("calls").read_text()) == 24
    with pytest.raises(FronthaulError, match=r"h\.npy was changed"):
        run_points(**swept, allocator=saving, out="out")
    assert status_of("out") == "incomplete"
    for row, drops in zip(rows_of("out"), whole.per_drop["sum_gmi"], strict=True):
        assert 0 < int(row["drops"]) < 12
        assert float(row["sum_gmi"]) == pytest.approx(drops[: int(row["drops"])].mean())
    with pytest.raises(InputError, match="holds a different sweep"):
        run_points(**swept, allocator=saving, out="out")
