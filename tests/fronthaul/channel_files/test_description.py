import re
import tomllib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from common.errors import InputError
from fronthaul.channel_files import description
from fronthaul.channel_files.description import describe
from fronthaul.loading import load_scenario

GAINS = np.ones((5, 3, 4, 2), complex)


def test_the_description_of_a_plain_file_is_a_scenario(tmp_path):
    path = tmp_path / 'a "b".npz'
    np.savez(path, **{"H\nseed = 2": GAINS, "carrier": 3.5})
    text = describe(path)
    assert "complex, shape [5, 3, 4, 2]" in text
    assert "117 dB" in text
    assert tomllib.loads(text).keys() == {"channel"}
    assert load_scenario(tomllib.loads(text)).antennas == [4, 4, 4]


def test_what_is_ambiguous_is_listed_and_left_unset(tmp_path):
    np.savez(tmp_path / "h.npz", up=2e-6 * GAINS, down=2e-6 * GAINS[0])
    text = describe(tmp_path / "h.npz")
    assert tomllib.loads(text)["channel"].keys() == {"model", "path"}
    assert '# variable = "up"' in text
    assert (
        "# Typical of NumPy code with several RUs.\n"
        "#   Axes: ru 3, antenna 4, user 2.\n"
        "#   RUs: 3. Antennas: 4. Users: 2. Drops: 1. Median SNR: 3.0 dB.\n"
        '# variable = "down"\n# axes = "ru,antenna,user"\n'
    ) in text


def test_a_real_array_is_offered_an_iq_axis(tmp_path):
    np.save(tmp_path / "h.npy", np.ones((5, 3, 4, 6, 2)))
    assert '# axes = "drop,ru,antenna,user,iq"' in describe(tmp_path / "h.npy")


def test_a_file_with_nothing_usable_is_an_error(tmp_path):
    np.savez(tmp_path / "h.npz", H=np.array([{}]))
    with pytest.raises(InputError, match="pickled"):
        describe(tmp_path / "h.npz")


@pytest.mark.parametrize(
    "array",
    [GAINS, 1e6 * GAINS, np.ones((2000, 4), complex), np.ones((2, 3)) - 90, GAINS[..., None, None]],
)
def test_no_order_is_chosen_and_every_one_listed_loads(tmp_path, array):
    np.save(tmp_path / "h.npy", array)
    text = describe(tmp_path / "h.npy")
    assert tomllib.loads(text)["channel"].keys() == {"model", "path"}
    readings = [block for block in text.split("\n\n") if block.startswith("# Typical of")]
    assert readings
    for reading in readings:
        chosen = text.replace(reading, re.sub(r"(?m)^# (\w+ = )", r"\1", reading))
        deployment = load_scenario(tomllib.loads(chosen)).deployment
        assert f"RUs: {deployment.rus}. Antennas: {deployment.antennas}. " in reading
        assert f"Users: {deployment.users}" in reading


def test_a_reading_that_the_modulations_contradict_is_not_listed(tmp_path):
    np.savez(tmp_path / "h.npz", H=GAINS, modulation=np.full((5, 2), 16))
    listed = re.findall(r'# axes = "(.*)"', describe(tmp_path / "h.npz"))
    assert listed == ["drop,ru,antenna,user"]


@pytest.mark.parametrize(
    ("array", "words"), [(np.nan * GAINS, "NaN at index"), (np.ones((3, 3, 3, 3)), "real-valued")]
)
def test_with_no_reading_that_runs_inspect_refuses_the_file(tmp_path, invoke, array, words):
    np.save(tmp_path / "h.npy", array)
    with pytest.raises(InputError, match=words):
        invoke("inspect", "h.npy")


def shown_keys(text, key):
    return re.findall(rf'(?m)^# {key} = "(.*)"', text)


def test_only_the_five_likeliest_readings_are_shown_with_each_variable_among_them(tmp_path):
    packets = np.empty(26, object)
    packets[:] = list(np.full((26, 2, 3, 30), 1e-6j))
    savemat(tmp_path / "h.mat", {"csi": packets, "csi_scaled": packets})
    text = describe(tmp_path / "h.mat")
    assert shown_keys(text, "variable")[:2] == ["csi", "csi_scaled"]
    orders = shown_keys(text, "axes")
    assert (len(orders), orders[0]) == (5, "drop,user,antenna,subcarrier")
    assert "Less likely readings" in text


