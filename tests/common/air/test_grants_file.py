import os
import re
from pathlib import Path

import numpy as np
import pytest

import fronthaul
from common.air import grants_file
from common.air.grant_log import GrantLog
from common.air.grants_file import read_grants
from fronthaul.advice import warnings_for
from tests.in_memory import small

HEADER = "frame,user,first_prb,prbs\n"
ROWS = [[0, 3, 0, 4], [0, 1, 4, 4], [2, 0, 0, 8]]


@pytest.fixture
def scenario_with(tmp_path):
    def load(content, **keys):
        path = tmp_path / "grants.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return small(traffic__path=str(path), run__prbs=8, **keys)

    return load


@pytest.mark.parametrize(
    "content",
    [
        f"{HEADER}0,3,0,4\n0,1,4,4\n2,0,0,8\n",
        "2,0,0,8\n0,3,0,4\n\n0,1,4,4",
        "Cell log\r\nUser;PRBs;RNTI;First PRB;Frame\r\n3;4;a;0;0\r\n1;4;b;4;0\r\n0;8,0;c;0;2\r\n",
        f"\ufeff{HEADER}0,3,0,4\n# a comment\n0,1,4,4\n{HEADER}2,0,0,8\n",
        "# frame user first_prb prbs\n0.0e+00 3 0 4\n0 1 4 4\n2 0 0 8\n",
        "frame\tuser\tfirst_prb\tprbs\n0\t3\t0\t4\n0\t1\t4\t4\n2\t0\t0\t8\n".encode("utf-16"),
    ],
)
def test_grants_are_read_as_people_and_programs_write_them(scenario_with, content):
    assert read_grants(scenario_with(content)).rows.tolist() == ROWS


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"{HEADER}0,0,0,8\n1,4,0,8\n", "Line 3 has user 4, but deployment.users is 4"),
        (f"{HEADER}0,9,0,8\n", "Users count from 0, so give 0 to 3."),
        (f"{HEADER}0,0,5,4\n", "Line 2 grants 4 PRBs from PRB 5, but run.prbs is 8"),
        (f"{HEADER}0,0,0\n", "Line 2 has no prbs"),
        (f"{HEADER}-1,0,0,8\n", "as its frame"),
        (f"{HEADER}0,1.5,0,8\n", "as its user"),
        (f"{HEADER}0,1,nan,8\n", "as its first_prb"),
        (f"{HEADER}1.000,1,0,8\n", "without a separator"),
        (f"{HEADER}0,1,0,2+2i\n", "as its prbs"),
        ("slot,ue,start,length\n0,1,0,8\n", "Line 1 is neither a grant nor a header"),
        ("0,1,0,8\n0,2,0,8,4\n", "Line 2 has 5 entries"),
        (HEADER, "It holds no grants"),
        ("", "It holds no grants"),
        (b"PK\x03\x04\x01\x02", "not a text file"),
    ],
)
def test_a_bad_row_is_named(scenario_with, content, words):
    with pytest.raises(fronthaul.InputError, match=f"grants.csv: .*{re.escape(words)}"):
        scenario_with(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(fronthaul.InputError, match=r"absent\.csv: No such file"):
        small(traffic__path=str(tmp_path / "absent.csv"))


def test_the_path_is_relative_to_the_scenario_file(tmp_path):
    (tmp_path / "grants.csv").write_text("0,1,0,1\n")
    (tmp_path / "own.toml").write_text('[traffic]\npath = "grants.csv"\n')
    assert read_grants(fronthaul.load_scenario(tmp_path / "own.toml")).frames == 1


def test_the_log_repeats_and_survives_the_wire(scenario_with):
    scenario = scenario_with("0,3,0,4\n0,1,4,4\n2,0,0,8\n", run__prbs_per_subband=4)
    log = GrantLog.from_bytes(read_grants(scenario).to_bytes())
    senders = [np.argwhere(log.senders(frame, scenario.grid, 4)).tolist() for frame in range(4)]
    assert senders == [[[0, 3], [1, 1]], [], [[0, 0], [1, 0]], [[0, 3], [1, 1]]]


def test_subbands_narrow_until_no_grant_cuts_through_one(scenario_with, caplog):
    assert (
        scenario_with("0,0,2,4\n0,1,3,0\n", run__prbs_per_subband=4).grid.subband_prbs == (2,) * 4
    )
    assert "run.prbs_per_subband is 2 in place of 4" in caplog.text
    assert scenario_with("0,0,3,5\n", run__prbs_per_subband=3).grid.subband_prbs == (3, 3, 2)


@pytest.mark.parametrize(
    ("last", "warning"),
    [(2, "ends after 3 frames, so the run repeats it"), (5, None), (9, "has 10 frames, but")],
)
def test_a_log_that_is_shorter_or_longer_than_the_run_is_named(scenario_with, last, warning):
    said = [one for one in warnings_for(scenario_with(f"{last},0,0,8\n")) if "grants.csv" in one]
    assert [warning in one for one in said] == ([True] if warning else [])


@pytest.mark.parametrize("keys", [{"traffic__load": 0.5}, {"events": [{"at_s": 0, "load": 0.5}]}])
def test_a_load_is_refused_beside_a_log(scenario_with, keys):
    with pytest.raises(fronthaul.InputError, match=r"load.* traffic\.path"):
        scenario_with("0,0,0,8\n", **keys)


@pytest.fixture
def reads(monkeypatch):
    """The content of each file of grants that is parsed."""
    contents, parse = [], grants_file._parsed

    def counted(data, version):
        contents.append(data)
        return parse(data, version)

    monkeypatch.setattr(grants_file, "_parsed", counted)
    return contents


@pytest.mark.filterwarnings("ignore:The channel is flat", "ignore:grants.csv")
def test_a_run_and_a_sweep_read_the_file_once_between_them(scenario_with, reads):
    scenario = scenario_with("0,0,0,8\n", run__frames_per_drop=1, run__slots_per_frame=1)
    fronthaul.run(scenario)
    sweep = fronthaul.sweep(scenario, {"deployment.users": [2, 3, 4]}, workers=1)
    assert not sweep.failures
    assert len(reads) == 1


def test_a_file_that_has_changed_or_gone_is_not_remembered(scenario_with, reads):
    scenario = scenario_with("0,0,0,8\n")
    path = Path(scenario.traffic.path)
    path.write_text("0,1,0,8\n")
    os.utime(path, (1, 1))  # The two writes may fall in one tick of the file system's clock.
    assert read_grants(scenario).rows.tolist() == [[0, 1, 0, 8]]
    assert len(reads) == 2
    path.unlink()
    with pytest.raises(fronthaul.InputError, match="No such file"):
        read_grants(scenario)


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"deployment.users": 2}, "Line 2 has user 2"), ({"run.prbs": 7}, "Line 1 grants 3 PRBs")],
)
def test_a_file_that_was_read_is_checked_against_each_scenario(scenario_with, reads, keys, words):
    scenario = scenario_with("5,1,5,3\n3,2,0,8\n0,3,0,8\n")
    with pytest.raises(fronthaul.InputError, match=words):
        fronthaul.load_scenario(scenario, keys)
    assert len(reads) == 1


