import json
import signal
import socket
import stat
from contextlib import closing
from unittest.mock import Mock

import numpy as np
import pytest

import fronthaul
from bench.processes import frames_in, free_address
from common.errors import InputError
from cu_node.transport.controls import Controls
from fronthaul.web import server
from tests.fronthaul.runtime.hand_records import totals_of
from tests.in_memory import small
from tests.processes import wait_until


def after(run, seconds):
    """The samples, once the run has gone on so much longer."""
    first = frames_in(run.folder)
    wait_until(lambda: frames_in(run.folder) > first + seconds / 0.02)
    return run.state()["samples"]


@pytest.mark.realtime
def test_changes_by_hand_act_on_the_links_and_repeat_on_the_virtual_clock(live):
    run = live(**{"run.clock": "realtime"})
    assert stat.S_IMODE((run.folder / "web.json").stat().st_mode) == 0o600
    status, said = run.link("--ru", 1, "--rate-mbps", 2)
    assert (status, said[:26]) == (0, "RU 1: rate 2 Mbit/s, from ")
    links = [sample["links"][1] for sample in after(run, 1)]
    assert 1.6 < links[-1]["mbps"] <= links[-1]["capacity_mbps"] == 2
    assert all(link["mbps"] <= link["capacity_mbps"] + 1e-3 for link in links)
    assert run.link("--ru", 0, "--down")[0] == 0
    assert after(run, 0.5)[-1]["links"][0]["mbps"] == 0
    assert run.link("--up")[0] == 0
    after(run, 1.5)
    run.node.process.send_signal(signal.SIGINT)

    assert run.node.status() == 0
    result = fronthaul.load_result(run.folder)
    assert result.summary["status"] == "complete"
    assert not any(run.token.encode() in one.read_bytes() for one in run.folder.glob("*.*"))
    assert "incomplete" not in (run.folder / "report.html").read_text()
    assert "Start one with --web" in run.link("--down")[1]
    frames = {"run.clock": "virtual", "run.frames_per_drop": len(result.gmi)}
    again = fronthaul.run(run.folder / "scenario.toml", frames)
    assert len(again.scenario.events) == 3
    down_s, up_s = (event.at_s for event in again.scenario.events[1:])
    for one in (result, again):
        lost = one.links["time_s"][(one.links["ru"] == 0) & (one.links["cause"] == "link")]
        assert (lost.min(), lost.max()) == pytest.approx((down_s - 0.02, up_s - 0.04), abs=0.021)
    assert np.median(result.gmi.sum(1)) == pytest.approx(np.median(again.gmi.sum(1)), rel=0.02)


@pytest.mark.long
def test_a_bad_change_is_refused_and_changes_nothing(live, invoke):
    run = live("--no-report")
    for arguments, reason in [
        (("--ru", 2, "--down"), "give 0 to 1"),
        (("--rate-mbps", 2, "--loss", 5), "loss is 5"),
        (("--rate-mbps", "nan"), "rate_mbps is NaN"),
        (("--down", "--up"), "both"),
        (("--load", 0.5), "only in a run that has traffic"),
        (("--ru", 1), "Give --rate-mbps"),
    ]:
        with pytest.raises(InputError, match=reason):
            invoke("link", run.folder, *arguments)
    bodies = [
        "",
        "[]",
        "{",
        "[" * 4000,
        " " * 9000 + "{}",
        '{"at_s": 1, "loss": 0}',
        '{"loss": true}',
        "{}",
    ]
    for body in bodies:
        assert run.ask("/link", body, Authorization=f"Bearer {run.token}").status == 422
    assert run.state()["events"] == []
    assert fronthaul.load_scenario(run.folder / "scenario.toml").events == []


@pytest.mark.long
def test_a_change_by_hand_is_saved_and_shows_in_the_pages_samples(live, invoke):
    run = live("--no-report")
    said = invoke("link", run.folder, "--ru", 1, "--rate-mbps", 2)
    assert said.startswith("RU 1: rate 2 Mbit/s, from ")
    untouched, slowed = after(run, 1)[-1]["links"]
    assert 1.6 < slowed["mbps"] <= slowed["capacity_mbps"] == 2
    assert untouched["capacity_mbps"] == 8
    [event] = fronthaul.load_scenario(run.folder / "scenario.toml").events
    assert (event.ru, event.rate_mbps) == (1, 2)