@pytest.mark.parametrize(
    ("name", "shape", "axes"),
    [
        ("h.npz", (4, 4, 4), "drop,antenna,user"),
        ("h.mat", (4, 4, 4), "antenna,user,drop"),
        ("h.npz", (4, 64), "user,antenna"),
        ("h.npz", (4, 6, 4), "ru,user,antenna"),
        ("h.mat", (1, 8, 3, 2), "0,antenna,user,ru"),
    ],
)
def test_the_format_and_the_lengths_decide_which_reading_is_first(tmp_path, name, shape, axes):
    np.savez(tmp_path / "h.npz", H=np.full(shape, 1e-6j))
    savemat(tmp_path / "h.mat", {"H": np.full(shape, 1e-6j)})
    assert shown_keys(describe(tmp_path / name), "axes")[0] == axes


RANDOM = np.random.default_rng(0)
LEVELS = RANDOM.choice([-3, -1, 1, 3], (2, 6, 40))
QAM = (LEVELS[0] + 1j * LEVELS[1]) / np.sqrt(10)
NORMAL = RANDOM.normal(size=(6, 40))


@pytest.mark.parametrize(
    ("name", "array", "words"),
    [
        ("x", QAM, "QAM constellation"),
        ("x", QAM * (NORMAL > -1), "QAM constellation"),
        ("x", LEVELS[0], "QAM constellation"),
        ("x", RANDOM.integers(0, 64, (6, 40)), "real-valued"),
        ("x", RANDOM.random((6, 40)), "real-valued"),
        ("x", NORMAL, "real-valued"),
        ("x", 100 * NORMAL, "real-valued"),
        ("rx_vec", NORMAL + 1j, "symbols or samples"),
        ("txSymbols", NORMAL + 1j, "symbols or samples"),
        ("ue_pos", NORMAL + 100, "positions"),
    ],
)
def test_symbols_samples_and_positions_are_not_offered(tmp_path, name, array, words):
    np.savez(tmp_path / "h.npz", **{name: array})
    with pytest.raises(InputError, match=f"(?s)Nothing in it looks like a channel.*{words}"):
        describe(tmp_path / "h.npz")


@pytest.mark.parametrize(
    ("name", "array", "kinds"),
    [
        ("x", NORMAL + 100, {"loss-db"}),
        ("x", np.where(NORMAL > 0, np.inf, 100), {"loss-db"}),
        ("x", NORMAL - 100, {"gain-db"}),
        ("x", 15 * NORMAL - 15, {"gain-db"}),
        ("x", 1e-10 * NORMAL**2, {"gain-linear"}),
        ("path_loss", NORMAL + 10, {"loss-db"}),
        ("beta_db", NORMAL + 10, {"loss-db", "gain-db"}),
        ("gain", NORMAL, {"gain-db"}),
        ("beta", 10**NORMAL, {"gain-linear", "loss-db", "gain-db"}),
        ("gain", np.maximum(NORMAL, 0), {"gain-linear", "gain-db"}),
        ("loss", np.maximum(NORMAL, 0), {"gain-db"}),
        ("gain", np.full((6, 40), 0.5), {"gain-linear"}),
    ],
)
def test_large_scale_gains_are_offered_beside_symbols(tmp_path, name, array, kinds):
    np.savez(tmp_path / "h.npz", **{name: array, "sent": QAM})
    text = describe(tmp_path / "h.npz")
    assert set(shown_keys(text, "values")) == kinds
    assert '"sent" has only the values of a QAM constellation' in text


def test_a_variable_that_is_named_as_a_channel_is_offered_whatever_it_holds(tmp_path):
    np.savez(tmp_path / "h.npz", H_pilot=1e-6 * QAM)
    assert "antenna,user" in shown_keys(describe(tmp_path / "h.npz"), "axes")


def test_a_real_matrix_beside_complex_ones_is_offered_if_it_is_named_like_losses(tmp_path):
    losses = np.linspace(80, 120, 6).reshape(3, 2)
    np.savez(tmp_path / "h.npz", H=2e-6 * GAINS, pathloss=losses, other=losses)
    text = describe(tmp_path / "h.npz")
    assert '# variable = "pathloss"\n# values = "loss-db"' in text
    assert 'variable = "other"' not in text


def test_losses_are_not_offered_as_real_and_imaginary_parts(tmp_path):
    np.savez(tmp_path / "h.npz", pathloss=np.linspace(80, 120, 6).reshape(3, 2))
    text = describe(tmp_path / "h.npz")
    assert 'values = "loss-db"' in text
    assert not re.search(r"\biq\b", text)


def test_a_large_variable_is_read_in_full_before_any_reading_is_offered(tmp_path, monkeypatch):
    monkeypatch.setattr(description, "QUICK_GAINS", 1)
    gains = np.full((20, 3, 4, 2), 2e-6j)
    np.save(tmp_path / "sound.npy", gains)
    assert "Users: 2. Drops: 20." in describe(tmp_path / "sound.npy")
    gains[-1] = np.nan
    np.save(tmp_path / "flawed.npy", gains)
    with pytest.raises(InputError, match=r"NaN at index \[19, "):
        describe(tmp_path / "flawed.npy")


