import csv
import os

import numpy as np
import pytest

import fronthaul
from bench.processes import command, free_address
from tests.compose.stack import SERVICES, succeed, wait_until

pytestmark = pytest.mark.compose

FATES = ("on_time", "late", "lost", "corrupt")
SHOW_STATUS = "print(open('/proc/1/status').read())"
LIGHT_AND_LONG = """
[deployment]
rus = 2
antennas = 2
users = 2
[channel]
model = "rayleigh"
[fronthaul]
budget = 16
deadline_ms = 500
[run]
clock = "realtime"
slots_per_frame = 100
drops = 1
frames_per_drop = 12000
"""


def local_digest(scenario):
    return fronthaul.run(scenario, engine="inproc").summary["digest"]


def owners(folder):
    return {(path.stat().st_uid, path.stat().st_gid) for path in (folder, *folder.rglob("*"))}


def test_up_runs_hex7_in_eight_containers_as_a_local_run_does_and_ends(stack):
    done = stack.up()

    containers = stack.containers()
    assert done.returncode == 0, done.stdout
    statuses = {name: one["State"]["ExitCode"] for name, one in containers.items()}
    assert statuses == dict.fromkeys(SERVICES, 0), done.stdout
    assert stack.summary()["digest"] == local_digest("hex7")
    assert owners(stack.folder / "runs") == {(os.getuid(), os.getgid())}
    assert not any(one["HostConfig"]["PortBindings"] for one in containers.values())
    for node in ("cu", "ru0"):
        assert "/numba/" not in succeed("docker", "diff", containers[node]["Id"]), "It compiled."


def test_the_image_runs_read_only_on_its_compiled_kernels(image, tmp_path):
    user, project = f"{os.getuid()}:{os.getgid()}", f"{tmp_path}:/project"
    docker_run = ("docker", "run", "--rm", "--read-only", "--network", "none", "--user", user)
    said = succeed(*docker_run, "-v", project, image, "run", "hex7", "--set=run.drops=2", "--out=o")

    assert "Compiling" not in said
    assert [path.name for path in tmp_path.iterdir()] == ["o"]
    assert (tmp_path / "o/report.html").read_text().rstrip().endswith("</html>")


def test_a_private_file_channel_for_fewer_rus_gives_its_owner_a_whole_report(stack):
    study = stack.folder / "my study"
    study.mkdir(mode=0o700)
    parts = np.random.default_rng(1).normal(scale=1e-5, size=(2, 4, 3, 2, 2))
    np.savez(study / "h.npz", H=parts[0] + 1j * parts[1])
    (study / "replay.toml").write_text(
        '[channel]\nmodel = "file"\npath = "h.npz"\naxes = "drop,ru,antenna,user"\n'
        '[fronthaul]\nbudget = 24\n[traffic]\npath = "grants.csv"\ntdd = "DU"\n'
    )
    (study / "grants.csv").write_text("0,0,0,1\n1,0,0,1\n1,1,0,1\n3,1,0,1\n")
    expected, owner = local_digest(study / "replay.toml"), (os.getuid(), os.getgid())
    if os.getuid() == 0:
        owner = 4321, 8765
        for path in (stack.folder, study):
            os.chown(path, *owner)

    done = stack.up("--exit-code-from", "cu", scenario="my study/replay.toml")

    assert done.returncode == 0, done.stdout
    assert (stack.summary()["digest"], len(stack.summary()["links"])) == (expected, 3)
    assert (stack.newest_run() / "report.html").read_text().rstrip().endswith("</html>")
    assert owners(stack.folder / "runs") == {owner}


def test_a_transforms_weights_reach_the_rus_containers(stack, monkeypatch):
    (stack.folder / "beams.py").write_text(
        "def rows(covariance, context, weights):\n    return weights[context.ru]\n"
    )
    (study := stack.folder / "study").mkdir()
    np.save(study / "w.npy", np.random.default_rng(1).normal(size=(2, 3, 4)))
    (study / "beams.toml").write_text(
        "[deployment]\nrus = 2\nantennas = 4\nusers = 3\n[fronthaul]\nbudget = 24\n"
        '[compression]\ntransform = "beams:rows"\noptions = {weights = "w.npy"}\n[run]\ndrops = 2\n'
    )
    monkeypatch.syspath_prepend(stack.folder)
    done = stack.up("--exit-code-from", "cu", scenario="study/beams.toml")

    assert done.returncode == 0, done.stdout
    assert stack.summary()["digest"] == local_digest(study / "beams.toml")


