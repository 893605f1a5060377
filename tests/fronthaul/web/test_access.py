import json
import stat
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from common.errors import FronthaulError, InputError
from fronthaul.web import access
from fronthaul.web.access import access_file, request_change


def test_only_its_owner_reads_the_file_and_it_goes_with_the_run(tmp_path):
    with access_file(tmp_path, "127.0.0.1", 8123, "word"):
        [path] = tmp_path.iterdir()
        assert (path.name, stat.S_IMODE(path.stat().st_mode)) == ("web.json", 0o600)
    with pytest.raises(InputError, match="No run with a live page is going on"):
        request_change(tmp_path, {"down": True})
    assert not any(tmp_path.iterdir())


def test_a_change_goes_to_the_files_address_and_each_status_has_its_meaning(tmp_path, monkeypatch):
    connect, response = Mock(), SimpleNamespace(status=200, read=lambda most: b"An answer.")
    connect.return_value.getresponse.return_value = response
    monkeypatch.setattr(access, "HTTPConnection", connect)
    with access_file(tmp_path, "127.0.0.1", 8123, "word"):
        assert request_change(tmp_path, {"down": True}) == "An answer."
        assert connect.call_args.args == ("127.0.0.1", 8123)
        method, path, body, headers = connect.return_value.request.call_args.args
        assert (method, path, json.loads(body)) == ("POST", "/link", {"down": True})
        assert headers["Authorization"] == "Bearer word"
        response.status = 422
        with pytest.raises(InputError, match=r"^An answer\.$"):
            request_change(tmp_path, {})
        response.status = 404
        with pytest.raises(FronthaulError, match="something else has its port, 8123"):
            request_change(tmp_path, {})
