import errno
import os
import subprocess
import sys
import tempfile
from select import select
from unittest.mock import Mock

import pytest

from common.errors import InputError
from common.protocol.curve_keys import key_pair, public_key
from fronthaul.deployment import containers
from fronthaul.deployment.containers import KeyVolume, distribute_keys, prepare_cu
from tests.fronthaul.runtime.hand_records import fake_clock
from tests.in_memory import SMALL

HOLDER = """
import pathlib, sys, time
from fronthaul.deployment.containers import KeyVolume
KeyVolume(pathlib.Path(sys.argv[1]), 0).hold()
time.sleep(60)
"""


@pytest.fixture
def volumes(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    volumes = [KeyVolume(tmp_path, ru) for ru in range(3)]
    for volume in volumes:
        volume.folder.mkdir()
        volume.reset()
    return volumes


def secrets_in(folder):
    return [path.stem for path in folder.glob("*.key_secret")]


def test_each_node_is_dealt_its_own_secret_alone_and_a_spare_ru_none(volumes):
    keys = distribute_keys(2, volumes)
    assert secrets_in(keys) == ["cu"]
    assert [secrets_in(volume.folder) for volume in volumes] == [["ru0"], ["ru1"], []]
    assert [volume.has_keys for volume in volumes] == [True, True, False]
    assert key_pair(volumes[1].folder, "ru1")[0] == public_key(keys, "ru1")
    assert public_key(volumes[1].folder, "cu") == key_pair(keys, "cu")[0]


def test_a_reset_removes_old_keys_and_keeps_the_exit_pipe(volumes):
    distribute_keys(1, volumes)
    exit_pipe = volumes[0].exit_pipe.stat()
    volumes[0].reset()
    assert [path.stat() for path in volumes[0].folder.iterdir()] == [exit_pipe]


def test_more_rus_than_containers_is_refused_with_the_way_out(volumes):
    with pytest.raises(InputError, match=r"has 4 RUs.* for 3\..*fronthaul compose --rus 4"):
        distribute_keys(4, volumes)


def test_a_exit_pipe_outlasts_an_ru_and_runs_dry_when_the_cu_is_killed(volumes):
    with subprocess.Popen([sys.executable, "-c", HOLDER, volumes[0].root]) as cu:
        try:
            volumes[0].follow().close()
            exit_pipe = volumes[0].follow()
            assert select([exit_pipe], [], [], 0.1)[0] == []
        finally:
            cu.kill()
    with exit_pipe:
        assert exit_pipe.read() == b""


def test_the_cu_says_every_ten_seconds_whom_it_waits_for(volumes, monkeypatch, caplog):
    clock = fake_clock(monkeypatch, containers)

    def open_after_25_s(path, flags):
        if clock.now_s < 1025:
            raise OSError(errno.ENXIO, "No reader")

    monkeypatch.setattr(containers, "os", Mock(open=open_after_25_s, O_WRONLY=1, O_NONBLOCK=2))
    caplog.set_level("INFO", "fronthaul")
    volumes[1].hold()
    assert caplog.messages == ["Waiting for the container ru1 to start."] * 2


@pytest.mark.parametrize("uid", [0, 1000])
def test_the_cu_hands_over_the_volumes_and_the_runs_folder_if_root_made_it(
    volumes, tmp_path, monkeypatch, uid
):
    (runs := tmp_path / "runs").mkdir()
    stat, owned = type(runs).stat, []

    def stat_with_owner(path, **options):
        return Mock(st_uid=uid) if path == runs else stat(path, **options)

    monkeypatch.setattr(type(runs), "stat", stat_with_owner)
    monkeypatch.setattr(os, "chown", lambda path, uid, gid: owned.append(path))
    monkeypatch.setattr(KeyVolume, "hold", lambda volume: None)
    for name, value in {"act_for": Mock(), "PROJECT": tmp_path, "KEY_VOLUMES": tmp_path}.items():
        monkeypatch.setattr(containers, name, value)
    prepare_cu(SMALL, 3)
    assert all(volume.has_keys and volume.folder in owned for volume in volumes)
    assert (runs in owned) == (uid == 0)
