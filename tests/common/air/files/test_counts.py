import numpy as np
import pytest

from common.air.files.counts import contradictions, implied_keys
from common.air.files.recording import open_recording
from tests.common.air.files.variables import unchecked

COUNTS = {"rus": 3, "antennas": 4, "users": 2}
CARRIER = {"axes": "ru,antenna,user,subcarrier", "subcarriers": "subcarriers"}


def clashes(path, deployment=COUNTS, run=None, **channel):
    scenario = unchecked(path, deployment, {"drops": 1} | (run or {}), **channel)
    return [problem.text for problem in contradictions(open_recording(scenario), scenario)]


def test_a_lone_array_implies_its_counts_and_no_variable(save, gains):
    assert implied_keys(open_recording(unchecked(save(gains, "c.npy"))), {}) == {
        "channel.variable": None,
        "channel.axes": "drop,ru,antenna,user",
        "deployment.rus": 3,
        "deployment.antennas": 4,
        "deployment.users": 2,
        "run.first_drop": 0,
        "run.drops": 5,
    }


@pytest.mark.parametrize(
    ("count", "use", "stated", "prbs"),
    [
        (30, "drops", {}, None),
        (30, "subbands", {}, 30),
        (1, "subbands", {}, None),
        (30, "subcarriers", {}, 3),
        (30, "subcarriers", {"run.bandwidth_mhz": 5}, None),
    ],
)
def test_the_subcarriers_give_the_prbs_unless_they_are_drops_or_a_bandwidth_does(
    save, count, use, stated, prbs
):
    recording = open_recording(unchecked(save(np.full((3, 4, 2, count), 1j)), **CARRIER))
    assert implied_keys(recording, {"channel.subcarriers": use} | stated).get("run.prbs") == prbs


def test_a_run_must_have_twelve_of_the_files_subcarriers_for_each_prb(save):
    path = save(np.full((3, 4, 2, 36), 1j))
    assert clashes(path, run={"prbs": 3}, **CARRIER) == []
    [text] = clashes(path, run={"prbs": 2}, **CARRIER)
    assert text.startswith(f"2 PRBs have 24 subcarriers, but {path} has 36 (")
    assert text.endswith("Remove run.prbs and run.bandwidth_mhz, and the file gives the PRBs.")


def test_too_many_drops_are_told_how_many_are_left(save, gains):
    path = save(gains, first_drop=10)
    assert clashes(path, run={"first_drop": 12, "drops": 4}) == [
        f"run.drops is 4 from run.first_drop = 12, but {path} has 5 drops (shape [5, 3, 4, 2], "
        'read as channel.axes = "drop,ru,antenna,user"). Give at most 3, or remove the key to '
        "replay them all. run.frames_per_drop makes a run longer."
    ]


def test_rus_of_unequal_size_must_be_listed_in_the_files_order(save):
    path, axes = save([np.full((4, 2), 1j), np.full((3, 2), 1j)], "v6.mat"), "ru,antenna,user"
    assert clashes(path, {"rus": 2, "antennas": [4, 3], "users": 2}, axes=axes) == []
    [text] = clashes(path, {"rus": 2, "antennas": [3, 4], "users": 2}, axes=axes)
    assert text.startswith(f"deployment.antennas is [3, 4], but {path} has [4, 3] (")


def test_fewer_users_than_the_files_need_the_draw(save, gains):
    path, fewer = save(gains), COUNTS | {"users": 1}
    assert clashes(path, fewer, draw_users=True) == []
    assert "Set channel.draw_users = true" in clashes(path, fewer)[0]


def test_stated_modulations_must_include_the_files(save, gains):
    path = save(gains, modulation=[16, 64])
    assert clashes(path, COUNTS | {"modulations": [64, 16]}) == []
    [text] = clashes(path, COUNTS | {"modulations": [4, 16]})
    assert text.startswith(f"deployment.modulations is [4, 16], but {path} has a modulation of [16")
    assert clashes(save(gains), COUNTS | {"modulations": [4, 16]}) == []
