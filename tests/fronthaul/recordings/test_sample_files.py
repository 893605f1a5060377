"""Raw IQ, SigMF, NumPy and MATLAB: what is read, what is refused, and what is written back."""

import doctest
import json
import tarfile
from importlib import import_module
from pathlib import Path

import h5py
import numpy as np
import pytest
import sigmf
from scipy.io import loadmat, savemat

import fronthaul
from fronthaul.recordings.opening import ReadingOptions, open_source
from fronthaul.recordings.restored_file import restored_file

PARTS = np.random.default_rng(2).integers(-120, 120, (3, 70, 2))
SAMPLES = PARTS @ [1, 1j]
IN_TURNS = PARTS.swapaxes(0, 1)


@pytest.fixture(autouse=True)
def in_small_pieces(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        "fronthaul.recordings.sample_files.sample_source._piece_length", lambda _: 30
    )


def raw(name, part, parts=IN_TURNS):
    Path(name).write_bytes(parts.astype(part).tobytes())
    return name


def each_antenna(pattern, save):
    for number, parts in zip((2, 10, 11), PARTS, strict=True):
        save(pattern.replace("*", str(number)), parts)
    return pattern


def sigmf_pair(datatype="ci16_le", part="<i2", parts=IN_TURNS, stem="a", **fields):
    raw(f"{stem}.sigmf-data", part, parts)
    keys = {"datatype": datatype, "version": "1.2.0", "num_channels": 3} | fields
    meta = {"global": {f"core:{key}": value for key, value in keys.items()}}
    meta |= {"captures": [{"core:sample_start": 0}], "annotations": []}
    Path(f"{stem}.sigmf-meta").write_text(json.dumps(meta))
    return f"{stem}.sigmf-meta"


def sigmf_archive():
    sigmf.sigmffile.fromfile(sigmf_pair()).archive("b.sigmf")
    return "b.sigmf"


