import hashlib
import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

from common.air.files.variable import FileFault
from fronthaul.recordings.sample_files.sigmf_files import collection_members, sigmf_samples

DATA = bytes(range(40))
META = Path("a.sigmf-meta")


@pytest.fixture(autouse=True)
def in_a_folder_with_the_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.sigmf-data").write_bytes(DATA)


def described(headers=(), **keys):
    fields = {f"core:{key}": value for key, value in ({"datatype": "ci8"} | keys).items()}
    captures = [{"core:sample_start": 0, "core:header_bytes": size} for size in headers]
    META.write_text(json.dumps({"global": fields, "captures": captures, "annotations": []}))
    return sigmf_samples(META)


def test_a_header_and_a_trailer_are_neither_read_nor_copied():
    file = described(headers=[6, 0], trailing_bytes=10, num_channels=3)
    assert (file.length, file.warnings) == (4, ())
    assert file.read(range(1)).tolist() == [[6 + 7j], [8 + 9j], [10 + 11j]]
    with file.copy_to(Path("r")) as write:
        assert Path("r.sigmf-data").stat().st_size == 24
        write(range(4), file.read(range(4)))
    assert Path("r.sigmf-data").read_bytes() == DATA[6:30]


def test_unsigned_samples_lie_around_the_middle_of_their_range():
    file = described(datatype="cu16_be")
    assert file.read(range(1)).item() == complex(0x0001 - 0x8000, 0x0203 - 0x8000)
    assert file.to_parts(np.array([[-2.6 + 1e9j]])).tolist() == [[[0x8000 - 3, 0xFFFF]]]


def test_a_right_checksum_gets_no_warning():
    assert described(sha512=hashlib.sha512(DATA).hexdigest().upper()).warnings == ()


@pytest.mark.parametrize(("stated", "rate_hz"), [(2e6, 2e6), (-3, None), ("fast", None)])
def test_only_a_positive_number_is_a_sample_rate(stated, rate_hz):
    assert described(sample_rate=stated).sample_rate_hz == rate_hz


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"num_channels": 2.5}, "Its core:num_channels is 2.5. Give a whole number from 1."),
        ({"trailing_bytes": "4"}, "Its core:trailing_bytes is '4'. Give a whole number from 0."),
        ({"headers": [-2]}, "Its core:header_bytes is -2. Give a whole number from 0."),
        ({"headers": [0, 0, 4]}, "Its samples have headers between them."),
    ],
)
def test_an_impossible_layout_is_refused(keys, cause):
    with pytest.raises(FileFault, match=cause):
        described(**keys)


@pytest.mark.parametrize(("text", "cause"), [("{", "not a JSON object"), ("{}", 'no object "gl')])
def test_broken_metadata_is_refused(text, cause):
    META.write_text(text)
    with pytest.raises(FileFault, match=cause):
        sigmf_samples(META)


@pytest.mark.parametrize(("metas", "datas"), [(2, 1), (1, 2), (1, 0)])
def test_an_archive_must_hold_exactly_one_recording(metas, datas):
    described()
    with tarfile.open("b.sigmf", "w") as archive:
        for number, name in enumerate([META] * metas + ["a.sigmf-data"] * datas):
            archive.add(name, f"{number}/{name}")
    with pytest.raises(FileFault, match="does not hold exactly one recording"):
        sigmf_samples(Path("b.sigmf"))


def test_a_collections_members_are_beside_it(tmp_path):
    path = tmp_path / "a.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": [{"name": "x"}]}}))
    assert collection_members(path) == [tmp_path / "x.sigmf-meta"]
