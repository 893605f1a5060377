"""A CU and RUs that are started one by one."""

import signal

import numpy as np
import pytest
import zmq

import fronthaul
from bench.processes import frames_in, free_address, summary_of
from common.errors import InputError
from common.protocol import wire
from common.protocol.messages import Farewell, Hello
from tests.processes import LONG, wait_until

QUICK_TO_REMIND = """
from cu_node.transport import cu_loop
from fronthaul.cli import main
cu_loop.FIRST_REMINDER_S = cu_loop.REMINDER_S = 0.3
main()
"""


@pytest.fixture
def address():
    return free_address()


@pytest.fixture
def cu(start, address):
    def start_cu(*arguments, out="out", **options):
        flags = ["--bind", address, "--out", out, "--no-report", *arguments]
        return start("cu", "small.toml", *flags, **options)

    return start_cu


@pytest.fixture
def ru(start, address):
    return lambda number, *arguments: start("ru", "--id", number, "--connect", address, *arguments)


@pytest.fixture
def peer():
    with zmq.Context() as context:
        sockets = []

        def open_socket(kind):
            sockets.append(context.socket(kind))
            sockets[-1].rcvtimeo, sockets[-1].linger = 120_000, 0
            return sockets[-1]

        yield open_socket
        for socket in sockets:
            socket.close()


def as_version_nine(message, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(wire, "VERSION", 9)
        return wire.encode(message)


@pytest.mark.long
def test_any_start_order_works_and_whoever_waits_says_for_what(cu, ru, address, tmp_path):
    early = ru(1)
    early.await_log(f"Waiting for a CU at {address}")
    (tmp_path / "quick_to_remind.py").write_text(QUICK_TO_REMIND)
    central = cu(module="quick_to_remind")
    central.await_log("for RU 0.")
    assert [ru(0).status(), central.status(), early.status()] == [0, 0, 0]
    assert summary_of(tmp_path / "out")["digest"] == fronthaul.run(tmp_path / "small.toml").digest


@pytest.mark.long
def test_a_port_in_use_and_an_id_taken_or_out_of_range_are_named_on_both_ends(cu, ru):
    central = cu()
    ru(0).await_log("Joined")
    rival, twin, stranger = cu(out="other"), ru(0), ru(2)
    assert [rival.status(), twin.status(), stranger.status()] == [2, 2, 2]
    assert "already in use" in rival.stderr
    for node, words in ((twin, "RU id 0 is already taken"), (stranger, "RU id 2 is out of range")):
        assert words in node.stderr
        assert words in central.stderr


@pytest.mark.long
def test_the_cu_names_a_protocol_mismatch_and_answers_it(cu, peer, address, monkeypatch):
    central, socket = cu(), peer(zmq.DEALER)
    socket.connect(address)
    socket.send(as_version_nine(Hello(ru=0), monkeypatch))
    assert "RU speaks version 9" in wire.decode(socket.recv()).message.failure
    central.await_log(f"RU speaks version 9 and the CU version {wire.VERSION}")


def test_an_ru_names_a_protocol_mismatch(ru, peer, address, monkeypatch):
    socket = peer(zmq.ROUTER)
    socket.bind(address)
    node = ru(0)
    socket.send_multipart([socket.recv_multipart()[0], as_version_nine(Farewell(), monkeypatch)])
    assert node.status() == 2
    assert f"CU speaks version 9 and this RU version {wire.VERSION}" in node.stderr


@pytest.mark.long
def test_junk_and_oversized_messages_leave_a_run_untouched(cu, ru, peer, address, tmp_path):
    central, socket = cu(), peer(zmq.DEALER)
    socket.connect(address)
    for parts in ([b""], [b"junk"], [b"two", b"parts"], [wire.encode(Farewell())]):
        socket.send_multipart(parts)
    central.await_log("Ignoring a peer")
    socket.send(bytes(10**7))
    ru(0), ru(1)
    assert central.status() == 0
    assert summary_of(tmp_path / "out")["digest"] == fronthaul.run(tmp_path / "small.toml").digest


@pytest.mark.long
def test_on_the_virtual_clock_a_dead_ru_gets_a_time_out(cu, ru, tmp_path):
    central, _, doomed = cu(*LONG, "--set", "run.timeout_s=0.5"), ru(0), ru(1)
    wait_until(lambda: frames_in(tmp_path / "out") > 3)
    doomed.kill()
    assert central.status() == 1
    assert "Timed out: RU 1 has gone" in central.stderr


@pytest.mark.long
def test_rus_join_their_cus_successor_or_give_up_after_their_patience(cu, ru, tmp_path):
    first, patient, hasty = cu(*LONG), ru(0, "--patience", 100), ru(1, "--patience", 0.2)
    wait_until(lambda: frames_in(tmp_path / "out") > 3)
    first.process.send_signal(signal.SIGINT)
    assert (first.status(), hasty.status()) == (130, 1)
    assert "Waiting up to 0.2 s" in hasty.stderr
    successor, _ = cu(out="next"), ru(1)
    assert (successor.status(), patient.status()) == (0, 0)


@pytest.mark.long
def test_with_keys_only_known_rus_get_in(invoke, cu, ru, tmp_path):
    for name in ("keys", "forged"):
        invoke("keys", name, "--rus", 2)
    (tmp_path / "forged/cu.key").write_bytes((tmp_path / "keys/cu.key").read_bytes())
    assert (tmp_path / "keys/cu.key_secret").stat().st_mode & 0o077 == 0
    central, forger, keyless = cu("--keys", "keys"), ru(0, "--keys", "forged"), ru(0)
    assert forger.status() == 2
    assert "does not know the key" in forger.stderr
    central.await_log("key is not among")
    keyless.await_log("--keys differ")
    ru(0, "--keys", "keys"), ru(1, "--keys", "keys")
    assert central.status() == 0
    assert "Joined" not in keyless.stderr


def test_binding_beyond_loopback_without_keys_is_refused(invoke):
    with pytest.raises(InputError, match="--insecure"):
        invoke("cu", "small.toml", "--bind", "tcp://0.0.0.0:0")


@pytest.mark.long
def test_an_ru_reads_only_its_data_folder_and_only_an_identical_copy(cu, ru, tmp_path):
    gains = 1e-5 * np.random.default_rng(0).normal(size=(3, 2, 4, 6)).view(complex)
    for folder, copy in ((".", gains), ("same", gains), ("other", 2 * gains)):
        (tmp_path / folder).mkdir(exist_ok=True)
        np.savez(tmp_path / folder / "h.npz", H=copy)
    (tmp_path / "empty").mkdir()
    central = cu("--set", "channel.model=file", "--set", "channel.path=h.npz")
    outsider, different = ru(0, "--data", "empty"), ru(1, "--data", "other")
    assert (outsider.status(), different.status()) == (2, 2)
    assert "--data" in outsider.stderr
    assert "differs" in different.stderr
    central.await_log("differs")
    ru(0, "--data", "same"), ru(1)
    assert central.status() == 0
