import json
import shutil

import numpy as np
import pytest
from scipy.io import savemat

import fronthaul
from common.air.files import file_set
from common.air.files.file_set import files_of
from common.air.files.formats import read_contents
from common.air.files.replay import FileChannel
from common.errors import FronthaulError, InputError
from fronthaul.advice import warnings_for

AXES = ["drop", "ru", "antenna", "user"]
BY_RU = "ru,drop,antenna,user"


@pytest.fixture
def per_ru(tmp_path, gains):
    (tmp_path / "set [1]").mkdir()
    for ru in range(3):
        np.save(tmp_path / "set [1]" / f"ru{ru + 9}.npy", gains[:, ru])
    return tmp_path / "set [1]" / "ru*.npy"


@pytest.mark.parametrize("first", ["drop", "ru", "user"])
@pytest.mark.parametrize("pattern", ["h_*.mat", "*"])
def test_files_are_taken_in_numeric_order(tmp_path, load, replayed, gains, first, pattern):
    for number, part in enumerate(np.moveaxis(gains, AXES.index(first), 0), start=9):
        savemat(tmp_path / f"h_{number}.mat", {"H": part, "modulation": 64})
    scenario = load(tmp_path / pattern, axes=[first, *(axis for axis in AXES if axis != first)])
    assert np.array_equal(replayed(scenario), gains.reshape(5, 1, 12, 2))
    assert FileChannel(scenario).modulations(3).tolist() == [64, 64]


def test_each_star_is_an_axis_and_rus_may_differ(tmp_path, load, replayed, gains, monkeypatch):
    monkeypatch.setattr(file_set, "KEPT_BYTES", 0)
    for drop, ru in np.ndindex(5, 3):
        (tmp_path / f"drop{drop:02}").mkdir(exist_ok=True)
        np.savez(tmp_path / f"drop{drop:02}" / f"ru{ru}.npz", H=gains[drop, ru, : 4 - ru // 2])
    scenario = load(tmp_path / "drop*" / "ru*.npz", axes=AXES)
    assert np.array_equal(replayed(scenario), gains.reshape(5, 1, 12, 2)[:, :, :11])
    assert len(file_set.files_of(scenario.channel.path)._memory.files) == 1
    assert FileChannel.localized(scenario, scenario.channel_model.data_folder(scenario)) == scenario
    (tmp_path / "drop03" / "ru1.npz").unlink()
    with pytest.raises(InputError, match=r"No file has the numbers \[3, 1\]"):
        load(tmp_path / "drop*" / "ru*.npz", axes=AXES)


def test_each_drops_file_gives_its_modulations(tmp_path, load, gains):
    for drop, order in enumerate([4, 256]):
        np.savez(tmp_path / f"{drop}.npz", H=gains[drop], modulation=order)
    assert FileChannel(load(tmp_path / "*.npz", axes=AXES)).modulations(1).tolist() == [256, 256]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("ru10_old.npy", "must stand for one number"),
        ("ru09.npy", "have the same number"),
        ("ru12.npy", r"the file ru12\.npy is \[5, 4, 1\]"),
    ],
)
def test_a_file_that_does_not_belong_is_named(per_ru, load, gains, name, words):
    np.save(per_ru.with_name(name), gains[:, 0, :, :1])
    with pytest.raises(InputError, match=words):
        load(per_ru, axes=BY_RU)


def test_the_files_axis_is_never_assumed(per_ru, load):
    for axes, words in ((None, "3 files of shape"), ("drop,antenna,user", "names 3 axes")):
        with pytest.raises(InputError, match=words):
            load(per_ru, axes=axes)
    with pytest.raises(InputError, match="No file matches"):
        load(per_ru.with_name("ap*.npy"))


def test_a_gap_in_the_numbers_is_warned_of(per_ru, load):
    per_ru.with_name("ru11.npy").rename(per_ru.with_name("ru12.npy"))
    assert "jump from 10 to 12" in warnings_for(load(per_ru, axes=BY_RU))[0]


def test_an_ru_finds_and_fingerprints_its_copies(tmp_path, per_ru, load, gains):
    scenario = load(per_ru, axes=BY_RU)
    data = shutil.copytree(per_ru.parent, tmp_path / "data")

    def alike():
        local = FileChannel.localized(scenario, data)
        assert local.channel.path == str(data / "ru*.npy")
        return [
            FileChannel.fingerprint(local, ru) == FileChannel.fingerprint(scenario, ru)
            for ru in range(3)
        ]

    assert alike() == [True] * 3
    np.save(data / "ru10.npy", -gains[:, 1])
    assert alike() == [True, False, True]
    (data / "ru10.npy").unlink()
    (data / "ru10.npy").symlink_to(per_ru.with_name("ru10.npy"))
    with pytest.raises(InputError, match="--data"):
        FileChannel.localized(scenario, data)


