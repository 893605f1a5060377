import numpy as np
import pytest

from common.grids.frame_times import FrameTimes

PATTERNS = ["U", "UD", "DDSUU", "DDDDDDDSUU", "UDUUDDSU"]


@pytest.mark.parametrize("first_address", [0, 5])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_frames_are_the_uplink_slots_in_order(pattern, first_address):
    times = FrameTimes.of_pattern(0.5, pattern, first_address)
    uplink = np.flatnonzero(np.array(list(pattern * 20)) == "U")
    uplink = uplink[first_address % pattern.count("U") :]
    assert [times.start_tick(frame) for frame in range(12)] == uplink[:12].tolist()
    assert times.start_s(3) == times.end_s(3) - 0.5 == uplink[3] / 2
    for tick in range(3 * len(pattern)):
        assert times.frames_before(tick) == (uplink < tick).sum()
        assert max(times.newest_frame(tick), -1) == (uplink <= tick).sum() - 1
    assert times.period_s == pytest.approx(0.5 * len(pattern) / pattern.count("U"))


def longest_wait(times, sending_s):
    """From a frame's end until it has left, in a queue that is worked out frame by frame."""
    free_s, waits = 0.0, []
    for frame in range(40):
        free_s = max(free_s, times.end_s(frame)) + sending_s
        waits.append(free_s - times.end_s(frame))
    return max(waits)


@pytest.mark.parametrize("share", [0.1, 0.6, 1])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_longest_sending_is_that_of_a_plain_queue(pattern, share):
    times = FrameTimes.of_pattern(0.5, pattern, 0)
    sending_s = share * times.period_s
    assert times.longest_sending_s(sending_s) == pytest.approx(longest_wait(times, sending_s))


@pytest.mark.parametrize("within_s", [0.3, 2, 4])
def test_the_most_sending_just_meets_the_deadline(within_s):
    times = FrameTimes.of_pattern(0.5, "DDDDDDDSUU", 0)
    assert longest_wait(times, times.most_sending_s(within_s)) == pytest.approx(within_s)
    assert times.most_sending_s(-1) == 0


def test_only_a_pattern_with_other_slots_has_gaps():
    assert [FrameTimes.of_pattern(0.5, one, 0).has_gaps for one in ("UU", "UDU")] == [False, True]
