import numpy as np
import pytest

from cu_node.control.grants import Grants, TreeGrants
from tests.in_memory import run_cores, small

OVERLOADED = {"fronthaul__rate_mbps": 12, "run__slots_per_frame": 4}


def test_the_work_of_granting_far_ahead_grows_only_in_proportion(monkeypatch):
    """A jitter of 2 s makes the CU grant 1,000 ticks at once."""
    steps, frame_bytes = [], TreeGrants._frame_bytes
    monkeypatch.setattr(TreeGrants, "_frame_bytes", lambda *a: steps.append(1) or frame_bytes(*a))
    events = [{"at_s": 0, "jitter_ms": 2000}]
    outcome = run_cores(small(deployment__rus=1, events=events, **OVERLOADED))
    granted = outcome.cu._controller.grants.next_tick
    assert granted > 1000
    assert len(steps) < 50 * granted


def test_a_continued_forecast_gives_the_shares_of_a_fresh_one(monkeypatch):
    impaired = {"fronthaul__delay_ms": [0, 4, 9], "fronthaul__jitter_ms": 6, "fronthaul__loss": 0.3}
    events = [{"at_s": 0.03, "rate_mbps": 25}]
    scenario = small(run__drops=6, events=events, **impaired, **OVERLOADED)
    shares, grant_next, afresh = {False: [], True: []}, Grants.grant_next, False

    def noting_grant_next(grants, ready):
        if afresh:
            grants._trees[0]._forecasts.clear()
        grant_next(grants, ready)
        shares[afresh].append([grants.shares(grants.next_tick - 1, ru) for ru in range(3)])

    monkeypatch.setattr(Grants, "grant_next", noting_grant_next)
    run_cores(scenario)
    afresh = True
    run_cores(scenario)
    np.testing.assert_array_equal(shares[False], shares[True])


@pytest.mark.parametrize("rate_mbps", [None, 20])
def test_idle_ticks_repeat_the_shares_that_they_would_be_given_afresh(monkeypatch, rate_mbps):
    scenario = small(
        traffic__tdd="D" * 78 + "UU", run__slots_per_frame=1, fronthaul__rate_mbps=rate_mbps
    )
    grant, grant_afresh, worked_out = TreeGrants.grant, TreeGrants._grant_afresh, []

    def shares_by(method):
        shares = []

        def recorded(self, tick, ready):
            method(self, tick, ready)
            shares.append([self.shares(tick, ru) for ru in self.outermost.rus])

        monkeypatch.setattr(TreeGrants, "grant", recorded)
        run_cores(scenario)
        return shares

    def counted(self, tick, ready):
        worked_out.append(tick)
        grant_afresh(self, tick, ready)

    monkeypatch.setattr(TreeGrants, "_grant_afresh", counted)
    shares = shares_by(grant)
    assert shares == shares_by(grant_afresh)
    assert len(worked_out) < len(shares) / 2
