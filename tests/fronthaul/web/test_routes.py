"""The page's requests, in memory."""

import asyncio
import json
from types import SimpleNamespace

import pytest
from starlette.routing import Router

from cu_node.transport.controls import Controls
from fronthaul.web.history import History
from fronthaul.web.routes import FILES, Routes
from tests.fronthaul.runtime.hand_records import frame_record, totals_of
from tests.in_memory import small

NO_OBJECT = 'A change is a short JSON object, such as {"ru": 3, "rate_mbps": 2}.'


def page_of(frames=None, **keys):
    """With `frames`, the run has begun and has had so many."""
    controls = Controls(scenario := small(**{"run__clock": "paced"} | keys))
    routes = Routes("demo", controls)
    if frames is not None:
        totals = totals_of(scenario)
        routes.following = totals, History(totals, SimpleNamespace(layout=lambda drop: None))
        for observer in routes.following:
            observer([frame_record(scenario, frame) for frame in range(frames)])

    def ask(url, *parts):
        """The answer's status and text. A request with the parts of a body is a POST."""
        path, _, query = url.partition("?")
        scope = {"type": "http", "method": "POST" if parts else "GET", "path": path}
        scope |= {"query_string": query.encode(), "headers": []}
        left, sent = list(parts), []

        async def receive():
            return {"type": "http.request", "body": left.pop(0).encode(), "more_body": bool(left)}

        async def send(message):
            sent.append(message)

        asyncio.run(Router(routes.table)(scope, receive, send))
        return sent[0]["status"], sent[1]["body"].decode()

    def state(query=""):
        return json.loads(ask(f"/state?{query}")[1])

    return SimpleNamespace(ask=ask, state=state, controls=controls)


def test_each_address_gives_its_own_file():
    assert page_of().ask("/page.css") == (200, FILES["/page.css"][0].read_text())


@pytest.mark.parametrize("load", [1, 0.5])
def test_before_the_run_begins_the_state_says_only_what_it_will_be(load):
    state = page_of(fronthaul__deadline_ms=35, traffic__load=load).state()
    run = state.pop("run")
    assert state == {"events": [], "conditions": [], "layout": None, "samples": []}
    assert (run["name"], run["rus"], run["network"]) == ("demo", 3, [])
    assert run["deadline_ms"] == pytest.approx(35)
    assert run["traffic"] == run["load_can_change"] == (load < 1)


def test_the_state_has_each_links_settings_at_the_end_of_the_newest_frame():
    links = {"rate_mbps": 20, "delay_ms": [2, 3, 4], "jitter_ms": [0.5, 0, 0], "loss": [0.1, 0, 0]}
    links["trunks"] = [{"name": "east", "rus": [0, 2], "rate_mbps": 9}]
    events = [{"at_s": 0.03, "ru": 1, "rate_mbps": 6}, {"at_s": 0.04, "ru": 1, "down": True}]
    state = page_of(3, fronthaul=links, events=events, traffic__load=[0.2, 0.9, 0.4]).state()
    rows = [list(one.values()) for one in state["conditions"]]
    names = ["rate_mbps", "delay_ms", "jitter_ms", "loss", "down", "load"]
    assert list(state["conditions"][0]) == names
    assert rows == [
        [9, 2, 0.5, 0.1, False, 0.2],
        [6, 3, 0, 0, False, 0.9],
        [9, 4, 0, 0, False, 0.4],
        [20, 2, 0.5, 0.1, False, 0.5],
    ]
    [[name, trunk]] = state["trunk_conditions"]
    assert (name, trunk["rate_mbps"], trunk["load"]) == ("east", 9, 0.3)
    text = "RU 1: rate 6 Mbit/s on its branch"
    assert state["events"] == [{"at_s": 0.03, "ru": 1, "trunk": None, "text": text}]
    assert not state["waiting"]


def test_the_state_has_only_new_samples_and_the_events_of_the_last_minute():
    events = [{"at_s": at_s, "loss": 0.1} for at_s in (0.5, 1.5)]
    page = page_of(122, deployment__rus=1, events=events, run__slots_per_frame=1000)
    state = page.state("after=119")
    assert [sample["frame"] for sample in state["samples"]] == [120, 121]
    assert [event["at_s"] for event in state["events"]] == [1.5]
    assert page.state("after=x")["samples"] == page.state()["samples"] != []


def test_a_change_shows_at_once_and_waits_for_the_paced_run_to_reach_it():
    page = page_of(0, fronthaul__constraint="per-ru")
    said = page.ask("/link", '{"ru": 1, ', '"rate_mbps": 2}')
    assert said == (200, "RU 1: rate 2 Mbit/s, from 0.02 s.")
    state = page.state()
    assert [one["rate_mbps"] for one in state["conditions"][:3]] == [None, 2, None]
    assert state["waiting"]


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("[]", NO_OBJECT),
        ("{", NO_OBJECT),
        (" " * 4090 + '{"loss": 0}', NO_OBJECT),
        ('{"at_s": 1, "loss": 0}', "A change has no 'at_s'. Give ru, trunk, rate_mbps,"),
        ('{"loss": 5}', "loss is 5"),
    ],
    ids=["list", "torn", "long", "time", "range"],
)
def test_a_bad_change_is_refused_with_its_reason(body, reason):
    page = page_of(0)
    status, text = page.ask("/link", body)
    assert (status, text[: len(reason)]) == (422, reason)
    assert page.controls.scenario.events == []


def test_only_a_paced_run_pauses_and_resumes():
    page = page_of()
    assert (page.ask("/pause", ""), page.controls.pace.paused) == ((204, ""), True)
    assert (page.ask("/resume", ""), page.controls.pace.paused) == ((204, ""), False)
    assert page_of(run__clock="virtual").ask("/pause", "")[0] == 422


def test_a_load_that_a_file_of_grants_sets_cannot_be_changed(tmp_path):
    (path := tmp_path / "grants.csv").write_text("0,1,0,1\n")
    run = page_of(traffic__path=str(path)).state()["run"]
    assert (run["traffic"], run["load_can_change"]) == (True, False)
