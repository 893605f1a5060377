import numpy as np
import pytest

from common.air.files.blocks import Blocks
from common.air.files.level import measure_scale_db, survey
from common.air.files.recording import open_recording
from tests.common.air.files.variables import unchecked

COUNTS = {"rus": 3, "antennas": 4, "users": 2}


def blocks_of(path, drops, deployment=COUNTS, **channel):
    scenario = unchecked(path, deployment, {"drops": drops}, **channel)
    return Blocks(open_recording(scenario), scenario)


def test_the_scale_brings_the_mean_snr_over_users_of_unequal_power_to_the_stated_one(save, gains):
    powers = COUNTS | {"tx_power_dbm": [0, 10], "noise_dbm": -100}
    snrs = np.abs(gains) ** 2 * [1e10, 1e11]
    scale_db = measure_scale_db(blocks_of(save(gains), 2, powers, mean_snr_db=7))
    assert scale_db == pytest.approx(7 - 10 * np.log10(snrs.mean()), abs=1e-8)


def test_a_candidate_that_no_drop_draws_is_not_read_unless_it_sets_the_scale(save):
    keys = {"axes": "ru,antenna,user", "draw_users": True}
    grid = np.full((3, 4, 3), 1e-6j)
    [spare] = {0, 1, 2} - set(blocks_of(save(grid, "c.npy"), 1, **keys).drawn_users(0))
    grid[..., spare] = np.inf
    assert measure_scale_db(blocks_of(save(grid), 1, **keys)) is None


def test_a_radio_path_is_dark_only_if_all_its_antennas_and_subbands_are(save):
    gains = np.full((3, 4, 2, 5), 1e-6j)
    gains[0, :, 0] = 0
    gains[1, :, 0, 1:] = 0
    gains[2, 1:, 1] = 0
    keys = {"axes": "ru,antenna,user,subcarrier", "subcarriers": "subbands"}
    found = survey(blocks_of(save(gains), 1, **keys))
    assert (found.dark_paths, found.dark_drops.tolist()) == (1, [0, 0])


def test_large_scale_gains_have_one_value_for_each_radio_path(save):
    path = save(np.array([[0, 4e-9], [0, 0], [0, 2e-9]]))
    found = survey(blocks_of(path, 9, axes="ru,user", values="gain-linear"))
    assert (found.dark_paths, found.dark_drops.tolist()) == (4, [1, 0])
    assert found.mean_power == pytest.approx([0, 2e-9], rel=1e-6, abs=0)
