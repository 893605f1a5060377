"""The speed and the latency that a run reports, against values known beforehand."""

import time

import numpy as np
import pytest

import fronthaul

SMALL = {
    "deployment.rus": 3,
    "deployment.antennas": 4,
    "deployment.users": 4,
    "channel.model": "rayleigh",
    "fronthaul.budget": 48,
}


def test_the_speed_is_the_res_over_the_wall_time(monkeypatch):
    drops, prbs, slots, allocation_s = 40, 2, 3, 0.25
    now_s = 1000.0

    def allocate_slowly(problem):
        """Nothing else moves the clock, and each drop of one frame needs one allocation."""
        nonlocal now_s
        now_s += allocation_s
        return np.full(problem.powers.shape, 4)

    monkeypatch.setattr(time, "monotonic", lambda: now_s)
    keys = {"run.drops": drops, "run.prbs": prbs, "run.slots_per_frame": slots}
    summary = fronthaul.run(None, SMALL | keys, allocator=allocate_slowly).summary
    assert summary["wall_s"] == pytest.approx(drops * allocation_s, rel=0.06)
    assert summary["re_per_s"] == pytest.approx(prbs * slots * 168 / allocation_s, rel=0.06)


def test_on_an_idle_link_latency_is_the_time_to_send_plus_the_delay():
    rates_mbps, delays_ms = [20, 40, 80], [1, 3, 2]
    keys = {
        "fronthaul.constraint": "per-ru",
        "fronthaul.rate_mbps": rates_mbps,
        "fronthaul.delay_ms": delays_ms,
        "run.drops": 1,
        "run.frames_per_drop": 16,
    }
    result = fronthaul.run(None, SMALL | keys)
    links = result.links
    for ru, (rate_mbps, delay_ms) in enumerate(zip(rates_mbps, delays_ms, strict=True)):
        own = links["ru"] == ru
        # Well after the drop's report and allocation, and before the run's last messages.
        settled = own & (links["frame"] >= 8) & (links["frame"] < 15)
        assert settled.sum() == 7
        expected_ms = delay_ms + 8e-3 * links["wire_bytes"][settled] / rate_mbps
        assert links["latency_ms"][settled] == pytest.approx(expected_ms, rel=0.01)
        mean_ms = result.summary["links"][ru]["latency_ms"]
        assert mean_ms == pytest.approx(links["latency_ms"][own].mean())
