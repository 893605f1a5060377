"""An RU's loop against a scripted connection, with stand-ins for its core and its clocks."""

import asyncio
import math
from contextlib import nullcontext
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from common.errors import FronthaulError, InputError
from common.protocol import wire
from common.protocol.messages import Busy, Farewell, Hello, Probe, Ready, Start, Tick, Welcome
from common.protocol.wire import decode, encode
from ru_node.transport import ru_loop
from ru_node.transport.ru_loop import RuOptions, run_ru
from tests.cu_node.transport.fake_sockets import BOOTED_S

ADDRESS = "tcp://cu.test:7"
VIRTUAL, REALTIME = (Welcome(scenario=clock, fingerprint=None) for clock in ("virtual", "realtime"))
START = Start(tick=0, control=[], session=77)
CONNECT, BREAK = {"connected": True}, {"broken": True}
WAITING = f"Waiting for a CU at {ADDRESS}."
JOINED, ENDED = f"Joined the CU at {ADDRESS}.", "The run has ended."


class Clock:
    """Has one Busy to send for each message that it has received."""

    idle_s = 0.125

    def __init__(self, *arguments):
        self.received = 0

    def receive(self, envelope):
        self.received += 1

    def due(self):
        count, self.received = self.received, 0
        return [encode(Busy())] * count


class Script:
    """A connection and its host's clock. A step is a message, its parts, or new attributes."""

    address, obstacle, unsent = ADDRESS, "", ()
    connected = broken = False
    accepted_s = math.inf

    def __init__(self):
        self.elapsed_s, self.inbox, self.steps = 0.0, [], []
        self.sent, self.said, self.waits_s, self.prepared = [], [], [], []

    def play(self, steps, **options):
        """steps: a list of them for each time."""
        self.steps = sorted(steps.items())
        run_ru(RuOptions(ru=2, address=ADDRESS, **options))

    @property
    def messages(self):
        return [message for _, message in self.sent]

    @property
    def unanswered_s(self):
        return max(self.elapsed_s - self.accepted_s, 0)

    async def wait(self, timeout_s):
        self.waits_s.append(timeout_s)
        assert len(self.waits_s) < 1000, "the RU never stops waiting"
        self.elapsed_s += timeout_s
        if self.steps and self.steps[0][0] <= self.elapsed_s:
            self.elapsed_s, steps = self.steps.pop(0)
            for step in steps:
                if isinstance(step, dict):
                    vars(self).update(step)
                else:
                    self.inbox.append(step if isinstance(step, list) else [encode(step)])

    def read(self):
        inbox, self.inbox = self.inbox, []
        return inbox

    def maintain(self):
        broke, self.broken = self.broken, False
        if broke:
            self.connected = False
        return broke

    def reset(self):
        self.broken = True

    def send(self, data):
        if self.connected:
            self.sent.append((self.elapsed_s, decode(data).message))

    def close(self):
        pass

    def note(self, text, *values):
        self.said.append((self.elapsed_s, text % values))

    def prepare(self, welcome, *arguments):
        self.prepared.append(welcome)
        return Mock(scenario=Mock(run=Mock(clock=welcome.scenario)))


@pytest.fixture
def script(monkeypatch):
    script = Script()
    stand_ins = {
        "Connection": lambda *_: script,
        "time": SimpleNamespace(monotonic=lambda: BOOTED_S + script.elapsed_s),
        "log": SimpleNamespace(info=script.note, warning=script.note),
        "uvloop": asyncio,
        "gc": SimpleNamespace(freeze=lambda: None),
        "BusySignal": lambda _: SimpleNamespace(computing=nullcontext, close=lambda: None),
        "warm_up": lambda _: None,
        "prepare": script.prepare,
        "node_threads": lambda *_: nullcontext(),
        "RadioUnit": lambda *_: None,
        "VirtualClock": Clock,
        "WallClock": Clock,
    }
    for name, stand_in in stand_ins.items():
        monkeypatch.setattr(ru_loop, name, stand_in)
    return script


def test_an_ru_says_hello_once_joins_serves_and_answers_the_farewell(script):
    script.play(
        {
            0.25: [CONNECT],
            0.5: [START, Probe()],
            0.5625: [VIRTUAL],
            1: [START, Probe(answer=False)],
            2: [Tick(number=0)],
            3: [Probe()],
            4: [Farewell()],
        }
    )
    assert script.sent == [
        (0.25, Hello(ru=2)),
        (0.5625, Ready()),
        (2, Busy()),
        (3, Ready(session=77)),
        (4, Farewell()),
    ]
    assert (script.waits_s[0], script.waits_s[-1]) == (0.25, Clock.idle_s)
    assert script.said == [(0.5625, JOINED), (4, ENDED)]


