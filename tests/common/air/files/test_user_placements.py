import numpy as np
import pytest

from common.air.files.replay import FileChannel
from fronthaul import load_scenario


def test_every_drawn_drop_is_a_placement():
    scenario = load_scenario(None, {"run.drops": 3, "run.first_drop": 7})
    assert scenario.channel_model.placements(scenario).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({}, [0, 0, 0, 1, 1, 1, 2, 2, 2]),
        ({"run.first_drop": 14, "run.drops": 4}, [0, 0, 1, 1]),
        ({"channel.subcarriers": "subbands"}, [0, 1, 2]),
    ],
)
def test_the_subcarriers_of_a_files_drop_share_its_placement(tmp_path, overrides, expected):
    np.savez(tmp_path / "h.npz", H=np.full((3, 3, 2, 2), 1e-6j), first_drop=10)
    axes = "drop,subcarrier,antenna,user"
    source = {"channel": {"model": "file", "path": str(tmp_path / "h.npz"), "axes": axes}}
    assert FileChannel.placements(load_scenario(source, overrides)).tolist() == expected
