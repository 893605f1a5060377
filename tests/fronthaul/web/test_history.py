from contextlib import nullcontext
from itertools import count
from types import SimpleNamespace

import pytest

from common.air.channels.channel import open_channel
from cu_node.allocation.allocators import find_allocator
from fronthaul.runtime.inproc import in_process
from fronthaul.runtime.run_loop import run_frames
from fronthaul.web import history
from tests.in_memory import small


@pytest.mark.parametrize(("clock", "samples"), [("paced", 3), ("virtual", 0)])
def test_a_paced_run_that_has_fallen_behind_ends_each_sample_early(monkeypatch, clock, samples):
    """Each frame seems to take a second, and three are too few to fill a sample."""
    seconds = count()
    monkeypatch.setattr(history, "time", SimpleNamespace(monotonic=lambda: next(seconds)))
    scenario = small(run__clock=clock, run__drops=1, run__frames_per_drop=3)
    channel, kept = open_channel(scenario), []

    def follow(totals):
        kept.append(history.History(totals, channel))
        return nullcontext(kept[0])

    engine = in_process(scenario, channel)
    run_frames(scenario, channel, find_allocator("rmwf"), engine, followers=[follow])
    assert len(kept[0].since(-1)) == samples
