import re
import tomllib

import numpy as np
import pytest

from common.errors import InputError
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
def test_with_no_reading_that_runs_inspect_exits_with_2(tmp_path, start, array, words):
    np.save(tmp_path / "h.npy", array)
    node = start("inspect", "h.npy")
    assert node.status() == 2
    assert words in node.stderr
