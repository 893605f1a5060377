import json

import pytest

from common.air.channels.channel import open_channel
from cu_node.allocation.allocators import find_allocator
from fronthaul.runtime.run_loop import run_frames
from tests.fronthaul.runtime.hand_records import frame_record
from tests.in_memory import small


def run_until(error, frames, *, until_stopped, folder=None):
    """Its engine raises `error` after so many frames."""
    run = {"until_stopped": True, "drops": None, "clock": "paced"} if until_stopped else {}
    scenario = small(run=run) if run else small()

    def engine(cu, observe):
        observe([])
        for frame in range(frames):
            observe([frame_record(scenario, frame)])
        raise error

    return run_frames(scenario, open_channel(scenario), find_allocator("rmwf"), engine, folder)


@pytest.fixture(autouse=True)
def bounds_as_given(monkeypatch):
    monkeypatch.setattr("fronthaul.metrics.bound.UnquantizedBound.added_to", lambda _, one: one)


def test_ctrl_c_completes_a_run_that_has_no_end():
    summary = run_until(KeyboardInterrupt, 2, until_stopped=True)
    assert (summary["status"], summary["frames"]) == ("complete", 2)


@pytest.mark.parametrize(
    ("error", "frames", "until_stopped"),
    [(KeyboardInterrupt, 2, False), (KeyboardInterrupt, 0, True), (ValueError, 2, True)],
)
def test_any_other_end_is_raised(error, frames, until_stopped):
    with pytest.raises(error):
        run_until(error, frames, until_stopped=until_stopped)


def test_the_folder_of_a_run_that_failed_says_that_it_is_incomplete(tmp_path):
    with pytest.raises(ValueError, match="Broken"):
        run_until(ValueError("Broken"), 0, until_stopped=False, folder=tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "incomplete"
