from uuid import uuid4

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from common.air.files.replay import FileChannel
from fronthaul.loading import load_scenario


def cells_of(drops):
    cells = np.empty((len(drops), 1), object)
    for index, drop in enumerate(drops):
        cells[index, 0] = drop
    return cells


def put_as_matlab73(group, name, value):
    """As MATLAB does: axes reversed, trailing ones dropped, cells as references."""
    if isinstance(value, dict):
        struct = group.create_group(name)
        for field, each in value.items():
            put_as_matlab73(struct, field, each)
        return struct
    if isinstance(value, str):
        dataset = group.create_dataset(name, data=np.array([[ord(c)] for c in value], np.uint16))
        dataset.attrs["MATLAB_class"] = np.bytes_("char")
        return dataset
    if value.dtype == object:
        refs = group.file.require_group("#refs#")
        stored = [put_as_matlab73(refs, uuid4().hex, cell).ref for cell in value.flat]
        stored = np.array(stored, h5py.ref_dtype).reshape(value.shape).T
        return group.create_dataset(name, data=stored, dtype=h5py.ref_dtype)
    while value.ndim > 2 and value.shape[-1] == 1:
        value = value[..., 0]
    if np.iscomplexobj(value):
        value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
    dataset = group.create_dataset(name, data=value.T, compression="gzip")
    dataset.attrs["MATLAB_class"] = np.bytes_("double")
    return dataset


def save_matlab73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put_as_matlab73(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        file.update({f"results/{name}": value for name, value in variables.items()})


def swapped(array):
    return array.astype(array.dtype.newbyteorder())


WRITERS = {
    "c.npy": lambda path, v: np.save(path, v["H"]),
    "fortran.npy": lambda path, v: np.save(path, np.asfortranarray(v["H"])),
    "big-endian.npy": lambda path, v: np.save(path, swapped(v["H"])),
    "stored.npz": lambda path, v: np.savez(path, **v),
    "compressed.npz": lambda path, v: np.savez_compressed(path, **v),
    "v6.mat": savemat,
    "v7.mat": lambda path, v: savemat(path, v, do_compression=True),
    "struct.mat": lambda path, v: savemat(path, {"sim": {"note": "text", "out": v}}),
    "v73.mat": save_matlab73,
    "struct73.mat": lambda path, v: save_matlab73(path, {"sim": v}),
    "plain.h5": save_hdf5,
    "big-endian.h5": lambda path, v: save_hdf5(path, v | {"H": swapped(v["H"])}),
}


@pytest.fixture(params=WRITERS)
def any_format(request):
    return request.param


@pytest.fixture
def save(tmp_path):
    """Writes gains in the format that `name` stands for. A list becomes a cell array."""

    def save(gains, name="stored.npz", **others):
        gains = cells_of(gains) if isinstance(gains, list) else gains
        WRITERS[name](tmp_path / name, {"H": gains, **others})
        return tmp_path / name

    return save


@pytest.fixture
def cells():
    """A cell array over an array's first `depth` axes, as a row if there is one."""

    def cells(parts, depth=1):
        shape = parts.shape[:depth] if depth > 1 else (len(parts),)
        array = np.empty(shape, object)
        for at in np.ndindex(shape):
            array[at] = parts[at if depth > 1 else at[0]]
        return np.atleast_2d(array)

    return cells


@pytest.fixture
def load():
    def load(path, overrides=None, **channel):
        return load_scenario({"channel": {"model": "file", "path": path, **channel}}, overrides)

    return load


@pytest.fixture
def replayed():
    """All of a run's gains, [drop, subband, antenna of every RU, user]."""

    def replayed(scenario):
        channel, rus = FileChannel(scenario), range(scenario.deployment.rus)
        drops = range(scenario.run.first_drop, scenario.run.first_drop + scenario.run.drops)
        by_ru = [[channel.gains(drop, ru, np.zeros(1))[0] for drop in drops] for ru in rus]
        return np.concatenate(by_ru, axis=2)

    return replayed


@pytest.fixture
def gains():
    """[5 drops, 3 RUs, 4 antennas, 2 users], all different and exact in single precision."""
    counts = np.arange(1, 121).reshape(5, 3, 4, 2)
    return (counts + 1j * counts**2) * 2.0**-30
