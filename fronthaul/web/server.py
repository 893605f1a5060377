"""Serves the live page from a thread of its own, for which the CU never waits."""

import logging
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import uvicorn
from starlette.routing import Router

from common.air.channels.channel import Channel
from common.errors import InputError
from cu_node.records import Record
from cu_node.transport.link_changes import LinkChanges
from fronthaul.metrics.run_totals import RunTotals
from fronthaul.runtime.engine import Observer
from fronthaul.runtime.http_address import host_and_port
from fronthaul.web.access import access_file
from fronthaul.web.guard import Guard
from fronthaul.web.history import History
from fronthaul.web.routes import FILES, Routes

log = logging.getLogger(__name__)

_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class PageServer:
    """Binds at once, so that a port in use is refused before the run starts."""

    def __init__(self, address: str, name: str, changes: LinkChanges) -> None:
        host, port = host_and_port("--web", address)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            listener = socket.create_server((host, port), family=family)
        except OSError as error:
            reason = (error.strerror or "").partition(" (while")[0]
            raise InputError(f"--web {address}: {reason}. Choose another.") from error
        self._host, self._port = _LOOPBACK_FOR.get(host, host), listener.getsockname()[1]
        self._token, self._routes = secrets.token_urlsafe(24), Routes(name, changes)
        app = Guard(Router(self._routes.table), self._token, set(FILES))
        self._server = uvicorn.Server(
            uvicorn.Config(
                app,
                lifespan="off",
                ws="none",
                proxy_headers=False,
                log_config=None,
                log_level="critical",
                timeout_graceful_shutdown=1,
            )
        )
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
                    if totals.scenario.run.clock == "realtime":
                        log.info("Change a link there, or with `fronthaul link %s`.", folder)
                history(records)

            yield observe

    def close(self) -> None:
        self._server.should_exit = True
        self._thread.join()