def sigmf_collection():
    for stem, parts in zip("xzy", PARTS, strict=True):
        sigmf_pair(parts=parts, stem=stem, num_channels=1)
    streams = [{"name": stem} for stem in "xzy"]
    Path("a.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    return "a.sigmf-collection"


def sigmf_with_a_header():
    Path("b.dat").write_bytes(b"header" + IN_TURNS.astype("<i2").tobytes() + b"end")
    meta = Path(sigmf_pair(dataset="b.dat", trailing_bytes=3))
    meta.write_text(meta.read_text().replace('start": 0', 'start": 0, "core:header_bytes": 6'))
    return meta


def npy(array, name="a.npy"):
    np.save(name, array)
    return name


def mat(**variables):
    savemat("a.mat", variables)
    return "a.mat"


def mat_73():
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file["rx"] = np.rec.fromarrays(PARTS.T.astype("i2"), names="real,imag")
        file["rx"].attrs["MATLAB_class"] = np.bytes_("int16")
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return "a.mat"


LAYOUTS = {
    "cf32": (lambda: raw("a.bin", "<f4"), {"format": "cf32", "antennas": 3}, "r.bin"),
    "ci16": (lambda: raw("a.sc16", "<i2"), {"antennas": 3}, "r.sc16"),
    "ci8": (lambda: raw("a.bin", "i1"), {"format": "ci8", "antennas": 3}, "r.bin"),
    "raw files": (lambda: each_antenna("ax*.ci8", lambda n, p: raw(n, "i1", p)), {}, "r*.ci8"),
    "npy files": (lambda: each_antenna("a*.npy", lambda n, p: npy(p @ [1, 1j], n)), {}, "r*.npy"),
    "sigmf": (sigmf_pair, {}, "r.sigmf-meta"),
    "big-endian": (lambda: sigmf_pair("cf64_be", ">f8")[:-4] + "data", {}, "r.sigmf-data"),
    "unsigned": (lambda: sigmf_pair("cu8", "u1", IN_TURNS + 128)[:-11], {}, "r"),
    "archive": (sigmf_archive, {}, "r.sigmf"),
    "collection": (sigmf_collection, {}, "r*.sigmf-meta"),
    "header": (sigmf_with_a_header, {}, "r.sigmf-meta"),
    "npy": (lambda: npy(SAMPLES.astype(">c8")), {}, "r.npy"),
    "fortran": (lambda: npy(np.asfortranarray(SAMPLES)), {}, "r.npy"),
    "mat": (lambda: mat(log={"rx": SAMPLES}, rate=3.0, gains=[1.0, 2.0]), {}, "r.mat"),
    "variable": (lambda: mat(tx=SAMPLES[::-1], rx=SAMPLES), {"variable": "rx"}, "r.mat"),
    "mat 7.3": (mat_73, {}, "r.mat"),
}


def restore(source, target, change):
    with restored_file(source, Path(target)) as write:
        for place in source.places:
            write(place, change(source.read(place).samples))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_is_read_exactly_and_is_written_again_with_other_samples(layout):
    make, options, target = LAYOUTS[layout]
    np.testing.assert_array_equal(
        fronthaul.read_recording(path := make(), **options).samples, SAMPLES
    )
    source = open_source(path, ReadingOptions(**options))
    before = {file: file.read_bytes() for file in Path().iterdir()}
    inexact = 0.2 if layout in ("ci16", "unsigned", "mat 7.3") else 0
    for name in (target, "whole.npy"):
        restore(source, name, lambda samples: 1j * samples + 2 - inexact)
    assert all(file.read_bytes() == data for file, data in before.items())
    np.testing.assert_array_equal(
        fronthaul.read_recording(target, **options).samples, 1j * SAMPLES + 2
    )
    np.testing.assert_array_equal(np.load("whole.npy"), 1j * SAMPLES + 2)


def test_restored_integers_are_rounded_and_clipped_and_files_keep_their_numbers():
    source = open_source(LAYOUTS["raw files"][0](), ReadingOptions())
    restore(source, "r*.ci8", lambda samples: 1.3 * samples)
    expected = np.rint(1.3 * PARTS[1]).clip(-128, 127).ravel()
    np.testing.assert_array_equal(np.fromfile("r10.ci8", "i1"), expected)


def test_other_tools_open_what_is_restored():
    restore(open_source(sigmf_archive(), ReadingOptions()), "r.sigmf", np.conj)
    opened = sigmf.sigmffile.fromfile("r.sigmf")
    opened.validate()
    np.testing.assert_array_equal(opened.read_samples().T * 2**15, SAMPLES.conj())
    assert tarfile.is_tarfile("r.sigmf")
    restore(open_source(mat(rx=SAMPLES[:1].T), ReadingOptions()), "r.mat", np.conj)
    np.testing.assert_array_equal(loadmat("r.mat")["rx"], SAMPLES[:1].T.conj())


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("a.sigmf-meta", "never overwritten"),
        ("a", "never overwritten"),
        ("r.cf32", "keep the input's format"),
        ("nowhere/r", "Cannot write there"),
    ],
)
def test_a_restored_file_takes_no_name_that_is_used_or_misleading(target, cause):
    source = open_source(sigmf_pair(), ReadingOptions())
    with pytest.raises(fronthaul.InputError, match=cause):
        restore(source, target, np.conj)
    assert sorted(path.name for path in Path().iterdir()) == ["a.sigmf-data", "a.sigmf-meta"]
    np.testing.assert_array_equal(fronthaul.read_recording("a").samples, SAMPLES)


