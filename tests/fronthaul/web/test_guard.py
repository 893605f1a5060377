import asyncio

import pytest
from starlette.responses import PlainTextResponse

from fronthaul.web.server import Guard


@pytest.fixture(autouse=True)
def no_spacing(monkeypatch):
    monkeypatch.setattr("fronthaul.web.server.SPACING_S", 0)


def status_for(*request, **options):
    return answer_to(*request, **options)["status"]


def answer_to(host, method="GET", path="/state", token=None):
    """In memory, so that no name is ever resolved."""
    headers = [(b"host", host.encode())] + [(b"authorization", f"Bearer {token}".encode())] * bool(
        token
    )
    scope, sent = {"type": "http", "method": method, "path": path, "headers": headers}, []

    async def send(message):
        sent.append(message)

    asyncio.run(Guard(PlainTextResponse("state"), "secret", {"/"})(scope, None, send))
    return sent[0]


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:8000", "127.0.0.1:8000", "[::1]:8000"])
def test_localhost_and_a_bare_address_may_read_but_not_change(host):
    assert (status_for(host), status_for(host, "POST")) == (200, 403)


@pytest.mark.parametrize(
    "host", ["localhost.other.test", "localhostx", "my.localhost", "127.0.0.1.other.test", "[", ""]
)
def test_any_other_name_needs_the_token_for_all_but_the_pages_own_files(host):
    assert (status_for(host), status_for(host, token="wrong")) == (403, 403)
    assert (status_for(host, path="/"), status_for(host, "POST", token="secret")) == (200, 200)


def test_head_is_allowed_wherever_get_is():
    assert (status_for("localhost", "HEAD"), status_for("other.test", "HEAD")) == (200, 403)


@pytest.mark.parametrize("host", ["localhost", "other.test"])
def test_an_answer_and_a_refusal_both_tell_the_browser_to_keep_them_from_other_sites(host):
    headers = dict(answer_to(host)["headers"])
    assert headers[b"cross-origin-resource-policy"] == b"same-origin"
    assert headers[b"cache-control"] == b"no-store"
