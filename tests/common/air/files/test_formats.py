import ast
import pickle
import shlex
import struct
import time
import zipfile

import h5py
import numpy as np
import pytest
from numpy.lib import format as npy
from scipy.io import savemat

from common.air.files import blocks, formats, matlab, numpy_files
from common.errors import InputError


@pytest.mark.parametrize("precision", [np.complex64, np.complex128])
@pytest.mark.parametrize("axes", ["drop,ru,antenna,user", "antenna,user,ru,drop"])
def test_every_format_gives_the_values_saved(
    save, load, replayed, gains, any_format, axes, precision
):
    order = [["drop", "ru", "antenna", "user"].index(name) for name in axes.split(",")]
    path = save(gains.transpose(order).astype(precision), any_format)
    assert np.array_equal(replayed(load(path, axes=axes)), gains.reshape(5, 1, 12, 2))


@pytest.mark.parametrize("name", ["c.npy", "fortran.npy", "stored.npz", "v73.mat"])
@pytest.mark.parametrize("window", [16, 100, 1000])
def test_small_windows_and_blocks_give_the_same(
    save, load, replayed, gains, monkeypatch, name, window
):
    monkeypatch.setattr(numpy_files, "WINDOW_BYTES", window)
    monkeypatch.setattr(blocks, "BLOCK_GAINS", window // 2)
    assert np.array_equal(replayed(load(save(gains, name))), gains.reshape(5, 1, 12, 2))


def test_an_iq_axis_gives_the_complex_values(save, load, replayed, gains, any_format):
    path = save(np.stack([gains.real, gains.imag], axis=1), any_format)
    scenario = load(path, axes="drop, IQ, ru, antenna, user")
    assert np.array_equal(replayed(scenario), gains.reshape(5, 1, 12, 2))


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat"])
@pytest.mark.parametrize(
    ("axes", "counts"),
    [("drop,ru,antenna,user", {}), ("ru,antenna,user", {}), ("ru,antenna,user,drop", {"rus": 3})],
)
def test_cells_are_drops(save, load, replayed, gains, name, axes, counts):
    scenario = load(save(list(gains), name), {"deployment": counts}, axes=axes)
    assert np.array_equal(replayed(scenario), gains.reshape(5, 1, 12, 2))


@pytest.mark.parametrize("name", ["v7.mat", "v73.mat"])
def test_ragged_cells_name_the_first_that_differs(save, load, gains, name):
    with pytest.raises(InputError, match=r"cell 3 .* is \[3, 2, 2\], .* are \[3, 4, 2\]"):
        load(save([gains[0], gains[1], gains[2, :, :2]], name))


@pytest.mark.parametrize("kept", [0.02, 0.5, 0.95])
def test_a_truncated_file_is_called_so(save, load, gains, any_format, kept):
    path = save(gains, any_format)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match="truncated"):
        load(path)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n", "git lfs pull"),
        (b"", "is empty"),
        (pickle.dumps([1j]), "pickled"),
        (b"Dear reader,\n", "not a .npy"),
        (bytes(range(256)), "not a .npy"),
        (b"\x80\x02\x8a\x0al\xfc\x9cF\xf9 j\xa8P\x19.", r"PyTorch.*weights_only=True"),
        (struct.pack("<Q", 9) + b'{"H": {}}', r"safetensors file.*safetensors\.numpy\.load_file"),
        (b"CDF\x05\0\0\0\0", "CDF-5.*nccopy"),
        (b"Octave-1-L\0", "save -v7"),
        (b"\x1f\x8b\x08\0", "gzip"),
    ],
)
def test_what_holds_no_arrays_is_named(tmp_path, load, data, words):
    (tmp_path / "h.npz").write_bytes(data)
    with pytest.raises(InputError, match=words):
        load(tmp_path / "h.npz")


class Marker:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("name", ["c.npy", "stored.npz"])
def test_nothing_is_unpickled(tmp_path, save, load, name):
    with pytest.raises(InputError, match="pickled"):
        load(save(np.array([Marker(tmp_path / "unpickled")]), name))
    assert not (tmp_path / "unpickled").exists()


