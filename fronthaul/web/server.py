"""Serves the live page from a thread of its own, and decides who may read it or change a link.

A browser lets no other site read our answers, unless that site has pointed its own name at this
host (DNS rebinding). So reading the run by any name but localhost or an IP address needs the token,
as every change does. The token is not a cookie, since a browser would send that for other sites.
"""

import asyncio
import ipaddress
import logging
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit

import uvicorn
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.routing import Router
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from common.air.channels.channel import Channel
from common.errors import InputError
from cu_node.records import Record
from cu_node.transport.controls import Controls
from fronthaul.metrics.run_totals import RunTotals
from fronthaul.runtime.http_address import host_and_port
from fronthaul.runtime.run_loop import Observer
from fronthaul.web.access import access_file
from fronthaul.web.history import History
from fronthaul.web.routes import FILES, Routes

log = logging.getLogger(__name__)

_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}
SPACING_S = 0.005
"""Between any two requests, so that a flood cannot take the interpreter from the CU."""
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class PageServer:
    """Binds at once, so that a port in use is refused before the run starts."""

    def __init__(self, address: str, name: str, controls: Controls) -> None:
        host, port = host_and_port("--web", address)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            listener = socket.create_server((host, port), family=family)
        except OSError as error:
            reason = (error.strerror or "").partition(" (while")[0]
            raise InputError(f"--web {address}: {reason}. Choose another.") from error
        self._host, self._port = _LOOPBACK_FOR.get(host, host), listener.getsockname()[1]
        self._token, self._routes = secrets.token_urlsafe(24), Routes(name, controls)
        app = Guard(Router(self._routes.table), self._token, set(FILES))
        config = uvicorn.Config(
            app,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            log_config=None,
            log_level="critical",
            timeout_graceful_shutdown=1,
        )
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)
        self._thread.start()
        shown = f"[{self._host}]" if ":" in self._host else self._host
        log.info("The live page is at http://%s:%d/#token=%s", shown, self._port, self._token)

    @contextmanager
    def follow(self, folder: Path, channel: Channel, totals: RunTotals) -> Iterator[Observer]:
        history = History(totals, channel)
        with ExitStack() as stack:

            def observe(records: list[Record]) -> None:
                if self._routes.following is None:
                    self._routes.following = totals, history
                    stack.enter_context(access_file(folder, self._host, self._port, self._token))
                    if totals.scenario.run.clock != "virtual":
                        log.info("Change a link there, or with `fronthaul link %s`.", folder)
                history(records)

            yield observe

    def close(self) -> None:
        self._server.should_exit = True
        self._thread.join()


class Guard:
    """`public` are the paths that hold nothing of the run."""

    def __init__(self, app: ASGIApp, token: str, public: set[str]) -> None:
        self._app, self._expected, self._public = app, f"Bearer {token}".encode(), public
        self._turn = asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with self._turn:
            await asyncio.sleep(SPACING_S)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = PlainTextResponse(
            "This needs the token. Open the address that the run printed.", HTTPStatus.FORBIDDEN
        )
        await (self._app if self._allows(scope) else refusal)(scope, receive, send_with_headers)

    def _allows(self, scope: Scope) -> bool:
        headers = Headers(scope=scope)
        if secrets.compare_digest(headers.get("authorization", "").encode(), self._expected):
            return True
        readable = scope["path"] in self._public or _is_localhost_or_ip(headers.get("host", ""))
        return scope["method"] in ("GET", "HEAD") and readable


def _is_localhost_or_ip(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name) is not None
    except ValueError:
        return False
