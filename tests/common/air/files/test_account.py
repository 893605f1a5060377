import h5py
import numpy as np
import pytest

from common.air.files.account import axes_in_words, describe_reading, reading_warnings
from tests.common.air.files.variables import named, shaped, unchecked


def test_check_and_run_say_how_a_pattern_was_read(tmp_path, invoke, caplog):
    for ru in range(2):
        np.savez(tmp_path / f"ru{ru}.npz", H=np.array([[0, 1e-5j]] * 3), modulation="QPSK")
    channel = '[channel]\nmodel = "file"\npath = "ru*.npz"\naxes = "ru,antenna,user"\n'
    (tmp_path / "s.toml").write_text(f"{channel}[fronthaul]\nbudget = 16\n")
    for command in (["check", "s.toml"], ["run", "s.toml", "--no-report", "--engine", "inproc"]):
        caplog.clear()
        said = invoke(*command) + caplog.text
        assert "2 files of shape [3, 2], taken as: ru 2, antenna 3, user 2." in said
        assert 'Variable "modulation" holds "QPSK"' in said
        assert "2 of 4 radio paths and 1 of 2 users" in said


@pytest.mark.parametrize(("paths", "words"), [(6, "path 6 (summed)"), (1, "path 1")])
def test_each_axis_is_put_in_words(paths, words):
    assert axes_in_words(named(shaped(5, 3, 4, 2, 1, paths, 7), "sionna")) == (
        f"drop 5, ru 3, antenna 4, user 2, index 0 of 1, {words}, index 0 of 7"
    )


def test_an_order_that_the_file_names_is_not_called_assumed(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["H"] = np.full((4, 2), 1e-6j)
        file["H"].dims[0].label, file["H"].dims[1].label = "Antenna", "User"
    assert reading_warnings(unchecked(tmp_path / "h.h5")) == []


@pytest.mark.parametrize(
    ("rus", "split"), [(1, []), (3, ["The 12 antennas go to the 3 RUs in turn."])]
)
def test_a_split_of_the_antennas_is_said(save, load, gains, rus, split):
    scenario = load(save(gains[0].reshape(12, 2)), {"deployment.rus": rus}, axes="antenna,user")
    assert describe_reading(scenario) == [
        'Variable "H" has shape [12, 2], taken as: antenna 12, user 2.',
        *split,
        "No radio path or user is dark (all zero).",
    ]


def test_a_user_whom_another_ru_hears_is_not_dark(save, load, gains):
    gains[3, 1, :, 0] = 0
    assert describe_reading(load(save(gains)))[-1] == (
        "Dark (all zero): 1 of 30 radio paths and 0 of 10 users, counted over 5 drops."
    )


def test_the_first_eight_users_whom_no_ru_hears_are_named(save, load):
    path = save(np.array([[1e-6j, *[0] * 11]]))
    assert describe_reading(load(path, axes="antenna,user"))[-1].endswith(
        "counted over 1 drop. No RU ever hears users 1, 2, 3, 4, 5, 6, 7, 8 and 3 more."
    )


def test_drawn_users_are_not_named_since_their_numbers_change(save, load):
    counts = {"deployment.users": 3, "run.drops": 1}
    scenario = load(save(np.array([[1e-6j, 0, 0]])), counts, axes="antenna,user", draw_users=True)
    assert describe_reading(scenario)[-1].endswith("2 of 3 users, counted over 1 drop.")


def test_only_paths_that_are_all_but_equal_are_warned_of(save):
    def warnings_of(*paths):
        return reading_warnings(unchecked(save(np.array([[paths]])), axes="antenna,user,path"))

    assert warnings_of(3j, 1, -2) == []
    [warning] = warnings_of(3j, 3.1j, 2.9j)
    assert warning.startswith("The 3 paths are all but equal")
    assert "their sum is 10 dB above one" in warning
