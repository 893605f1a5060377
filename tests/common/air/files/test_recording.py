import numpy as np
import pytest

from common.air.files import recording
from common.air.files.recording import open_recording, stated_axes
from common.errors import InputError
from tests.common.air.files.variables import shaped, unchecked

COUNTS = {"rus": 3, "antennas": 4, "users": 2}


@pytest.mark.parametrize(
    ("drops", "value", "keys", "is_endless"),
    [
        (1, 1j, {}, False),
        (1, 1j, {"draw_users": True}, True),
        (1, 90.0, {"values": "loss-db"}, True),
        (5, 90.0, {"values": "loss-db"}, False),
    ],
)
def test_a_single_drop_is_endless_if_users_or_fading_are_drawn(
    save, drops, value, keys, is_endless
):
    path = save(np.full((drops, 3, 2), value), "c.npy")
    assert open_recording(unchecked(path, axes="drop,ru,user", **keys)).endless == is_endless


def test_subcarriers_are_numbered_on_from_the_first_drop(save, gains):
    path = save(gains, first_drop=10)
    opened = open_recording(unchecked(path, axes="drop,subcarrier,antenna,user"))
    assert (opened.drops, opened.locate(17)) == (range(10, 25), (2, 1))


def test_the_files_modulations_yield_to_stated_ones_and_to_a_code(save, gains):
    plain = unchecked(save(gains, modulation=16))
    assert open_recording(plain).modulations.tolist() == [[16, 16]] * 5
    for change in ({"deployment": {"user_modulations": [4, 64]}}, {"coding": {"code": "ldpc"}}):
        assert open_recording(plain.changed(**change)).modulations is None


def test_a_file_states_its_axes_only_if_every_name_is_ours():
    assert stated_axes(shaped(4, 2, labels=("Antenna", "user"))) == "antenna,user"
    assert stated_axes(shaped(4, 2, labels=("antenna", "time"))) is None
    assert stated_axes(shaped(4, 2)) is None


@pytest.mark.parametrize(
    ("shape", "value", "keys", "words"),
    [
        ((4, 3), 1j, {}, r"shape \[4, 3\], and channel.axes is not set"),
        ((4, 3), 1.0, {}, "is real-valued, but channels are complex"),
        ((4, 3, 2), 1.0, {}, r"shape \[4, 3, 2\] and is real-valued, and channel.axes is not set"),
        ((5, 3, 4, 6), 90.0, {"values": "loss-db"}, "and channel.axes is not set"),
    ],
)
def test_only_amplitudes_with_four_axes_have_a_default_order(save, shape, value, keys, words):
    with pytest.raises(InputError, match=words):
        open_recording(unchecked(save(np.full(shape, value), "c.npy"), **keys))


def test_cells_have_the_default_order_only_if_it_gives_the_counts(save, gains):
    path = save(list(gains), "v6.mat")
    assert open_recording(unchecked(path, COUNTS)).axes == "drop,ru,antenna,user"
    with pytest.raises(InputError, match=r"channel\.axes is not set"):
        open_recording(unchecked(path, COUNTS | {"users": 3}))


def test_files_have_no_default_order_though_it_gives_the_counts(tmp_path, gains):
    for drop in range(2):
        np.save(tmp_path / f"h{drop}.npy", gains[drop])
    with pytest.raises(InputError, match=r"channel\.axes is not set"):
        open_recording(unchecked(tmp_path / "h*.npy", COUNTS))


@pytest.mark.parametrize(
    ("keys", "values_in_a_drop"),
    [({"subcarriers": "subbands"}, 120), ({}, 24), ({"draw_users": True}, 12)],
)
def test_the_paths_of_one_drop_must_fit_the_limit(save, monkeypatch, keys, values_in_a_drop):
    path = save(np.full((5, 3, 4, 2), 1j), "c.npy")
    scenario = unchecked(path, axes="subcarrier,path,antenna,user", **keys)
    monkeypatch.setattr(recording, "UNPACKED_LIMIT_BYTES", 16 * values_in_a_drop)
    open_recording(scenario)
    monkeypatch.setattr(recording, "UNPACKED_LIMIT_BYTES", 16 * values_in_a_drop - 1)
    open_recording(scenario.changed(channel={"axes": "subcarrier,ru,antenna,user"}))
    with pytest.raises(InputError, match="Sum the paths before saving"):
        open_recording(scenario)
