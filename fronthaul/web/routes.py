"""What the live page asks for: its files, the run's state, changes to the links, and pauses."""

import json
import re
import time
from http import HTTPStatus
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from common.arrays import FloatArray
from common.errors import InputError
from common.link.conditions import Conditions
from common.link.schedule import Schedule
from common.scenario.sections import Event
from common.scenario.topology import RuSet, Topology
from cu_node.transport.controls import Controls
from fronthaul.advice import TOO_SLOW_ADVICE
from fronthaul.loading import load_scenario
from fronthaul.metrics.run_totals import RunTotals
from fronthaul.web.history import HISTORY_S, History
from fronthaul.wording import describe_event, link_label

_OURS = Path(__file__).with_name("static")
_CHART_JS = "chartkick/django/static/chartkick/Chart.bundle.js"
FILES = {
    "/": (_OURS / "index.html", "text/html"),
    "/page.css": (_OURS / "page.css", "text/css"),
    **{f"/{path.name}": (path, "text/javascript") for path in _OURS.glob("*.js")},
    "/chart.js": (Path(str(distribution("chartkick").locate_file(_CHART_JS))), "text/javascript"),
}
_MOST_BODY_BYTES = 4096
_CHANGEABLE = [name for name in Event.model_fields if name != "at_s"]


class Routes:
    """`following` is set once the run has begun."""

    def __init__(self, name: str, controls: Controls) -> None:
        self._name, self._controls, self._started_s = name, controls, time.time()
        self._deadline_s = Schedule(controls.scenario).deadline_s
        self._network = _network_of(controls.scenario.topology)
        self._files = {url: (path.read_bytes(), kind) for url, (path, kind) in FILES.items()}
        self.following: tuple[RunTotals, History] | None = None

    @property
    def table(self) -> list[Route]:
        return [
            *(Route(url, self._file) for url in FILES),
            Route("/state", self._state),
            Route("/link", self._change, methods=["POST"]),
            *(Route(url, self._pause, methods=["POST"]) for url in ("/pause", "/resume")),
        ]

    async def _file(self, request: Request) -> Response:
        data, kind = self._files[request.scope["path"]]
        return Response(data, media_type=kind)

    async def _state(self, request: Request) -> Response:
        """With the samples after the frame `after`."""
        after = request.query_params.get("after", "")
        frame = int(after) if re.fullmatch(r"[0-9]{1,18}", after) else -1
        samples = self.following[1].since(frame) if self.following else []
        head = json.dumps(self._head()).removesuffix("}")
        return Response(
            f'{head}, "samples": [{",".join(samples)}]}}', media_type="application/json"
        )

    def _head(self) -> dict[str, Any]:
        scenario, pace = self._controls.scenario, self._controls.pace
        run = {
            "name": self._name,
            "started": self._started_s,  # which tells a page that another run has the port
            "rus": scenario.deployment.rus,
            "pooled": scenario.topology.pipe is not None,
            "network": self._network,
            "coded": scenario.coded,
            "traffic": scenario.has_traffic,
            "load_can_change": scenario.has_traffic and scenario.traffic.path is None,
            "deadline_ms": 1e3 * self._deadline_s,
            "clock": scenario.run.clock,
            "speed": pace.speed,
            "paused": pace.paused,
            "history_s": self.following[1].span_s if self.following else HISTORY_S,
            "too_slow_advice": TOO_SLOW_ADVICE,
        }
        if self.following is None:
            return {"run": run, "events": [], "conditions": [], "layout": None}
        totals, history = self.following
        now_s = max(scenario.times.end_s(totals.frames - 1), 0)
        newest_s = max(now_s, scenario.events[-1].at_s if self._controls.messages else 0)
        conditions = [timeline.at(newest_s) for timeline in history.timelines(scenario)]
        loads = self._controls.loads.at(newest_s)
        return {
            "run": run,
            "events": [
                one.model_dump(include={"at_s", "ru", "trunk"})
                | {"text": describe_event(one, scenario)}
                for one in scenario.events
                if now_s - HISTORY_S <= one.at_s <= newest_s
            ],
            "conditions": list(map(_own_settings, conditions, [*loads, loads.mean()])),
            "trunk_conditions": [
                [trunk.trunk, _trunk_settings(trunk, conditions, loads)]
                for trunk in scenario.topology.trunks
            ],
            "layout": history.layout,
            "waiting": scenario.run.clock == "paced" and newest_s > now_s,
        }

    async def _change(self, request: Request) -> Response:
        try:
            event = self._controls.add(self._as_event(await _read_object(request)))
        except InputError as error:
            return PlainTextResponse(str(error), HTTPStatus.UNPROCESSABLE_ENTITY)
        if self.following:
            self.following[0].scenario = self._controls.scenario
        news = f"{describe_event(event, self._controls.scenario)}, from {event.at_s:g} s."
        return PlainTextResponse(news)

    async def _pause(self, request: Request) -> Response:
        try:
            self._controls.pause(paused=request.scope["path"] == "/pause")
        except InputError as error:
            return PlainTextResponse(str(error), HTTPStatus.UNPROCESSABLE_ENTITY)
        return Response(status_code=HTTPStatus.NO_CONTENT)

    def _as_event(self, fields: dict[str, Any]) -> Event:
        """It is checked as a scenario's would be, and refused in the same words."""
        if unknown := fields.keys() - _CHANGEABLE:
            raise InputError(f"A change has no {min(unknown)!r}. Give {', '.join(_CHANGEABLE)}.")
        running = self._controls.scenario
        keys = {
            "deployment": {"rus": running.deployment.rus, "antennas": 1, "users": 1},
            "fronthaul": running.fronthaul.model_dump(include={"trunks"}),
            "events": [fields | {"at_s": 0}],
        }
        try:
            scenario = load_scenario(keys)
        except InputError as error:
            text = re.sub(r"scenario: |events\.0\.", "", str(error))
            raise InputError(text.replace("events.0", "This")) from None
        return scenario.events[0]


