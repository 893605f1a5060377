from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from common.errors import InputError
from fronthaul.arrays.arguments import MAY_BE_INTERLEAVED
from fronthaul.recordings.iq_source import Place
from fronthaul.recordings.sample_files.binary_samples import BinarySamples, raw_samples
from fronthaul.recordings.sample_files.sample_source import SampleSource

FILE = BinarySamples(
    path=Path("a.ci16"), kind="ci16", reading="raw ci16", part=np.dtype("i2"), antennas=3, length=70
)
"""Only its description, which is all that opening reads."""


def test_files_add_their_antennas_and_are_cut_to_the_shortest():
    other = replace(FILE, path=Path("b.ci16"), antennas=2, length=50, warnings=("It is cut.",))
    other = replace(other, part=np.dtype("i4"), is_real=True)
    source = SampleSource("both", [replace(FILE, sample_rate_hz=2000), other])
    assert source.description == ["5 antennas with 50 samples, read as raw ci16."]
    assert (source.duration_s, source.sample_bytes) == (0.025, 50 * (3 * 4 + 2 * 4))
    assert source.dtype is np.complex128
    assert source.warnings == [
        "b.ci16: It is cut.",
        MAY_BE_INTERLEAVED,
        "The files differ in length, so each is cut to the 50 samples of b.ci16.",
    ]


def test_one_files_warnings_need_no_name_and_int16_fits_single_precision():
    source = SampleSource("one", [replace(FILE, warnings=("It is cut.",))])
    assert (source.warnings, source.dtype) == (["It is cut."], np.complex64)


@pytest.mark.parametrize(
    ("other", "cause"),
    [({"antennas": 254}, "257 antennas are over the limit of 256"), ({"kind": "ci8"}, "formats")],
)
def test_too_many_antennas_and_mixed_formats_are_refused(other, cause):
    with pytest.raises(InputError, match=cause):
        SampleSource("both", [FILE, replace(FILE, **other)])


@pytest.mark.parametrize(("antennas", "ffts"), [(3, 4 * 14), (64, 14), (100, 8), (256, 3)])
def test_a_piece_is_whole_slots_of_long_ffts_or_fewer_ffts_for_many_antennas(antennas, ffts):
    source = SampleSource("one", [replace(FILE, antennas=antennas, length=300_000)])
    assert source.places[1].times == range(1536 * ffts, 2 * 1536 * ffts)


@pytest.mark.parametrize(("tile", "times"), [(2, "1,336 to 1,503"), (3, "1,504 to 1,599")])
def test_a_tile_is_named_by_its_samples_in_the_whole_recording(tile, times):
    name = SampleSource("one", [FILE]).tile_name(Place(range(3), range(1000, 1600)), (2, tile))
    assert name == f"samples {times} of antenna 2"


def test_a_sample_that_is_not_finite_is_named_with_its_value(tmp_path):
    samples = np.full((9, 2), 3 + 4j, np.complex64)
    samples[7, 1] = complex(3, np.inf)
    samples.tofile(tmp_path / "a.cf32")
    source = SampleSource("one", [raw_samples(tmp_path / "a.cf32", None, 2)])
    with pytest.raises(InputError, match=r"Sample 7 of antenna 1 is \(3\+infj\)\. Check that"):
        source.read(Place(range(2), range(4, 9)))


@pytest.mark.parametrize(
    ("names", "copies"),
    [(["day5_07", "day5_12"], ["r07", "r12"]), (["left5", "right5"], ["r0", "r1"])],
)
def test_copies_get_the_numbers_that_tell_their_files_apart(tmp_path, names, copies):
    for name in names:
        (tmp_path / name).write_bytes(bytes(8))
    source = SampleSource("both", [raw_samples(tmp_path / name, "ci8", 1) for name in names])
    with pytest.raises(InputError, match=r"needs a \* in"), source.copy_to(tmp_path / "r"):
        pass
    with source.copy_to(tmp_path / "r*"):
        assert {path.name for path in tmp_path.iterdir()} == {*names, *copies}
