import json
import resource
import tomllib
from contextlib import closing
from types import SimpleNamespace

import pytest

from common.errors import FronthaulError
from cu_node.records import LinkRecord
from fronthaul.results import run_writer
from fronthaul.results.run_writer import FolderWriter
from fronthaul.results.snapshot import read_snapshot
from tests.fronthaul.metrics.hand_records import frame, scenario_of_records

NO_MAP = SimpleNamespace(layout=lambda drop: None)


@pytest.fixture
def totals():
    """Of a run with three drops of two frames."""
    totals = SimpleNamespace(scenario=scenario_of_records(run__drops=3), frames=0, newest=None)
    totals.summary = lambda status: {"status": status, "frames": totals.frames}
    return totals


@pytest.fixture
def writer(tmp_path, totals):
    with closing(FolderWriter(tmp_path, totals, NO_MAP)) as writer:
        yield writer


def test_the_summary_is_written_again_every_half_second(writer, totals, tmp_path, monkeypatch):
    saved = []
    for frames, now_s in enumerate([10, 10.4, 10.6, 11, 11.2]):
        totals.frames = frames
        monkeypatch.setattr(run_writer, "time", SimpleNamespace(monotonic=lambda at=now_s: at))
        writer([])
        saved.append(json.loads((tmp_path / "summary.json").read_text())["frames"])
    assert saved == [0, 0, 2, 2, 4]


@pytest.mark.parametrize(
    ("run", "status", "expected"),
    [
        ({}, "complete", (False, 3, None)),
        ({"clock": "paced"}, "complete", (False, 3, None)),
        ({"until_stopped": True}, "incomplete", (True, 3, None)),
        ({"until_stopped": True}, "complete", (False, 5, None)),
        ({"until_stopped": True, "clock": "paced"}, "complete", (True, 3, 9)),
        ({"until_stopped": True, "stop_after_frames": 20}, "complete", (True, 3, 9)),
    ],
)
def test_the_scenario_of_an_endless_run_is_saved_with_the_end_that_it_had(
    writer, totals, tmp_path, run, status, expected
):
    totals.scenario, totals.frames = totals.scenario.changed(run=run), 9
    writer([])
    writer.write_summary(status)
    saved = tomllib.loads((tmp_path / "scenario.toml").read_text())["run"]
    assert (saved["until_stopped"], saved["drops"], saved.get("stop_after_frames")) == expected


@pytest.mark.parametrize(("first_allocated", "shown"), [(2, 2), (6, 5)])
def test_the_snapshot_is_of_the_first_frame_with_an_allocation_or_else_of_the_last(
    writer, totals, tmp_path, first_allocated, shown
):
    for number in range(6):
        totals.newest = frame(number, allocation=int(number >= first_allocated))
        writer([])
    assert read_snapshot(tmp_path, shown + 1)["frame"] == shown
    assert read_snapshot(tmp_path, shown) == {}


def test_a_full_disk_leaves_every_table_as_it_was_and_ends_the_writing(writer, tmp_path):
    writer([LinkRecord(0, 0), frame(0)])
    before = {path: path.read_bytes() for path in tmp_path.glob("*.csv")}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(FronthaulError, match="The frames written so far are kept"):
            writer([LinkRecord(1, 0), *[frame(1)] * 20])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    with pytest.raises(FronthaulError, match="Cannot write to"):
        writer([LinkRecord(2, 0)])
    assert {path: path.read_bytes() for path in before} == before
