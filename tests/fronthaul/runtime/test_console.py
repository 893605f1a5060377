import logging
from types import SimpleNamespace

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
