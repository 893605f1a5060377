import pytest

from tests.in_memory import run_cores, small


def test_a_held_frame_that_leaves_and_falls_due_within_one_tick_is_on_time():
    """It leaves after a round trip of 12 ms, arrives at 18 ms and is due at 19 ms."""
    links = {"budget": 48, "rate_mbps": 1e5, "delay_ms": 6, "deadline_ms": 19}
    outcome = run_cores(
        small(fronthaul=links, channel__csi="pilots", run={"drops": 3, "frames_per_drop": 1})
    )
    assert [link.latency_s for link in outcome.links] == pytest.approx([0.018] * 9, abs=2e-4)
    assert {link.fate for link in outcome.links} == {"on_time"}
