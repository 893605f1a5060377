"""A sweep's folder while drops that are made up come in."""

from contextlib import suppress
from types import SimpleNamespace

import pytest

from common.errors import InputError
from fronthaul.results.sweep_result import SweepResult
from fronthaul.studies import sweep_folder
from fronthaul.studies.sweep_folder import read_complete, recording
from tests.fronthaul.studies.stand_ins import design_of, made_up_drops, messages
from tests.in_memory import small


@pytest.fixture(scope="module")
def design():
    return design_of(*[small(run={"drops": 2, "frames_per_drop": 3})] * 2)


def add_drop(collector, number):
    point, drop = divmod(number, 2)
    collector.add(made_up_drops(collector.result.base, point, range(drop, drop + 1)))


def test_the_table_is_saved_at_the_start_every_five_seconds_and_at_the_end(
    design, tmp_path, monkeypatch
):
    saved, clock = [], SimpleNamespace(now_s=100, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(sweep_folder, "time", clock)

    def summary_files(result, complete):
        saved.append((clock.now_s, complete))
        return {}

    monkeypatch.setattr(SweepResult, "summary_files", summary_files)
    with recording(design, tmp_path, "") as (_, collector):
        for number, now_s in enumerate([104, 106, 110, 112]):
            clock.now_s = now_s
            add_drop(collector, number)
    assert saved == [(100, False), (106, False), (112, False), (112, True)]


def test_a_stopped_sweep_goes_on_and_is_then_read_back_unless_its_journal_is_damaged(
    design, tmp_path, caplog
):
    caplog.set_level("INFO")
    with suppress(KeyboardInterrupt), recording(design, tmp_path, "") as (_, collector):
        add_drop(collector, 0)
        raise KeyboardInterrupt
    assert read_complete(design, tmp_path) is None
    with recording(design, tmp_path, "") as (_, collector):
        for number in (1, 2, 3):
            add_drop(collector, number)
    assert messages(caplog, "INFO") == [
        f"Points: 2. Frames in all: 12. Folder: {tmp_path}",
        f"Stopped. The same command goes on from what {tmp_path} holds.",
        f"Resuming the unfinished sweep in {tmp_path}: 3 of 12 frames done.",
    ]
    assert read_complete(design, tmp_path).drops.tolist() == [2, 2]
    journal = tmp_path / "journal.bin"
    journal.write_bytes(journal.read_bytes()[:-1])
    with pytest.raises(InputError, match=r"its journal\.bin is missing or damaged"):
        read_complete(design, tmp_path)