def test_only_the_files_that_were_used_last_stay_in_memory(tmp_path, reads, monkeypatch):
    monkeypatch.setattr(grants_file, "FILES_KEPT", 2)
    for user in range(3):
        (tmp_path / f"{user}.csv").write_text(f"0,{user},0,1")
    for user in (0, 1, 0, 2, 0, 1):
        small(traffic__path=str(tmp_path / f"{user}.csv"))
    assert reads == [b"0,0,0,1", b"0,1,0,1", b"0,2,0,1", b"0,1,0,1"]


def test_no_run_can_change_the_grants_of_the_next(scenario_with):
    with pytest.raises(ValueError, match="read-only"):
        read_grants(scenario_with("0,0,0,8\n")).rows[0, 1] = 1


def test_a_grant_has_a_boundary_at_each_end_that_is_inside_the_carrier():
    log = GrantLog(np.array([[0, 0, 0, 3], [0, 1, 5, 2], [1, 0, 4, 0], [1, 1, 6, 2]]))
    assert log.boundaries(8).tolist() == [3, 5, 6, 7]


def test_a_file_one_byte_over_the_limit_is_refused_and_not_cut(scenario_with, monkeypatch):
    monkeypatch.setattr(grants_file, "LARGEST_FILE_BYTES", 8)
    assert read_grants(scenario_with("0,0,0,8\n")).frames == 1
    with pytest.raises(fronthaul.InputError, match="may have at most"):
        scenario_with("0,0,0,8\n1")


def test_a_name_that_no_file_can_have_is_refused_with_the_cause():
    scenario = small().changed(traffic={"path": "grants\0.csv"})
    with pytest.raises(fronthaul.InputError, match=r"embedded null.*Name a readable CSV file"):
        read_grants(scenario)
