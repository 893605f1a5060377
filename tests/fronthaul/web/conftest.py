import json
import re
from http.client import HTTPConnection
from types import SimpleNamespace

import pytest

from tests.processes import wait_until

LIGHT = {
    "deployment.rus": 2,
    "deployment.antennas": 2,
    "deployment.users": 2,
    "fronthaul.deadline_ms": 900,
}


@pytest.fixture
def live(start, tmp_path):
    """Starts the bundled scenario, made light, with its page."""

    def begin(*flags, **keys):
        settings = [f"--set={key}={value}" for key, value in (LIGHT | keys).items()]
        node = start("run", "live", "--web", 0, "--out", "o", *settings, *flags)
        wait_until((tmp_path / "o" / "web.json").exists)
        url, port, token = re.search(r"(http://127.0.0.1:(\d+)/)#token=(\S+)", node.stderr).groups()

        def ask(path, body=None, **headers):
            connection = HTTPConnection("127.0.0.1", int(port), timeout=30)
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            return SimpleNamespace(
                status=response.status, text=response.read().decode(), headers=response.headers
            )

        def state():
            return json.loads(ask("/state").text)

        def link(*arguments):
            command = start("link", "o", *arguments)
            return command.status(), command.stdout + command.stderr

        return SimpleNamespace(**locals(), folder=tmp_path / "o")

    return begin
