"""Keeps what the guides show of a command's output current.

A block of `console` holds some paragraphs of what the command just before it prints. To add one,
leave the block empty, run `make docs`, and delete the paragraphs that the guide does not need.
"""

import re
import shlex
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from fronthaul.results.comparison import Comparison

SAVED_COMPARISON = Path(__file__).parent / "hex7-comparison"
"""The result of COMPARISON. That takes minutes, so only `make bench ARGS=guides` runs it again."""
COMPARISON = ["compare", "hex7", "--set", "run.drops=10"]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
"""A fenced block's language, file name and text."""
NUMBER = re.compile(r"[-+]?\d[\d,]*(?:\.\d+)?")
_QUICKLY = {
    "run": ["--no-report", "--engine=inproc"],
    "sweep": ["--no-report", "--workers=1"],
    "compress": ["--no-report"],
}
"""Options that save time, and change no figure."""

Runner = Callable[[list[str], Path], str]
"""Runs a command's arguments in a folder, and returns its standard output."""


def commands_in(text: str) -> list[list[str]]:
    """The arguments of each line that calls `fronthaul`."""
    lines = (line.strip() for line in text.replace("\\\n", " ").splitlines())
    ours = (line.split(" > ")[0] for line in lines if line.startswith("fronthaul "))
    return [shlex.split(line, comments=True)[1:] for line in ours]


def quickly(arguments: list[str]) -> list[str]:
    return [*arguments, *_QUICKLY.get(arguments[0], [])]


def printed_by_command(arguments: list[str], folder: Path) -> str:
    command = [sys.executable, "-m", "fronthaul", *quickly(arguments)]
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def with_current_output(page: str, folder: Path, run: Runner) -> str:
    """A page's text, in which each block of output has what its command prints today.

    The page's named blocks are saved in `folder`. All commands of the block before an output run
    there, and the output is that of the last.
    """
    commands: list[list[str]] = []

    def renewed(block: re.Match[str]) -> str:
        language, name, text = block.groups()
        if name:
            (folder / name).write_text(text, encoding="utf-8")
        if language != "console":
            commands[:] = commands_in(text)
            return block[0]
        if commands == [COMPARISON]:
            printed = Comparison.load(SAVED_COMPARISON).text()
        else:
            *_, printed = (run(arguments, folder) for arguments in commands)
        return f"```console\n{_excerpt(printed, text)}\n```"

    return BLOCK.sub(renewed, page)


def _excerpt(printed: str, shown: str) -> str:
    """The printed paragraphs that begin like those shown, or all of them if none is shown."""
    paragraphs, wanted = (text.strip("\n").split("\n\n") for text in (printed, shown))
    if not shown:
        return "\n\n".join(paragraphs)
    chosen, unread = [], iter(paragraphs)
    for old in wanted:
        new = next((one for one in unread if _first_words(one) == _first_words(old)), None)
        if new is None:
            raise ValueError(f"The command no longer prints this, so empty its block:\n{old}")
        chosen.append(new)
    return "\n\n".join(chosen)


def _first_words(paragraph: str) -> list[str]:
    return NUMBER.sub("", paragraph.partition("\n")[0]).split()