MATRIX = 2e-6 * GAINS[0, 0]


@pytest.fixture
def two_readings(monkeypatch):
    monkeypatch.setattr(description, "MOST_READINGS", 2)


def test_the_one_variable_that_can_hold_channels_is_set_for_every_reading(tmp_path):
    np.savez(tmp_path / "h.npz", H=MATRIX, long_term_covariance=MATRIX, phase=[1e-6j])
    text = describe(tmp_path / "h.npz")
    assert tomllib.loads(text)["channel"]["variable"] == "H"
    assert "unless deployment.rus splits its antennas" in text
    assert "more." not in text
    assert text.endswith('"\n')


def test_a_lone_number_is_offered_if_there_is_nothing_larger(tmp_path):
    np.save(tmp_path / "h.npy", [1e-6j])
    assert shown_keys(describe(tmp_path / "h.npy"), "axes") == ["antenna"]


def test_a_file_that_names_its_axes_is_settled(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["H"] = MATRIX
        file["H"].dims[0].label, file["H"].dims[1].label = "antenna", "user"
    assert tomllib.loads(describe(tmp_path / "h.h5"))["channel"]["axes"] == "antenna,user"


def test_two_parts_are_offered_together_and_left_unset_beside_another_array(tmp_path, two_readings):
    np.savez(tmp_path / "h.npz", G=MATRIX, H_re=MATRIX.real, H_im=MATRIX.real)
    text = describe(tmp_path / "h.npz")
    assert '# variable = "H_re"\n# imaginary = "H_im"' in text
    assert tomllib.loads(text)["channel"].keys() == {"model", "path"}


def test_gains_of_both_signs_may_also_be_real_and_imaginary_parts(tmp_path, two_readings):
    np.savez(tmp_path / "h.npz", gain=np.linspace(-7, 5, 24).reshape(4, 3, 2))
    text = describe(tmp_path / "h.npz")
    assert shown_keys(text, "values") == ["gain-db"]
    assert shown_keys(text, "axes")[1].endswith(",iq")


def test_a_table_of_losses_is_offered_beside_its_complex_readings(tmp_path, monkeypatch):
    monkeypatch.setattr(description, "MOST_READINGS", 3)
    (tmp_path / "h.csv").write_text("90.5,95\n100,105\n")
    assert '# variable = "table"\n# values = "loss-db"' in describe(tmp_path / "h.csv")


def test_the_split_is_not_mentioned_where_every_reading_has_rus(tmp_path, two_readings):
    np.save(tmp_path / "h.npy", np.full((4, 2, 4, 8), 2e-6j))
    text = describe(tmp_path / "h.npy")
    assert shown_keys(text, "axes") == ["drop,ru,antenna,user", "antenna,user,ru,drop"]
    assert "splits its antennas" not in text


def test_variables_past_the_listing_are_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(description, "MOST_VARIABLES", 2)
    np.savez(tmp_path / "h.npz", **dict.fromkeys("abcde", "text"))
    with pytest.raises(InputError, match=r'"b": text, "text"\.\n\.\.\. and 3 more\.'):
        describe(tmp_path / "h.npz")


@pytest.mark.parametrize(
    ("shape", "quick_gains", "drops_read", "drops_shown"),
    [
        ((10, 2, 4, 8), 639, [10, 8, 8], ["10", "80", "8"]),
        ((10, 2, 4, 8), 640, [10, 80], ["10", "80"]),
        ((10, 2, 8, 4), 1, [10, 8, 4], ["10", "40", "4"]),
        ((9, 1, 12, 16), 1, [16, 9], ["16", "9"]),  # The first reading picks an index.
    ],
)
def test_once_a_large_variable_is_known_to_be_sound_only_eight_drops_are_tried(
    tmp_path, monkeypatch, shape, quick_gains, drops_read, drops_shown
):
    loaded = []

    def load_and_note(*arguments):
        loaded.append(load_scenario(*arguments))
        return loaded[-1]

    monkeypatch.setattr(description, "load_scenario", load_and_note)
    monkeypatch.setattr(description, "QUICK_GAINS", quick_gains)
    monkeypatch.setattr(description, "MOST_READINGS", len(drops_read))
    np.save(tmp_path / "h.npy", np.full(shape, 2e-6j))
    assert re.findall(r"Drops: (\d+)", describe(tmp_path / "h.npy")) == drops_shown
    assert [scenario.run.drops for scenario in loaded] == drops_read
