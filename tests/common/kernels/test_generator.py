import numpy as np
import pytest

from common.kernels.generator import BLOCK, LANES, ROUNDS, random_integers, random_words
from common.randomness import Purpose, frame_key


def splitmix64(seed, place):
    z = (seed + (place + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def test_the_words_are_those_of_numpys_sfc64_in_each_lane_seeded_by_splitmix64():
    assert splitmix64(0, 0) == 0xE220A8397B1DCDAF  # its published first output
    states = [splitmix64(-5, 3 * 4 * LANES + place) for place in range(4 * LANES)]
    lanes = []
    for state in np.array(states, np.uint64).reshape(4, LANES).T:
        lane = np.random.SFC64(0)
        lane.state = lane.state | {"state": {"state": state.copy()}}
        lanes.append(lane.random_raw(2 * ROUNDS))
    assert random_words(-5, 3, 8 * BLOCK + 1).tolist() == np.transpose(lanes).ravel().tolist()


def test_integers_are_slices_of_the_words_from_the_least_significant_end():
    words = random_words(5, 1, 2400).tolist()[:300]
    drawn = random_integers(5, 1, (3, 400), np.uint16).ravel().tolist()
    assert drawn == [word >> shift & 0xFFFF for word in words for shift in (0, 16, 32, 48)]


def test_the_dither_matches_its_documented_vector():
    key = frame_key(1, Purpose.DITHER, ru=2, frame=3)
    assert key == 0x7B9E907FD0BB5ED8
    assert random_integers(key, 0, (4,), np.uint16).tolist() == [3861, 8784, 54726, 1514]


def test_neighbouring_prbs_frames_and_rus_are_uncorrelated():
    keys = [frame_key(1, Purpose.NOISE, ru, frame) for ru in range(3) for frame in range(3)]
    draws = [random_integers(key, prb, (40_000,), np.uint16) for key in keys for prb in range(4)]
    assert np.corrcoef(draws) == pytest.approx(np.eye(36), abs=4.5 / 200)
