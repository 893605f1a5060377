"""The CU's loop between a stand-in for its core and two scripted RUs, on the port's own clock."""

import asyncio
import math
from functools import partial
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from common.errors import FronthaulError, StopRun
from common.link.ahead_schedule import schedule_of
from common.protocol.messages import (
    Busy,
    Farewell,
    Hello,
    LinkChange,
    Ready,
    Skipped,
    Start,
    Tick,
    Welcome,
)
from common.protocol.pieces import cut
from common.protocol.wire import decode, encode
from common.scenario.sections import Event
from cu_node.transport import connections, cu_loop
from cu_node.transport.controls import Controls
from cu_node.transport.cu_loop import CuLoop
from cu_node.transport.pace import Pace
from cu_node.transport.silence import Silence
from tests.cu_node.transport.fake_sockets import FakePort
from tests.in_memory import small

NEWS = Skipped(first=3, end=5)
REALTIME = {"run__clock": "realtime"}


class Core:
    """It has finished once it is asked for the records of `end_s`."""

    wake_s = math.inf

    def __init__(self, scenario, end_s):
        self.scenario, self.schedule, self.end_s = scenario, schedule_of(scenario), end_s
        self.links = [SimpleNamespace(rejoins=0) for _ in range(2)]
        self.finished, self.received, self.rejected = False, [], []

    def start(self, ru, tick):
        return Start(tick=tick, control=[b"allocation"])

    def grant_mcs(self, now_s):
        return []

    def receive(self, ru, envelope, now_s):
        self.received.append((ru, envelope.message, now_s))

    def reject(self, ru, error):
        self.rejected.append((ru, str(error)))

    def advance(self, now_s, out_of_time=None):
        return []

    def collect(self, now_s):
        self.finished = now_s >= self.end_s - 1e-9
        return []


class Bench:
    """Every RU answers at once, except that those in `silent` ignore their ticks."""

    def __init__(self, port, end_s, joins_s=(0, 0), **keys):
        scenario = small(deployment__rus=2, **keys)
        self.port, self.core, self.controls = port, Core(scenario, end_s), Controls(scenario)
        self.controls.pace = Pace(scenario, port.monotonic)
        self.silent, self.watched, self.ticks_s = set(), [], []
        port.respond = self._respond
        for ru, at_s in enumerate(joins_s):
            port.post(b"ru%d" % ru, Hello(ru=ru), after_s=at_s)

    def run(self):
        welcomes = [Welcome(scenario="{}", fingerprint=None)] * 2
        loop = CuLoop(self.core, self.port, welcomes, Mock(), self.watch, self.controls)
        asyncio.run(loop.run(log_bytes=10_000))

    def watch(self, needs_every_ru):
        self.watched.append((self.port.elapsed_s, needs_every_ru))

    def _respond(self, identity, message):
        if isinstance(message, Welcome):
            self.port.post(identity, Ready())
        elif isinstance(message, Farewell):
            self.port.post(identity, Farewell())
        elif isinstance(message, Tick) and identity not in self.silent:
            self.port.post(identity, *cut(message.number, [encode(NEWS)]))
            if identity == b"ru0":
                self.ticks_s.append(self.port.elapsed_s)


@pytest.fixture
def bench(monkeypatch):
    port = FakePort()
    for module in (cu_loop, connections):
        monkeypatch.setattr(module, "time", port)
    monkeypatch.setattr(cu_loop, "gc", Mock())
    monkeypatch.setattr(cu_loop, "Silence", partial(Silence, clock=port.monotonic))
    return partial(Bench, port)


def test_the_missing_rus_are_named_after_three_seconds_and_then_every_nine(bench, monkeypatch):
    run, said = bench(0, joins_s=(5, 14)), []

    def note(text, *values):
        said.append((run.port.elapsed_s, text % values))

    monkeypatch.setattr(cu_loop, "log", SimpleNamespace(info=note))
    run.run()
    assert said == [
        (pytest.approx(3.1, abs=0.11), "Waiting on tcp://cu.test:7 for RU 0, RU 1."),
        (pytest.approx(12.2, abs=0.21), "Waiting on tcp://cu.test:7 for RU 1."),
    ]


def test_in_lockstep_every_tick_is_asked_once_and_its_answers_reach_the_core(bench):
    run = bench(0.02)
    run.run()
    assert [tick.number for tick in run.port.messages_to(b"ru1", Tick)] == [0, 1, 2, 3]
    assert [(ru, message) for ru, message, _ in run.core.received] == [(0, NEWS), (1, NEWS)] * 3
    assert run.port.messages_to(b"ru1")[-1] == Farewell()
    assert (run.port.elapsed_s, run.core.rejected) == (0, [])


