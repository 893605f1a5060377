"""Who may read the live page, and who may change a link.

A browser lets no other site read our answers, unless that site has pointed its own name at this
host. So a request by any name but localhost needs the token, as every change does. The token is in
no cookie, which a browser would add for other sites too.
"""

import asyncio
import ipaddress
import secrets
from http import HTTPStatus
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

SPACING_S = 0.005
"""Between any two requests, so that a flood cannot take the interpreter from the CU."""
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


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
        readable = scope["path"] in self._public or _names_no_site(headers.get("host", ""))
        return scope["method"] == "GET" and readable


def _names_no_site(host: str) -> bool:
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name) is not None
    except ValueError:
        return False