def test_a_compressed_array_past_the_limit_is_refused_unread(tmp_path, load):
    with zipfile.ZipFile(tmp_path / "h.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open("H.npy", "w") as member:
            header = {"descr": "<c16", "fortran_order": False, "shape": (80_000, 7, 16, 14)}
            npy.write_array_header_1_0(member, header)
        archive.getinfo("H.npy").file_size = 2**31 - 1
    with pytest.raises(InputError, match=r"unpacks to 2\.0 GB"):
        load(tmp_path / "h.npz")


def test_cells_of_a_compressed_mat_count_towards_the_limit(save, load, monkeypatch):
    monkeypatch.setattr(matlab, "UNPACKED_LIMIT_BYTES", 10_000)
    path = save([np.zeros((100, 10), complex)] * 2, "v7.mat")
    assert path.stat().st_size < 1000
    with pytest.raises(InputError, match=r"-v7\.3"):
        load(path)


@pytest.mark.parametrize("variable", ["linked", "soft", "virtual", "external"])
def test_hdf5_never_reaches_into_another_file(tmp_path, save, load, gains, variable):
    other = str(save(gains, "plain.h5"))
    gains.tofile(tmp_path / "raw")
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["linked"] = h5py.ExternalLink(other, "results/H")
        file["soft"] = h5py.SoftLink("/linked")
        layout = h5py.VirtualLayout(gains.shape, gains.dtype)
        layout[...] = h5py.VirtualSource(other, "results/H", gains.shape)
        file.create_virtual_dataset("virtual", layout)
        storage = [(str(tmp_path / "raw"), 0, gains.nbytes)]
        file.create_dataset("external", gains.shape, gains.dtype, external=storage)
    with pytest.raises(InputError, match="links are never followed"):
        load(tmp_path / "h.h5", variable=variable)


def test_a_file_written_again_is_read_again(save, load, replayed, gains, any_format):
    first = replayed(load(save(gains, any_format)))
    assert np.array_equal(replayed(load(save(2 * gains[:4], any_format))), 2 * first[:4])


def test_a_matlab_object_beside_the_channels_does_no_harm(save, load, gains):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def flags(matlab_class):
        return element(6, struct.pack("<II", matlab_class, 0))

    handle = (
        flags(13) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"") + element(6, b"1234")
    )
    names = b"".join(element(1, name) for name in (b"layout", b"MCOS", b"qd_layout"))
    path = save(gains, "v6.mat")
    path.write_bytes(path.read_bytes() + element(14, flags(17) + names + element(14, handle)))
    assert load(path).channel.variable == "H"
    with pytest.raises(InputError, match="does not hold numbers"):
        load(path, variable="layout")


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ((1, 7, 16, 14, 1, 10**6), "Sum the paths"),
        ((1, 7, 16, 10**6), "deployment.users is 1000000"),
        ((1, 512, 1024, 1024), "GB of memory"),
    ],
)
def test_a_shape_past_the_limits_is_refused_unread(tmp_path, load, shape, words):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", shape, np.complex64, chunks=True)[(0,) * len(shape)] = np.nan
    with pytest.raises(InputError, match=words):
        load(tmp_path / "h.h5", axes="sionna")


@pytest.mark.parametrize(
    ("member", "words"),
    [("h/data.pkl", "PyTorch.*torch.load"), ("xl/workbook.xml", "as CSV"), ("h.mat", "Unpack")],
)
def test_a_zip_archive_is_named_for_what_it_holds(tmp_path, load, member, words):
    with zipfile.ZipFile(tmp_path / "h.pt", "w") as archive:
        archive.writestr(member, pickle.dumps(Marker(tmp_path / "unpickled")))
    with pytest.raises(InputError, match=words):
        load(tmp_path / "h.pt")
    assert not (tmp_path / "unpickled").exists()


def test_a_converting_command_keeps_a_files_name_as_text(tmp_path, load):
    path = tmp_path / """it's "$(x)" é.safetensors"""
    path.write_bytes(struct.pack("<Q", 2) + b"{}")
    with pytest.raises(InputError) as caught:
        load(path)
    _, _, code = shlex.split(str(caught.value).partition("Convert it with: ")[2])
    texts = {node.value for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Constant)}
    assert texts == {str(path), f"{path}.npz"}


