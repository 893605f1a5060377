"""A run's records and totals without a run, for the tests of those who follow one."""

from types import SimpleNamespace

import numpy as np

from cu_node.records import Bounds, DecodedBlocks, Detection, FrameRecord, Payload
from fronthaul.metrics.run_totals import RunTotals
from tests.lopsided import from_everyone


def totals_of(scenario):
    """Its views of the links are idle stand-ins, which a test may change."""
    idle = {"alive": True, "down": False, "set_aside": False, "rate_bps": None}
    idle |= {"carried_bytes": 0, "carried_until_s": 0.0, "queued_bytes": 0}
    rus = range(scenario.deployment.rus)
    return RunTotals(scenario, [SimpleNamespace(ru=ru, **idle) for ru in rus])


def frame_record(scenario, frame, *, gmi=2.0, payload_bytes=None, blocks=None):
    """Every user has `gmi`, and the bound is 12 bits. payload_bytes: by RU."""
    users = scenario.deployment.users
    rates = np.full(users, gmi)
    return FrameRecord(
        frame=frame,
        drop=frame // scenario.run.frames_per_drop,
        time_s=scenario.times.start_s(frame),
        allocation=1,
        transmission=from_everyone(np.full(users, 16), scenario.grid),
        detection=Detection({"gmi": rates, "ccmi": rates}, np.zeros((users, 0), complex), blocks),
        payloads=[Payload(ru, bytes(size), 0, []) for ru, size in (payload_bytes or {}).items()],
        bounds=Bounds(upper_bound=12.0),
    )


def decoded_blocks(sizes):
    """Four slots of three users, of whom the first loses one block and the second two."""
    passed = np.arange(4) >= np.array([[1], [2], [0]])
    return DecodedBlocks(np.array([9, 4, 0]), np.array(sizes), passed, passed, np.zeros((1, 3)))


def fake_clock(monkeypatch, module):
    """The module's time stands at 1,000 s, until the test or a sleep moves `now_s` on."""
    clock = SimpleNamespace(now_s=1000.0)

    def sleep(seconds):
        clock.now_s += seconds

    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now_s, sleep=sleep))
    return clock
