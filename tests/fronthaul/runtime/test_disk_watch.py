import shutil
from types import SimpleNamespace

import pytest

from common.errors import StopRun
from fronthaul.runtime import disk_watch
from tests.fronthaul.runtime.hand_records import fake_clock


def test_the_size_is_told_after_half_a_minute_and_then_every_ten(tmp_path, monkeypatch, caplog):
    clock = fake_clock(monkeypatch, disk_watch)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=9 * 10**9))
    (tmp_path / "links.csv").write_bytes(bytes(3000))
    (capture := tmp_path / "run.pcap").write_bytes(bytes(5000))
    caplog.set_level("INFO", "fronthaul")
    with disk_watch.disk_watch(tmp_path, capture, SimpleNamespace(frames=1)) as observe:
        for after_s in (20, 40, 600, 720):
            clock.now_s = 1000 + after_s
            observe([])
    assert caplog.messages == [
        f"The run has written 8.0 kB, which is {rate} an hour. The disk has 9.0 GB free, and the "
        "run will end if that falls to 250.0 MB."
        for rate in ("720.0 kB", "40.0 kB")
    ]


def test_the_disk_is_looked_at_once_a_second(tmp_path, monkeypatch):
    clock, disk = fake_clock(monkeypatch, disk_watch), SimpleNamespace(free=10**9)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)
    with disk_watch.disk_watch(tmp_path, None, SimpleNamespace(frames=1)) as observe:
        observe([])
        clock.now_s, disk.free = 1000.5, 10**8
        observe([])
        clock.now_s = 1001.5
        with pytest.raises(StopRun):
            observe([])