def test_the_first_cu_is_awaited_beyond_the_patience_with_a_reminder_every_ten_seconds(script):
    steps = {5: [{"obstacle": "No name."}], 15: [{"accepted_s": 15}], 22: [Farewell()]}
    script.play(steps, patience_s=2)
    suspended = "Its host accepts the connection, so it is suspended, or is another program."
    assert script.said[:-1] == [
        (0.75, WAITING),
        (11, f"{WAITING} No name."),
        (21.25, f"{WAITING} {suspended}"),
    ]
    assert script.sent == []


def test_a_cu_that_is_connected_is_missed_ten_seconds_after_its_last_message(script):
    script.play({0.25: [CONNECT, VIRTUAL], 3: [Probe()], 14: [Farewell()]})
    assert script.said[1:-1] == [(13.25, f"{WAITING} It is connected, but busy or suspended.")]


def test_a_cu_that_has_gone_is_given_up_after_the_patience(script):
    with pytest.raises(FronthaulError, match=rf"^Gave up waiting for a CU at {ADDRESS}\.$"):
        script.play({0.25: [CONNECT, VIRTUAL], 3: [BREAK]}, patience_s=12)
    assert script.elapsed_s == 15.25
    assert script.said[1:] == [
        (3, f"Lost the CU at {ADDRESS}. Waiting up to 12 s for it or a successor."),
        (13.25, WAITING),
    ]


@pytest.mark.parametrize(
    ("meanwhile", "given_up_s"),
    [
        ({2: [{"accepted_s": 2}], 9: [{"accepted_s": math.inf}]}, 11),
        ({2.75: [{"accepted_s": 2.75}], 3.25: [], 3.5: [{"accepted_s": math.inf}]}, 3.5),
        ({2: [CONNECT], 9: [BREAK]}, 9),
    ],
    ids=["suspended", "in a handshake", "connected"],
)
def test_an_ru_never_gives_up_while_the_cus_host_answers(script, meanwhile, given_up_s):
    """Only a suspended CU also renews the patience."""
    with pytest.raises(FronthaulError, match="Gave up"):
        script.play({0.25: [CONNECT, VIRTUAL], 1: [BREAK]} | meanwhile, patience_s=2)
    assert script.elapsed_s == given_up_s


@pytest.mark.parametrize(
    ("first", "second", "session", "prepared"),
    [
        (VIRTUAL, VIRTUAL, 77, [VIRTUAL]),
        (REALTIME, REALTIME, None, [REALTIME]),
        (VIRTUAL, REALTIME, None, [VIRTUAL, REALTIME]),
    ],
)
def test_only_the_same_run_in_lockstep_goes_on_after_a_break(
    script, first, second, session, prepared
):
    script.play(
        {0.25: [CONNECT, first, START], 1: [BREAK], 2: [CONNECT], 3: [second], 4: [Farewell()]}
    )
    assert script.messages == [Ready(), Hello(ru=2), Ready(session=session), Farewell()]
    assert script.prepared == prepared


def test_nothing_more_is_taken_from_the_clock_while_the_socket_is_full(script):
    full, drained = {"unsent": [b""]}, {"unsent": []}
    script.play(
        {0.25: [CONNECT, VIRTUAL, START, Tick(number=0), full], 0.5: [drained], 1: [Farewell()]}
    )
    assert script.sent[1] == (0.5, Busy())
    assert script.waits_s[1] == 0.005


@pytest.mark.parametrize(("welcome", "reconnects"), [(VIRTUAL, True), (REALTIME, False)])
def test_an_unreadable_message_is_counted_and_in_lockstep_renews_the_connection(
    script, welcome, reconnects
):
    script.play({0.25: [CONNECT, welcome, START], 1: [[b"a", b"b"]], 2: [Farewell()]})
    assert script.connected != reconnects
    assert script.said[-1][1] == "Messages that went astray: {'message in several parts': 1}."


def test_an_ru_that_stays_waits_for_the_next_run_without_limit(script):
    steps = {0.25: [CONNECT, VIRTUAL], 1: [Farewell()], 2: [BREAK], 9: [CONNECT], 10: [VIRTUAL]}
    with pytest.raises(FronthaulError, match="Refused by the CU: Enough"):
        script.play(steps | {11: [Farewell(failure="Enough")]}, stay=True, patience_s=1)
    assert script.messages[:-1] == [Ready(), Farewell(), Hello(ru=2), Ready()]


def test_another_version_is_bad_input_at_both_ends(script, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(wire, "VERSION", 2)
        old = encode(VIRTUAL)
    with pytest.raises(InputError, match="the CU speaks version 2 and this RU version") as caught:
        script.play({0.25: [CONNECT, [old]]})
    assert script.messages == [Farewell(failure=str(caught.value), bad_input=True)]
