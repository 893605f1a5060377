import csv
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from fronthaul.results import journal, sweep_result
from fronthaul.results.journal import Failure, FinishedDrops
from fronthaul.studies.design import list_design

RELEASED = Path(__file__).parents[2] / "fixtures" / "format-1" / "sweep"
LATER = ("novel", *reversed(journal.RELEASED_FIGURES))
"""The figures of some later release: one more, and in another order."""


def use_figures(monkeypatch, figures):
    for module in (journal, sweep_result):
        monkeypatch.setattr(module, "FIGURES", figures)


def rows_from(path, points):
    collector = list_design(None, points).collector()
    with closing(journal.Journal(path, writing=False)) as opened:
        for outcome in opened.read():
            collector.add(outcome)
    return list(
        csv.DictReader(collector.result.summary_files(complete=False)["sweep.csv"].splitlines())
    )


def test_a_released_journal_gives_its_table_whatever_the_figures_are_now(monkeypatch):
    use_figures(monkeypatch, LATER)
    point = {"run.drops": 2, "run.frames_per_drop": 2}
    saved = csv.DictReader((RELEASED / "sweep.csv").read_text().splitlines())
    for row, then in zip(rows_from(RELEASED / "journal.bin", [point] * 2), saved, strict=True):
        del then["compression.allocator"]
        assert then.items() <= row.items()
        assert list(row)[len(point) :][: len(then) - 1] == list(then)[:-1]
        assert row["novel"] == ""


@pytest.mark.parametrize(("first", "novel"), [(LATER, "0.0"), (journal.RELEASED_FIGURES, "")])
def test_figures_are_read_by_name_and_one_that_a_drop_lacks_has_no_mean(
    tmp_path, monkeypatch, first, novel
):
    with closing(journal.Journal(tmp_path / "journal.bin", writing=True)) as opened:
        for drop, figures in enumerate([first, LATER]):
            use_figures(monkeypatch, figures)
            values = np.array([[LATER.index(name)] for name in figures], float)
            opened.append(FinishedDrops(0, drop, values, np.zeros((1, 14))))
    (row,) = rows_from(tmp_path / "journal.bin", [{"run.drops": 2}])
    assert [row[name] for name in LATER] == [novel, "1.0", "2.0", "3.0", "4.0", "5.0", "6.0", "7.0"]


@pytest.mark.parametrize("damage", [lambda entry: entry[:-1] + b"?", lambda entry: bytes(40)])
def test_a_writer_cuts_off_a_damaged_entry_and_all_that_follows(tmp_path, damage):
    first, second = (journal.journal_entry(Failure(point, 3, "")) for point in (1, 2))
    (path := tmp_path / "journal.bin").write_bytes(first + damage(second) + first)
    with closing(journal.Journal(path, writing=True)) as opened:
        assert list(opened.read()) == [Failure(1, 3, "")]
    assert path.read_bytes() == first
