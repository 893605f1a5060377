"""The product as real processes on loopback."""

import os
import signal
import socket
import subprocess
import threading
import time
from contextlib import suppress

import psutil

from bench.processes import command, frames_in, free_address, summary_of

__all__ = [
    "LONG",
    "SMALL_TOML",
    "Node",
    "Tap",
    "frames_in",
    "free_address",
    "summary_of",
    "wait_until",
]

SMALL_TOML = """
[deployment]
rus = 2
antennas = 4
users = 3
[fronthaul]
budget = 32
[run]
drops = 3
"""
LONG = ("--set", "run.drops=1", "--set", "run.frames_per_drop=1000000")


class Node:
    """One command in a process group of its own, with its output in files."""

    def __init__(self, folder, number, arguments, module="fronthaul", **options):
        self._paths = [folder / f"{number}.{stream}" for stream in ("stdout", "stderr")]
        with self._paths[0].open("w") as stdout, self._paths[1].open("w") as stderr:
            self.process = subprocess.Popen(
                command(*arguments, module=module),
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
                **{"cwd": folder} | options,
            )

    @property
    def stdout(self):
        return self._paths[0].read_text()

    @property
    def stderr(self):
        return self._paths[1].read_text()

    def status(self):
        status = self.process.wait(timeout=120)
        assert "Traceback" not in self.stderr
        return status

    def await_log(self, text):
        wait_until(lambda: text in self.stderr or self.process.poll() is not None)
        assert text in self.stderr

    def children(self):
        return sorted(psutil.Process(self.process.pid).children(), key=lambda child: child.pid)

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


def wait_until(condition):
    end = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.02)


class Tap:
    """A TCP relay that notes when each RU's bytes pass on their way to the CU."""

    def __init__(self, cu_address):
        self._target = ("127.0.0.1", int(cu_address.rsplit(":", 1)[1]))
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        self.passed = []  # (time, bytes)
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._server.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                ru, cu = self._server.accept()[0], socket.create_connection(self._target)
                for source, sink, notes in ((ru, cu, self.passed), (cu, ru, [])):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=_relay, args=(source, sink, notes), daemon=True).start()


def _relay(source, sink, notes):
    with suppress(OSError), source:
        while data := source.recv(1 << 20):
            notes.append((time.monotonic(), len(data)))
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)