def test_paced_ticks_keep_to_the_wall_clock_and_bring_the_users_changes(bench):
    run = bench(0.03, run__clock="paced")
    run.controls.add(Event(at_s=0, down=True))
    run.run()
    assert run.ticks_s == pytest.approx([0, 0, 0.01, 0.02, 0.03], abs=1e-9)
    controls = [tick.control for tick in run.port.messages_to(b"ru1", Tick)]
    assert controls == [[], [encode(run.controls.messages[0])], [], [], []]


def test_a_busy_ru_is_awaited_beyond_the_timeout_but_a_stray_message_is_no_sign_of_life(bench):
    run = bench(0.02, run__timeout_s=1)
    run.silent.add(b"ru1")
    for at_s in (0.8, 1.6):
        run.port.post(b"ru1", Busy(), after_s=at_s)
    run.port.post(b"ru1", NEWS, after_s=2.4)
    with pytest.raises(FronthaulError, match="RU 1 is connected, but hung"):
        run.run()
    assert run.port.elapsed_s == pytest.approx(2.7, abs=0.11)
    assert run.core.rejected == [(1, "unexpected Skipped")]
    assert set(run.port.waits_s) == {0.2}


def test_an_ru_whose_answer_was_damaged_is_asked_again(bench):
    run = bench(0)
    run.silent.add(b"ru1")
    run.port.post(b"ru1", b"junk", after_s=0.1)
    run.port.post(b"ru1", *cut(0, []), after_s=0.6)
    run.run()
    assert [tick.number for tick in run.port.messages_to(b"ru1", Tick)] == [0, 0, 1]


@pytest.mark.parametrize("until_stopped", [False, True])
def test_a_stopped_run_dismisses_its_rus_only_if_it_was_meant_to_be_stopped(bench, until_stopped):
    run = bench(1, run__until_stopped=until_stopped)
    run.core.collect = Mock(side_effect=StopRun)
    with pytest.raises(StopRun):
        run.run()
    assert len(run.port.sent_to(b"ru0", Farewell)) == until_stopped


def test_in_real_time_the_run_begins_at_its_first_tick_and_arrivals_get_its_time(bench):
    run = bench(0, joins_s=(0, 0.5), control__loop="ahead", **REALTIME)
    first_tick = run.core.schedule.first_tick
    run.port.post(b"ru1", Busy(), after_s=0.502)
    run.port.post(b"ru1", NEWS, after_s=0.507)
    run.run()
    [start] = run.port.sent_to(b"ru0", Start)
    assert start.message.tick == first_tick < 0
    assert start.stamp_s == pytest.approx(first_tick / 100)
    assert run.core.received == [(1, NEWS, pytest.approx(first_tick / 100 + 0.007))]
    assert run.controls.now_s is None


def test_in_real_time_the_cu_sleeps_until_its_core_has_work_but_at_most_5_ms(bench):
    run = bench(0.012, **REALTIME)
    run.core.wake_s = 0.012
    run.run()
    assert run.port.waits_s[1:4] == pytest.approx([0.005, 0.005, 0.002])


def test_in_real_time_the_allocator_gets_half_of_the_hosts_margin_of_20_ms(bench):
    run, expired = bench(0, **REALTIME), []

    def advance(now_s, out_of_time):
        for cost_s in (0.009, 0.002):
            run.port.elapsed_s += cost_s
            expired.append(out_of_time())
        return [(1, encode(NEWS))]

    run.core.advance = advance
    run.run()
    assert expired == [False, True]
    assert run.port.messages_to(b"ru1", Skipped) == [NEWS]


def test_in_real_time_a_newcomer_takes_a_silent_rus_id_and_starts_with_the_changes(bench, caplog):
    caplog.set_level("INFO")
    run, change = bench(0.7, **REALTIME), LinkChange(0, "{}")
    run.controls.messages.append(change)
    run.port.post(b"restarted", Hello(ru=1), after_s=0.1)
    run.port.post(b"ru0", b"junk", after_s=0.3)
    run.run()
    # The connections are checked every 0.2 s, and the old RU has 0.4 s to answer.
    assert run.watched == [(pytest.approx(0.2 * n, abs=0.02), n == 0) for n in range(4)]
    [start] = run.port.messages_to(b"restarted", Start)
    assert 60 <= start.tick <= 63
    assert (start.control[0], decode(start.control[1]).message) == (b"allocation", change)
    assert [link.rejoins for link in run.core.links] == [0, 1]
    assert f"RU 1 has rejoined, at frame {start.tick}." in caplog.messages
    assert [len(run.port.sent_to(to, LinkChange)) for to in (b"ru0", b"ru1")] == [2, 1]


def test_under_tdd_a_message_counts_the_uplink_slots_alone(bench, caplog):
    caplog.set_level("INFO")
    run = bench(0.7, **REALTIME, traffic__tdd="DDDSU", run__slots_per_frame=1)
    run.port.post(b"restarted", Hello(ru=1), after_s=0.1)
    run.run()
    [start] = run.port.messages_to(b"restarted", Start)
    assert f"RU 1 has rejoined, at frame {(start.tick - 4) // 5}." in caplog.messages
