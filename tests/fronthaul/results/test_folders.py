import json
from math import isnan, nan
from pathlib import Path

import pytest

from common.errors import FronthaulError, InputError
from fronthaul.results import folders
from fronthaul.results.folders import (
    check_unused,
    checked_read,
    csv_text,
    head_text,
    new_folder,
    open_head,
    reserved_folder,
    text_cell,
    write_files,
)


def test_only_a_missing_or_an_empty_folder_is_unused(tmp_path):
    for unused in (None, tmp_path, tmp_path / "new"):
        check_unused(unused)
    (tmp_path / "file").touch()
    for used in (tmp_path, tmp_path / "file"):
        with pytest.raises(InputError, match="already exists, and no run is overwritten"):
            check_unused(used)


def test_a_reserved_folder_that_stays_empty_is_removed_only_if_it_was_new(tmp_path):
    with reserved_folder(tmp_path / "new", "run") as folder:
        assert folder.is_dir()
    assert not folder.exists()
    with reserved_folder(tmp_path, "run"):
        pass
    assert tmp_path.exists()


def test_a_new_folder_is_named_for_the_scenario_and_the_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(folders.time, "strftime", lambda _: "-noon")
    made = [new_folder(None, "my hex/7") for _ in range(2)]
    assert made == [Path("runs/my-hex-7-noon"), Path("runs/my-hex-7-noon-2")]


def test_a_table_has_rounded_floats_and_empty_cells_for_nan():
    assert csv_text([["a,b", 7, 0.123456, nan]], decimals=2) == '"a,b",7,0.12,\n'


def test_only_text_that_looks_like_a_formula_gets_an_apostrophe():
    assert [text_cell(one) for one in ("=1", "klt", -1, None)] == ["'=1", "klt", "-1", "none"]


def test_a_head_begins_with_its_format_and_ends_its_last_line():
    assert head_text({"a": 2}) == '{\n "format": 1,\n "a": 2\n}\n'


def test_only_an_interval_that_is_null_reads_as_nan(tmp_path):
    (path := tmp_path / "head.json").write_text(json.dumps({"format": 1, "ci95": None, "x": None}))
    with open_head(path, "run") as head:
        assert isnan(head["ci95"])
        assert head["x"] is None


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (ValueError("it is short"), "x is not as the plan wrote it: it is short."),
        (KeyError("total"), "x is not as the plan wrote it."),
        (OSError(5, "Input/output error"), "Cannot read x: Input/output error."),
    ],
)
def test_a_file_that_cannot_be_read_is_named(error, message):
    with pytest.raises(InputError) as caught, checked_read(Path("x"), "plan"):
        raise error
    assert str(caught.value) == message


def test_a_file_that_cannot_be_written_leaves_the_earlier_ones_and_no_draft(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(FronthaulError, match="What was written is kept"):
        write_files(tmp_path, {"first": "1", "taken": b"2"})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["first", "taken"]
