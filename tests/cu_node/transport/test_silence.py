import pytest

from common.errors import FronthaulError
from cu_node.transport.silence import Silence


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
