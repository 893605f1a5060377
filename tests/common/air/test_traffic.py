"""Who sends: the bursts, the loads and the cells' turns."""

import numpy as np
import pytest

from common.air import bursts as bursts_module
from common.air.bursts import Bursts, busy_chances, switching_chances
from common.air.loads import Loads
from common.air.traffic import Traffic, take_turns
from common.scenario.sections import Event
from tests.in_memory import small

CELLS = np.array([0, 2, 0, 0, 3, 2])
"""Cells of three users, none, two and one."""
LOADS = np.array([0.6, 0.5, 0.25, 0.4])


def drawn(frames, burst_frames, loads=LOADS, drop=0):
    bursts = Bursts(7, drop, CELLS, burst_frames, lambda _: loads)
    return np.array([bursts.busy(frame) for frame in range(frames)])


def test_each_cell_is_idle_when_all_its_users_are():
    idle = 1 - busy_chances(LOADS, CELLS)
    found = [1 - idle[cell == CELLS].prod() for cell in (0, 2, 3)]
    np.testing.assert_allclose(found, [0.6, 0.25, 0.4])


def test_the_measured_loads_and_bursts_are_those_of_the_keys():
    frames, burst_frames = 12_000, 4
    busy = drawn(frames, burst_frames)
    for cell in (0, 2, 3):
        load = LOADS[cell]
        # Frames less than a burst apart are alike, which raises the variance by up to 2 bursts.
        error = np.sqrt(load * (1 - load) * 2 * burst_frames / frames)
        assert busy[:, cell == CELLS].any(axis=1).mean() == pytest.approx(load, abs=3 * error)
    bursts = (busy[1:] & ~busy[:-1]).sum(axis=0)
    errors = burst_frames / np.sqrt(bursts)
    assert (abs(busy.sum(axis=0) / bursts - burst_frames) < 3 * errors).all()


def test_a_drops_first_frame_already_has_the_load():
    first = np.array([drawn(1, 1000, drop=drop)[0] for drop in range(1000)])
    assert first[:, CELLS == 0].any(axis=1).mean() == pytest.approx(0.6, abs=0.045)


@pytest.mark.parametrize("burst_frames", [0.2, 1, 3, 500])
def test_the_share_of_busy_frames_holds_for_bursts_of_any_length(burst_frames):
    busy = np.array([0, 0.01, 0.5, 0.8, 0.999, 1])
    starts, ends = switching_chances(busy, burst_frames)
    np.testing.assert_allclose(starts / (starts + ends), busy)
    assert max(starts.max(), ends.max()) <= 1
    assert 1 / ends[1] == pytest.approx(max(burst_frames, 1))


def test_a_higher_load_only_adds_busy_frames_to_long_bursts():
    lower, higher = drawn(400, 10, LOADS / 2), drawn(400, 10)
    assert not (lower & ~higher).any()
    assert (higher & ~lower).any()


def test_a_frame_that_is_no_longer_kept_is_drawn_the_same_again(monkeypatch):
    expected = drawn(30, 2)
    monkeypatch.setattr(bursts_module, "FRAMES_KEPT", 4)
    bursts = Bursts(7, 0, CELLS, 2, lambda _: LOADS)
    for frame in (29, 26, 25, 3, 0, 17):
        np.testing.assert_array_equal(bursts.busy(frame), expected[frame])


def test_a_load_of_none_or_all_takes_effect_at_once():
    bursts = Bursts(7, 0, CELLS, 1e6, lambda frame: np.full(4, [1.0, 0.0, 1.0][frame]))
    assert [bursts.busy(frame).sum() for frame in range(3)] == [6, 0, 6]


def test_an_event_sets_the_load_from_the_first_frame_that_starts_at_or_after_it():
    events = [{"at_s": 0.025, "ru": 1, "load": 0.9}, {"at_s": 0.01, "load": 0.3}]
    loads = Loads(small(traffic__load=[0.1, 0.2, 0.5], events=events))
    loads.add(0, Event(at_s=0.04, ru=0, load=0))
    assert [loads.in_frame(frame).tolist() for frame in range(5)] == [
        [0.1, 0.2, 0.5],
        [0.3, 0.3, 0.3],
        [0.3, 0.3, 0.3],
        [0.3, 0.9, 0.3],
        [0, 0.9, 0.3],
    ]


def test_a_crowded_cell_serves_its_busy_users_in_turn():
    busy = np.array([1, 1, 1, 1, 0, 0], bool)
    senders = take_turns(busy, CELLS, 2, range(1, 4)).astype(int)
    assert senders.tolist() == [[1, 1, 0, 1, 0, 0], [0, 1, 1, 1, 0, 0], [1, 1, 1, 0, 0, 0]]


def test_turns_go_on_from_frame_to_frame_so_that_one_subband_serves_all():
    scenario = small(traffic__layers=1, run__frames_per_drop=4)
    traffic = Traffic(scenario, lambda _: np.array([0, 0, 0, 1]), None)
    senders = np.array([traffic.occupancy(frame).senders[0] for frame in range(4)], int)
    assert senders.tolist() == [[1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1], [1, 0, 0, 1]]


@pytest.mark.parametrize(("tdd", "frames"), [("U", 8), ("DDSU", 2)])
def test_a_burst_lasts_its_time_whatever_the_pattern(tdd, frames):
    keys = {"load": 0.3, "burst_ms": 4, "tdd": tdd}
    traffic = Traffic(small(traffic=keys, run__frames_per_drop=3000), lambda _: CELLS[:4] % 3, None)
    busy = np.array([traffic.occupancy(frame).scheduled for frame in range(3000)])
    assert busy.sum() / (busy[1:] & ~busy[:-1]).sum() == pytest.approx(frames, rel=0.2)


def test_a_later_drop_follows_the_loads_at_its_own_frames_wherever_it_is_first_asked():
    events = [{"at_s": 0.04, "load": 0}, {"at_s": 0.05, "load": 1}]
    scenario = small(events=events, run__drops=2, run__frames_per_drop=3)
    traffic = Traffic(scenario, lambda drop: np.array([0, 1, 2, drop]), None)
    assert [traffic.occupancy(frame).scheduled.sum() for frame in (4, 3, 5)] == [0, 4, 4]
    assert (traffic.cells(0), traffic.cells(3)) == ((0, 1, 2, 0), (0, 1, 2, 1))


def test_an_event_is_not_missed_by_rounding():
    loads = Loads(small(events=[{"at_s": 0.1 + 0.2, "load": 0.4}], run__frames_per_drop=40))
    assert (loads.at(0.2999)[0], loads.at(0.3)[0]) == (1, 0.4)


def test_a_recent_frame_is_not_drawn_again():
    asked = []
    bursts = Bursts(7, 0, CELLS, 2, lambda frame: asked.append(frame) or LOADS)
    for frame in (2, 0, 3):
        bursts.busy(frame)
    assert asked == [0, 1, 2, 3]