def test_a_missing_hdf5_filter_is_named(tmp_path, load, gains):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        unknown = {"compression": 32015, "allow_unknown_filter": True, "chunks": gains.shape}
        dataset = file.create_dataset("H", gains.shape, gains.dtype, **unknown)
        dataset.id.write_direct_chunk((0, 0, 0, 0), b"packed")
    with pytest.raises(InputError, match=r"filter 32015.*import h5py, hdf5plugin"):
        load(tmp_path / "h.h5")


@pytest.mark.parametrize(
    "opened", [{"mode": "r"}, {"mode": "r+"}, {"locking": True}, {"swmr": True}]
)
def test_an_hdf5_file_that_this_process_has_open_is_read(save, load, replayed, gains, opened):
    path = save(gains, "plain.h5")
    with h5py.File(path, **opened) as file:
        assert np.array_equal(replayed(load(path)), gains.reshape(5, 1, 12, 2))
        assert file["results/H"][0, 0, 0, 0] == gains[0, 0, 0, 0]


def test_an_hdf5_file_that_this_process_is_still_writing_is_read(tmp_path, load, replayed, gains):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["H"] = gains
        scenario = load(tmp_path / "h.h5")
        time.sleep(0.02)  # Past the clock's tick, so that any write would show in the file's date.
        assert np.array_equal(replayed(scenario), gains.reshape(5, 1, 12, 2))


def test_matlab_4_is_read_within_the_limit(tmp_path, load, replayed, gains):
    path = tmp_path / "h.mat"
    savemat(path, {"H": gains[0, 0], "title": "text"}, format="4")
    assert np.array_equal(replayed(load(path, axes="antenna,user"))[0, 0], gains[0, 0])
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match="truncated"):
        load(path, axes="antenna,user")
    path.write_bytes(struct.pack("<5I", 0, 20_000, 20_000, 1, 2) + b"H\0")
    with pytest.raises(InputError, match=r"unpacks to 6\.4 GB"):
        load(path, axes="antenna,user")


def test_text_past_the_limit_is_refused_unread(tmp_path, load, monkeypatch):
    monkeypatch.setattr(formats, "TEXT_LIMIT_BYTES", 10**6)
    (tmp_path / "h.csv").write_text("1+2i\n" * 400_000)
    with pytest.raises(InputError, match="2 MB of text, and the limit is 1 MB"):
        load(tmp_path / "h.csv")


@pytest.mark.parametrize("size", [512, 4096, 8192, 2**20])
def test_hdf5_may_follow_a_user_block_of_any_size(tmp_path, load, replayed, gains, size):
    with h5py.File(tmp_path / "h.h5", "w", userblock_size=size) as file:
        file["H"] = gains
    assert np.array_equal(replayed(load(tmp_path / "h.h5")), gains.reshape(5, 1, 12, 2))


NOISE = np.random.default_rng(0).normal(size=4000)


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("ours.pcap", struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, 1), "packet capture"),
        ("tcpdump", struct.pack(">IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1), "packet capture"),
        ("a.pcapng", struct.pack("<III", 0x0A0D0D0A, 28, 0x1A2B3C4D), "packet capture"),
        ("b.pcapng", struct.pack(">III", 0x0A0D0D0A, 28, 0x1A2B3C4D), "packet capture"),
        ("rx.cf32", NOISE.astype("<f4").tobytes(), "recording of raw IQ"),
        ("rx.sigmf-data", (9 * NOISE).astype("<i2").tobytes(), "recording of raw IQ"),
        ("rx.cu8", (127.5 + 3 * NOISE).astype("u1").tobytes(), "recording of raw IQ"),
        ("weak.sc16", struct.pack("<14h", *[1, 0] * 4, 3, 0, 2, -1, 1, 0), "recording of raw IQ"),
        ("usrp_samples.dat", NOISE.astype("<f4").tobytes(), "If it is raw IQ"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_of_samples_is_called_so_and_not_damaged(tmp_path, load, name, data, words):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"{words}.* samples and not channels") as caught:
        load(tmp_path / name)
    assert "damaged" not in str(caught.value).rpartition(name)[2]


def test_json_is_called_so(tmp_path, load):
    (tmp_path / "h.json").write_text('{"H": [1, 2, 3]}')
    with pytest.raises(InputError, match="This is JSON"):
        load(tmp_path / "h.json")
