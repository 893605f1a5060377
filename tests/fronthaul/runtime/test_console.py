import io
import logging
from types import SimpleNamespace

import pytest
from rich.console import Console

from fronthaul.runtime import console


def test_without_a_terminal_progress_is_logged_at_first_and_then_every_few_seconds(
    monkeypatch, caplog
):
    clock = SimpleNamespace(now_s=100.0)
    monkeypatch.setattr(console, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    monkeypatch.setattr(console, "stderr", Console(force_terminal=False))
    monkeypatch.setattr(console, "log", logging.Logger("progress"))
    console.log.addHandler(caplog.handler)
    with console.progress("Sweep", 14, "drops") as advance:
        for _ in range(7):
            clock.now_s += 2
            advance(2)
    # The last amount comes 6 s after the second line, but the end needs no line.
    assert caplog.messages == [
        "Sweep: 2 of 14 drops, 0:00:12 left",
        "Sweep: 8 of 14 drops, 0:00:06 left",
    ]


@pytest.fixture
def terminal(monkeypatch):
    """Gives what has been shown. The packages' loggers are new ones."""
    monkeypatch.setenv("TERM", "xterm")
    screen = Console(file=io.StringIO(), force_terminal=True, color_system=None, width=80)
    monkeypatch.setattr(console, "stderr", screen)
    monkeypatch.setattr(console, "log", logging.Logger("progress"))
    with monkeypatch.context() as patch:
        patch.setattr(logging, "getLogger", lambda name: console.log)
        console.start_logging("RU 3: ")
    return screen.file.getvalue


def test_a_line_has_its_nodes_name_and_only_a_warning_is_called_one(terminal):
    console.log.info("Joined.")
    console.log.warning("Late.")
    assert terminal() == "RU 3: Joined.\nRU 3: Warning: Late.\n"


def test_a_terminal_has_a_bar_in_place_of_lines(terminal):
    with console.progress("Sweep", 14, "drops") as advance:
        advance(2)
    assert "2 of 14 drops" in terminal()
    assert "Sweep: " not in terminal()
