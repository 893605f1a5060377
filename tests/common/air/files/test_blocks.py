import numpy as np
import pytest

from common.air.files import blocks
from common.air.files.blocks import Blocks
from common.air.files.recording import open_recording
from common.errors import InputError
from tests.common.air.files.variables import unchecked

VALUES = 1j * np.arange(1.0, 721).reshape(5, 6, 12, 2)
"""[drop, subcarrier, antenna, user]. Each subcarrier is a drop of the run, and has 24 gains."""


def blocks_of(path, axes, users=2, **channel):
    scenario = unchecked(path, {"rus": 3, "antennas": 4, "users": users}, axes=axes, **channel)
    return Blocks(open_recording(scenario), scenario)


@pytest.fixture
def from_drop_7(save):
    return blocks_of(save(VALUES, first_drop=7), "drop,subcarrier,antenna,user")


@pytest.mark.parametrize(
    ("room", "expected"),
    [
        (14, {7: (7, 19), 18: (7, 19), 20: (19, 31), 33: (31, 37)}),
        (4, {7: (7, 11), 10: (7, 11), 12: (11, 13), 15: (13, 17)}),
    ],
)
def test_a_block_is_whole_drops_of_the_file_or_lies_within_one(
    from_drop_7, monkeypatch, room, expected
):
    monkeypatch.setattr(blocks, "BLOCK_GAINS", 24 * room)
    for drop, (start, stop) in expected.items():
        assert from_drop_7.around(drop) == range(start, stop)


def test_a_stream_starts_and_ends_inside_its_blocks(from_drop_7, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_GAINS", 24 * 12)
    streamed = np.concatenate(list(from_drop_7.stream(range(9, 22), ru=1)))
    assert np.array_equal(streamed, VALUES.reshape(30, 1, 12, 2)[2:15, :, 4:8])


def test_each_drop_leaves_out_its_own_candidate_with_a_nan(save):
    values = 1j * np.arange(1.0, 145).reshape(3, 12, 4)
    for drop in range(3):
        values[drop, 5, drop] = np.nan
    drawing = blocks_of(save(values), "drop,antenna,user", users=3, draw_users=True)
    candidates = list(drawing.candidates())
    for drop, sound in enumerate([[1, 2, 3], [0, 2, 3], [0, 1, 3]]):
        drawn = drawing.drawn_users(drop)
        assert sorted(drawn) == sound
        assert np.array_equal(
            drawing.read(range(drop, drop + 1), None)[0, 0], values[drop][:, drawn]
        )
        assert np.array_equal(candidates[drop][0, 0, 0], values[drop][:, sound])


@pytest.mark.parametrize(
    ("flaw", "users", "is_offered"), [(np.nan, 2, True), (np.nan, 1, False), (np.inf, 2, False)]
)
def test_the_draw_is_offered_only_as_a_way_round_a_nan_among_several_users(
    save, flaw, users, is_offered
):
    flawed = blocks_of(save(np.full((12, users), flaw, complex)), "antenna,user", users)
    with pytest.raises(InputError, match="save the file without that drop") as refusal:
        next(flawed.stream(range(1), None))
    assert ("With channel.draw_users = true" in str(refusal.value)) == is_offered