def _network_of(topology: Topology) -> list[dict[str, Any]]:
    """In the order of `Topology.links`. Only a network with trunks is worth drawing."""
    if not topology.trunks:
        return []
    return [
        {"label": link_label(link), "trunk": link.trunk, "rus": link.rus, "depth": link.depth}
        for link in topology.links
    ]


def _settings_of(
    now: Conditions, rate_bps: float | None, load: float, *, down: bool
) -> dict[str, Any]:
    """What a card's controls show."""
    return {
        "rate_mbps": None if rate_bps is None else rate_bps / 1e6,
        "delay_ms": 1e3 * now.delay_s,
        "jitter_ms": 1e3 * now.jitter_s,
        "loss": now.loss,
        "down": down,
        "load": round(float(load), 3),
    }


def _own_settings(now: Conditions, load: float) -> dict[str, Any]:
    """An RU without a rate of its own shows the most that the links above it carry."""
    rate_bps = now.top_bps if now.own_bps is None else now.own_bps
    return _settings_of(now, rate_bps, load, down=now.own_link_down)


def _trunk_settings(
    trunk: RuSet, conditions: list[Conditions], loads: FloatArray
) -> dict[str, Any]:
    """It shows the delay, the jitter and the loss of its first RU."""
    now, load = conditions[trunk.rus[0]], loads[list(trunk.rus)].mean()
    return _settings_of(now, now.rate_of(trunk), load, down=trunk.trunk in now.trunks_down)


async def _read_object(request: Request) -> dict[str, Any]:
    body = b""
    try:
        async for part in request.stream():
            if len(body := body + part) > _MOST_BODY_BYTES:
                break
        fields = json.loads(body) if len(body) <= _MOST_BODY_BYTES else None
    except (ValueError, RecursionError, ClientDisconnect):
        fields = None
    if not isinstance(fields, dict):
        raise InputError('A change is a short JSON object, such as {"ru": 3, "rate_mbps": 2}.')
    return fields
