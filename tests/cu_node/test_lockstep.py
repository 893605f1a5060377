import math
from types import SimpleNamespace

import pytest

from common.link.schedule import Schedule
from common.protocol.messages import Busy
from common.protocol.wire import Envelope
from cu_node.lockstep import Lockstep
from tests.in_memory import run_cores, small


def test_a_held_frame_that_leaves_and_falls_due_within_one_tick_is_on_time():
    """It leaves after a round trip of 12 ms, arrives at 18 ms and is due at 19 ms."""
    links = {"budget": 48, "rate_mbps": 1e5, "delay_ms": 6, "deadline_ms": 19}
    outcome = run_cores(
        small(fronthaul=links, channel__csi="pilots", run={"drops": 3, "frames_per_drop": 1})
    )
    assert [link.latency_s for link in outcome.links] == pytest.approx([0.018] * 9, abs=2e-4)
    assert {link.fate for link in outcome.links} == {"on_time"}


def test_a_step_takes_what_comes_within_rounding_of_its_end_and_of_a_timer_together():
    calls = []

    def advance(now_s):
        calls.append("advance")
        core.wake_s = math.inf
        return []

    core = SimpleNamespace(
        schedule=Schedule(small()),
        wake_s=0.004 + 1e-10,
        grant_mcs=lambda now_s: [],
        receive=lambda ru, envelope, now_s: calls.append(ru),
        advance=advance,
    )
    lockstep = Lockstep(core)
    for ru, stamp_s in enumerate([0.0101, 0.01 + 1e-10, 0.004 + 2e-10, 0.004]):
        lockstep.post(ru, Envelope(Busy(), stamp_s, 0))
    lockstep.step()
    assert calls == [3, 2, "advance", 1]
