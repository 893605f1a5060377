from itertools import count

import pytest

from common.errors import FronthaulError
from cu_node.transport.silence import Silence, ru_names


class Wait:
    """A CU that waits for RU 1, with a timeout of 10 s."""

    def __init__(self):
        self.now_s = 0.0
        self.silence = Silence(10, lambda: self.now_s)

    def go_on(self, seconds, step_s=0.125, connected=(1,)):
        for _ in range(round(seconds / step_s)):
            self.now_s += step_s
            self.silence.check(7, {1}, connected)


@pytest.mark.parametrize(
    ("connected", "state"), [({1}, "is connected, but hung"), ((), "has gone")]
)
def test_a_silent_ru_is_named_and_then_ends_the_run(connected, state, caplog):
    wait = Wait()
    wait.go_on(10, connected=connected)
    assert caplog.text.count(f"RU 1, which {state}") == 1
    with pytest.raises(FronthaulError, match=f"RU 1 {state}.* frame 7 for 10 s"):
        wait.go_on(0.125, connected=connected)


def test_signs_of_life_extend_the_wait_without_limit():
    wait = Wait()
    for _ in range(20):
        wait.go_on(4)
        assert not wait.silence.suspects
        wait.silence.heard(1)


def test_the_cus_own_pause_is_not_held_against_an_ru():
    wait = Wait()
    wait.go_on(3600, step_s=3600)
    assert not wait.silence.suspects


@pytest.mark.parametrize(("timeout_s", "suspected_s"), [(4, 2), (60, 5)])
def test_an_ru_is_suspected_after_five_seconds_or_half_the_timeout(timeout_s, suspected_s):
    wait = Wait()
    wait.silence = Silence(timeout_s, lambda: wait.now_s)
    wait.go_on(suspected_s)
    assert not wait.silence.suspects
    wait.go_on(0.125)
    assert wait.silence.suspects == {1}


def test_every_30_seconds_the_rus_that_still_work_are_named_without_the_silent_ones(caplog):
    caplog.set_level("INFO")
    silence = Silence(100, count(0, 0.25).__next__)
    reminders = []
    for quarter in range(1, 250):
        silence.heard(2)
        silence.check(7, {1, 2}, {1, 2})
        if caplog.messages[-1:] == ["Frame 7 waits for RU 2, still computing or sending."]:
            reminders.append(quarter / 4)
        caplog.clear()
    assert reminders == [30.25, 60.25]


def test_a_message_names_eight_rus_and_counts_the_others():
    assert ru_names({5, 2}) == "RU 2, RU 5"
    assert ru_names(range(8)).endswith("RU 6, RU 7")
    assert ru_names(range(11)).endswith("RU 6, RU 7 and 3 more")
