"""The docs' examples work as they are printed."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer
from scipy.io import savemat

import fronthaul
from fronthaul.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands


def blocks(page):
    """Each fenced block's language, file name and text."""
    return re.findall(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', page.read_text(), re.M | re.S)


def examples(language):
    return [
        pytest.param(text, id=page.stem)
        for page in PAGES
        for kind, _, text in blocks(page)
        if kind == language
    ]


def commands_in(text):
    lines = (line.strip() for line in text.replace("\\\n", " ").splitlines())
    ours = (line.split(" > ")[0] for line in lines if line.startswith("fronthaul "))
    return [shlex.split(line, comments=True)[1:] for line in ours]


def assert_parses(arguments):
    COMMANDS[arguments[0]].make_context(arguments[0], arguments[1:])


@pytest.mark.parametrize("code", examples("python"))
def test_a_python_example_runs(code, tmp_path):
    ran = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize("text", examples("toml"))
def test_a_scenario_example_loads(text, tmp_path):
    savemat(tmp_path / "h.mat", {"sim": {"H": np.full((4, 3, 2, 5), 1e-6j)}})
    (tmp_path / "example.toml").write_text(text)
    loaded = fronthaul.load_scenario(tmp_path / "example.toml")
    assert tomllib.loads(text).keys() <= loaded.model_fields_set


def test_every_command_in_the_docs_takes_the_options_shown():
    shown = [words for page in PAGES for *_, text in blocks(page) for words in commands_in(text)]
    assert len(shown) > 20
    for arguments in shown:
        assert_parses(arguments)


@pytest.mark.parametrize("name", [name for name in COMMANDS if not COMMANDS[name].hidden])
def test_every_commands_help_has_an_example_that_parses(name):
    shown = commands_in(COMMANDS[name].help.partition("Example")[2])
    assert name in [arguments[0] for arguments in shown]
    for arguments in shown:
        assert_parses(arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for path, _, anchor in re.findall(r"\]\(([^)#:]*)(#([^)]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_tutorial_runs_from_start_to_finish(start, tmp_path):
    for kind, name, text in blocks(ROOT / "docs/tutorial.md"):
        if name:
            (tmp_path / name).write_text(text)
        for arguments in commands_in(text) if kind == "sh" else []:
            node = start(*arguments)
            assert node.status() == 0, node.stderr
    reports = {path.parent.name for path in tmp_path.glob("runs/*/report.html")}
    assert reports == {"first", "squeeze", "fixed", "p2", "mine"}