def test_a_file_saved_over_since_loading_is_never_read(save, load, gains, any_format):
    scenario = load(save(gains, any_format))
    channel = FileChannel(scenario)
    channel.gains(0, 0, np.zeros(1))
    save(2 * gains[:4], any_format)
    for use in (lambda: channel.gains(1, 0, np.zeros(1)), lambda: FileChannel(scenario)):
        with pytest.raises(FronthaulError, match="was changed"):
            use()


def test_any_of_a_patterns_files_is_watched(per_ru, load, gains):
    channel = FileChannel(load(per_ru, axes=BY_RU))
    np.save(per_ru.with_name("ru11.npy"), gains[:4, 0])
    with pytest.raises(FronthaulError, match=r"ru11\.npy was changed"):
        channel.gains(1, 2, np.zeros(1))


@pytest.mark.parametrize("engine", ["inproc", "zmq"])
def test_a_run_stops_and_keeps_its_frames(tmp_path, save, load, gains, engine):
    path = save(np.tile(gains, (8, 1, 1, 1)))
    scenario = load(path, {"fronthaul.budget": 24, "run.slots_per_frame": 1}, axes=AXES)
    calls = []

    def saving(problem):
        calls.append(None)
        if len(calls) == 12:
            save(gains)
        return np.full(problem.powers.shape, 2)

    with pytest.raises(FronthaulError, match="was changed"):
        fronthaul.run(scenario, engine=engine, out=tmp_path / "out", allocator=saving)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["status"] == "incomplete"
    assert 0 < summary["frames"] < 40


def test_each_rus_file_may_repeat_the_modulations_but_not_contradict_them(tmp_path, load, gains):
    orders = np.resize([4, 64, 16], gains.shape[3])
    for ru in range(2):
        np.savez(tmp_path / f"{ru}.npz", H=gains[0, ru], modulation=orders)
    scenario = load(tmp_path / "*.npz", axes="ru,antenna,user")
    assert FileChannel(scenario).modulations(0).tolist() == orders.tolist()
    np.savez(tmp_path / "2.npz", H=gains[0, 0], modulation=np.roll(orders, 1))
    with pytest.raises(InputError, match="differs from one ru to the next"):
        FileChannel(load(tmp_path / "*.npz", axes="ru,antenna,user")).modulations(0)


@pytest.fixture
def reads(tmp_path, monkeypatch):
    """The names of the files that were read, of which two and a half fit into the memory."""
    names = []

    def read_and_note(path, roots):
        names.append(path.stem)
        return read_contents(path, roots)

    for number in range(3):
        np.savez(tmp_path / f"h{number}.npz", H=np.ones(2000, complex))
    monkeypatch.setattr(file_set, "_open_files", {})
    monkeypatch.setattr(file_set, "KEPT_BYTES", 80_000)
    monkeypatch.setattr(file_set, "read_contents", read_and_note)
    return names


def test_a_new_file_displaces_no_more_of_the_others_than_it_must(tmp_path, reads):
    for number in (0, 1, 0, 2, 1, 0):
        files_of(tmp_path / f"h{number}.npz").contents()
    assert reads == ["h0", "h1", "h2", "h0"]


def test_a_pattern_forgets_its_oldest_file_first(tmp_path, reads):
    files = files_of(tmp_path / "h*.npz")
    for at in (0, 1, 2, 1, 0):
        files.file_contents(at, None)
    assert reads == ["h0", "h1", "h2", "h0"]


def test_each_measurement_is_made_once(save, gains):
    files, answers = files_of(save(gains)), iter([5, 7, 9])
    assert [files.measured(question, answers.__next__) for question in "abab"] == [5, 7, 5, 7]


def test_the_digest_samples_the_whole_of_a_later_larger_file(tmp_path):
    (tmp_path / "h0").write_bytes(b"short")
    digests = set()
    for end in (b"a", b"b"):
        (tmp_path / "h1").write_bytes(bytes(40_000) + end)
        digests.add(files_of(tmp_path / "h*").sample_digest())
    assert len(digests) == 2


def test_one_cell_of_one_file_can_be_read(tmp_path, cells, gains):
    for drop in range(2):
        savemat(tmp_path / f"h{drop}.mat", {"H": cells(gains[drop])})
    second_file = files_of(tmp_path / "h*.mat").contents()["H"].members[1]
    assert np.array_equal(second_file.members[2].whole(), gains[1, 2])