@pytest.mark.long
def test_a_trunk_is_shrunk_and_cut_by_its_name(live, invoke):
    run = live("--no-report", **{"fronthaul.trunks": "[{name=east, rus=[0,1], rate_mbps=12}]"})
    with pytest.raises(InputError, match='trunk is "west", but no trunk has that name'):
        invoke("link", run.folder, "--trunk", "west", "--down")
    said = invoke("link", run.folder, "--trunk", "east", "--rate-mbps", 4)
    assert said.startswith("Trunk east: rate 4 Mbit/s, from ")
    sample = after(run, 1)[-1]
    assert sample["network_mbps"] == [4, 8, 8]
    assert 3.2 < sum(link["mbps"] for link in sample["links"]) <= 4.001
    invoke("link", run.folder, "--trunk", "east", "--down")
    sample, state = after(run, 0.5)[-1], run.state()
    assert [link["mbps"] for link in sample["links"]] == [0, 0]
    [[name, settings]] = state["trunk_conditions"]
    assert (name, settings["rate_mbps"], settings["down"]) == ("east", 4, True)
    assert not any(link["down"] for link in state["conditions"])


@pytest.mark.long
def test_changes_need_the_token_and_so_does_reading_by_another_name(live):
    run, change = live("--no-report"), json.dumps({"down": True})
    for headers in ({}, {"Authorization": "Bearer wrong"}, {"Cookie": f"token={run.token}"}):
        assert run.ask(f"/link?token={run.token}", change, **headers).status == 403
    assert run.ask("/state", Host="other.test").status == 403
    assert run.ask("/state", Host="other.test", Authorization=f"Bearer {run.token}").status == 200
    for path in ("/", "/state", "/page.js"):
        answer = run.ask(path, Origin="http://other.test")
        assert (answer.status, run.token in answer.text) == (200, False)
        assert "Access-Control-Allow-Origin" not in answer.headers
    assert run.state()["events"] == []


@pytest.mark.realtime
def test_browsers_that_never_read_or_never_finish_asking_stop_neither_the_run_nor_its_end(live):
    run = live("--no-report", **{"run.clock": "realtime"})
    stuck = [socket.create_connection(("127.0.0.1", int(run.port))) for _ in range(20)]
    for client in stuck[:10]:
        client.sendall(b"GET /chart.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 30)
    for client in stuck[10:]:
        client.sendall(b"GET /state HTTP/1.1\r\nHo")
    assert sum(link["by_host"] for link in after(run, 2)[-1]["links"]) == 0
    run.node.process.send_signal(signal.SIGTERM)
    assert run.node.status() == 0
    for client in stuck:
        client.close()


@pytest.mark.long
def test_the_virtual_clock_can_be_watched_but_not_changed(live):
    run = live("--no-report", **{"run.clock": "virtual"})
    status, said = run.link("--down")
    assert (status, "virtual clock" in said) == (2, True)
    assert len(after(run, 65)) == 301


def test_a_port_in_use_is_refused_before_the_run(invoke, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        with pytest.raises(InputError, match="already in use"):
            invoke("run", "small.toml", "--engine", "inproc", "--web", port, "--out", "o")
    assert not (tmp_path / "o").exists()


@pytest.mark.parametrize("clock", ["paced", "virtual"])
def test_a_run_tells_how_to_change_a_link_only_if_it_can(tmp_path, monkeypatch, caplog, clock):
    monkeypatch.setattr(server, "uvicorn", Mock())
    monkeypatch.setattr(
        socket, "create_server", lambda *_, **__: Mock(getsockname=lambda: ("", 80))
    )
    caplog.set_level("INFO", "fronthaul")
    scenario = small(run__clock=clock)
    with (
        closing(server.PageServer("0", "demo", Controls(scenario))) as page,
        page.follow(tmp_path, None, totals_of(scenario)) as observe,
    ):
        observe([])
        assert (tmp_path / "web.json").exists()
    assert (f"`fronthaul link {tmp_path}`" in caplog.text) == (clock == "paced")


@pytest.mark.realtime
@pytest.mark.parametrize("clock", ["paced", "realtime"])
@pytest.mark.filterwarnings("ignore:fronthaul.constraint has no effect")
def test_an_ru_that_joins_later_has_the_changes_and_leaves_with_the_cu(start, tmp_path, clock):
    keys = [f"--set=deployment.{key}=1" for key in ("rus", "antennas", "users")]
    keys += [f"--set=run.clock={clock}"]
    address = free_address()
    cu = start("cu", "live", *keys, "--bind", address, "--web", 0, "--out", "o", "--no-report")
    first = start("ru", "--id", 0, "--connect", address)
    wait_until((tmp_path / "o" / "web.json").exists)
    first.kill()
    assert start("link", "o", "--rate-mbps", 3).status() == 0
    second = start("ru", "--id", 0, "--connect", address)
    cu.await_log("has rejoined")
    rejoined = frames_in(tmp_path / "o")
    wait_until(lambda: frames_in(tmp_path / "o") > rejoined + 80)
    cu.process.send_signal(signal.SIGINT)
    assert (cu.status(), second.status()) == (0, 0)
    result = fronthaul.load_result(tmp_path / "o")
    assert set(result.links["rate_mbps"][result.links["frame"] > rejoined + 40]) == {3}
    if clock == "paced":
        again = fronthaul.run(tmp_path / "o" / "scenario.toml", {"run.clock": "virtual"})
        assert again.digest == result.digest
