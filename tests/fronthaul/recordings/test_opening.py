"""Which reader a file gets, by its name, its first bytes and the user's options."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from common.errors import InputError
from fronthaul.recordings.opening import ReadingOptions, open_source

SAMPLES = np.arange(10).reshape(2, 5) * (2 - 3j)
METADATA = json.dumps({"global": {"core:datatype": "ci16_le"}})


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def opened(given, **options):
    return open_source(given, ReadingOptions(**options))


@pytest.mark.parametrize(
    ("name", "value", "most"),
    [("antennas", 257, "256"), ("width", 0, "16"), ("width", 9.5, "16"), ("prbs", 1025, "1,024")],
)
def test_an_option_must_be_a_whole_number_in_its_range(name, value, most):
    with pytest.raises(InputError) as raised:
        ReadingOptions(**{name: value})
    assert str(raised.value) == f"{name} is {value}. Give a whole number from 1 to {most}."


def test_several_files_are_named_by_the_first_and_the_last():
    names = ["c.ci8", "a.ci8", "b.ci8"]
    for name in names:
        Path(name).write_bytes(bytes(8))
    assert opened(names).name == "c.ci8 to b.ci8"
    assert opened(names[:1]).name == "c.ci8"


def test_a_name_without_sigmfs_ending_means_sigmf_only_if_no_file_has_that_name():
    with pytest.raises(InputError, match=r"^a: There is no such file"):
        opened("a")
    Path("a.sigmf-meta").write_text(METADATA)
    Path("a.sigmf-data").write_bytes(bytes(24))
    assert opened("a").kind == "SigMF"
    Path("a").write_bytes(bytes(24))
    assert opened("a", format="ci8").kind == "ci8"


def test_sigmfs_data_takes_a_format_only_while_it_has_no_metadata():
    Path("a.sigmf-data").write_bytes(bytes(24))
    assert opened("a.sigmf-data", format="ci8").shape == (1, 12)
    with pytest.raises(InputError, match=r"Its metadata, a\.sigmf-meta, is missing"):
        opened("a.sigmf-data")
    Path("a.sigmf-meta").write_text(METADATA)
    with pytest.raises(InputError, match="This is SigMF, so it takes no format"):
        opened("a.sigmf-data", format="ci8")


def test_an_array_file_is_known_by_its_first_bytes_whatever_its_name():
    with Path("a.bin").open("wb") as file:
        np.save(file, SAMPLES)
    savemat("b.bin", {"rx": SAMPLES}, appendmat=False)
    assert opened("a.bin").description == ["2 antennas with 5 samples, read as NumPy's complex128."]
    assert opened("b.bin").description == ["2 antennas with 5 samples, read as the variable rx."]


@pytest.mark.parametrize(
    ("name", "kind"), [("a.NPY", "a .npy file"), ("a.mat", "a file of arrays")]
)
def test_a_damaged_array_file_is_never_read_as_raw_iq(name, kind):
    Path(name).write_bytes(bytes(24))
    with pytest.raises(InputError, match=f"This is {kind}, so it takes no format"):
        opened(name, format="ci8")