def test_a_bad_scenario_gives_status_2_and_a_second_up_of_too_many_rus_ends_by_itself(stack):
    (stack.folder / "bad.toml").write_text("[deployment]\nuserz = 3\n")
    done = stack.up("--exit-code-from", "cu", scenario="bad.toml")
    assert done.returncode == 2, done.stdout
    assert "userz" in done.stdout

    (stack.folder / "bad.toml").write_text("[deployment]\nrus = 8\n")
    done = stack.up(scenario="bad.toml")
    assert "fronthaul compose --rus 8" in done.stdout
    assert stack.containers()["cu"]["State"]["ExitCode"] == 2
    assert stack.newest_run() is None


def test_a_realtime_run_outlasts_a_kill_and_a_cut_and_is_readable_after_a_stop(stack):
    stack.folder.chmod(0o700)
    (stack.folder / "long.toml").write_text(LIGHT_AND_LONG)
    assert stack.up("--detach", scenario="long.toml").returncode == 0
    containers = stack.containers()
    cu, victim = containers["cu"]["Id"], containers["ru1"]["Id"]
    (network,) = containers["ru1"]["NetworkSettings"]["Networks"]
    await_frames_from_ru1(stack, rejoins=0)
    assert_confined(stack.name, containers)

    succeed("docker", "kill", victim)
    succeed("docker", "start", victim)
    await_frames_from_ru1(stack, rejoins=1)
    succeed("docker", "network", "disconnect", network, victim)
    wait_until(lambda: "Lost the CU" in succeed("docker", "logs", victim))
    succeed("docker", "network", "connect", network, victim)
    await_frames_from_ru1(stack, rejoins=2)
    succeed("docker", "stop", "-t", "60", cu)

    ends = succeed("docker", "wait", *(containers[name]["Id"] for name in SERVICES)).split()
    assert ends == ["130"] + 7 * ["0"]
    summary = stack.summary()
    assert summary["status"] == "incomplete"
    assert [link["rejoins"] for link in summary["links"]] == [0, 2]
    assert summary["links"][1]["lost"] > summary["links"][0]["lost"]
    for link in summary["links"]:
        assert sum(link[fate] for fate in FATES) == summary["frames"]
    with (stack.newest_run() / "frames.csv").open() as table:
        assert [int(row["frame"]) for row in csv.DictReader(table)] == [*range(summary["frames"])]


def await_frames_from_ru1(stack, rejoins):
    def link():
        return stack.summary()["links"][1]

    wait_until(lambda: stack.summary() and link()["rejoins"] >= rejoins)
    before = link()["on_time"]
    wait_until(lambda: link()["on_time"] > before + 30)


def assert_confined(image, containers):
    """No node has root's uid or any capability, and an RU's container holds no other's secret."""
    user = succeed("docker", "image", "inspect", "--format", "{{.Config.User}}", image)
    assert user == "10001:10001"
    for node in ("cu", "ru1"):
        text = succeed("docker", "exec", containers[node]["Id"], "python3", "-c", SHOW_STATUS)
        status = {name: values for name, *values in map(str.split, text.splitlines())}
        assert "0" not in status["Uid:"][:3]
        assert int(status["CapPrm:"][0], 16) == 0
    search = ("find", "/lockers", "/tmp", "/project", "-name", "*.key_secret")
    found = succeed("docker", "exec", containers["ru1"]["Id"], *search)
    assert found == "/lockers/ru1/ru1.key_secret"
    assert not any(mount["RW"] for mount in containers["ru1"]["Mounts"])


def test_the_live_file_publishes_the_page_on_loopback_alone_and_stops_with_a_report(
    stack, monkeypatch
):
    port = free_address().rpartition(":")[2]
    monkeypatch.setenv("WEB_PORT", port)
    both = ("-f", "docker-compose.live.yml")
    stack.compose(*both, "up", "--no-build", "--detach")
    try:
        wait_until(lambda: stack.summary().get("frames"))
        said = succeed(*command("link", stack.newest_run(), "--ru", 3, "--rate-mbps", 2))
        bindings = [one["HostConfig"]["PortBindings"] for one in stack.containers().values()]
        stack.compose(*both, "stop", "cu")
    finally:
        stack.compose(*both, "down", "--volumes", "--timeout", "1")

    assert said.startswith("RU 3: rate 2 Mbit/s")
    assert [*filter(None, bindings)] == [
        {f"{port}/tcp": [{"HostIp": "127.0.0.1", "HostPort": port}]}
    ]
    assert stack.summary()["status"] == "complete"
    assert "RU 3: rate 2 Mbit/s" in (stack.newest_run() / "report.html").read_text()