@pytest.mark.parametrize(
    ("layout", "cut", "whole"),
    [
        ("ci16", "a.sc16", SAMPLES[:, :69]),
        ("sigmf", "a.sigmf-data", SAMPLES[:, :69]),
        ("raw files", "ax10.ci8", SAMPLES[:, :68]),
        ("fortran", "a.npy", SAMPLES[:, :69]),
        ("npy", "a.npy", SAMPLES[:2]),
    ],
)
def test_a_cut_file_gives_what_is_whole_and_says_so(layout, cut, whole):
    make, options, _ = LAYOUTS[layout]
    path = make()
    Path(cut).write_bytes(Path(cut).read_bytes()[:-3])
    with pytest.warns(UserWarning, match="is cut"):
        np.testing.assert_array_equal(fronthaul.read_recording(path, **options).samples, whole)


def test_a_long_file_is_read_only_as_its_pieces_are_asked_for(monkeypatch, tmp_path):
    monkeypatch.undo()
    with (tmp_path / "a.ci8").open("wb") as file:
        file.truncate(10**9)
    recording = fronthaul.read_recording(tmp_path / "a.ci8", antennas=4)
    assert next(recording.pieces()).samples.shape == (4, 3 * 14 * 1536)


def test_a_failed_checksum_is_reported():
    with pytest.warns(UserWarning, match="fail their checksum"):
        fronthaul.read_recording(sigmf_pair(sha512="0" * 128))


def test_real_samples_may_be_interleaved():
    with pytest.warns(UserWarning, match="may be interleaved I and Q"):
        np.testing.assert_array_equal(
            fronthaul.read_recording(npy(SAMPLES.real)).samples, SAMPLES.real
        )
    with pytest.warns(UserWarning, match="may be interleaved I and Q"):
        fronthaul.compress(SAMPLES.real, 30)


@pytest.mark.parametrize(
    ("make", "options", "cause"),
    [
        (lambda: raw("a.iq", "<f4"), {}, "give its format"),
        (lambda: raw("a.iq", "<f4"), {"format": "cf16"}, "Give cf32, ci16 or ci8"),
        (lambda: raw("a.iq", "<f4"), {"format": "ci8", "antennas": 0}, "whole number from 1"),
        (lambda: raw("a.cf32", "<f4"), {"width": 9}, "takes no width"),
        (lambda: raw("a.cf32", "<f4", PARTS[:0]), {}, "is empty"),
        (lambda: raw("a.pcap", "<f4"), {}, "does not begin as a .pcap"),
        (lambda: npy(SAMPLES), {"format": "cf32"}, "takes no format"),
        (lambda: npy(SAMPLES), {"antennas": 2}, "has 3 antennas, and not 2"),
        (lambda: npy(SAMPLES.T), {}, "transpose"),
        (lambda: mat(rx=SAMPLES.T), {}, "transpose"),
        (lambda: npy(PARTS), {}, r"shape \[3, 70, 2\]"),
        (lambda: npy(np.array([{}])), {}, "pickled"),
        (lambda: npy(np.where(np.arange(70) == 44, np.nan, SAMPLES)), {}, "Sample 44 of antenna 0"),
        (lambda: mat(tx=SAMPLES, rx=SAMPLES), {}, r"tx \[3, 70\], rx \[3, 70\]. Name the one"),
        (lambda: sigmf_pair("ci16"), {}, "core:datatype is 'ci16'"),
        (lambda: sigmf_pair(num_channels=0), {}, "core:num_channels is 0"),
        (lambda: raw("a.sigmf-data", "i1"), {}, "metadata, a.sigmf-meta, is missing"),
        (lambda: "nothing.npy", {}, "no such file"),
        (lambda: ".", {}, "a folder"),
    ],
)
def test_nothing_is_guessed(make, options, cause):
    with pytest.raises(fronthaul.InputError, match=cause):
        fronthaul.read_recording(make(), **options)


@pytest.mark.parametrize(
    "module",
    [
        "arrays.compression",
        "recordings.iq_recording",
        "recordings.iq_source",
        "recordings.noise_floor",
    ],
)
def test_the_examples_in_docstrings_run(module):
    failed, tried = doctest.testmod(import_module(f"fronthaul.{module}"))
    assert tried > failed == 0
