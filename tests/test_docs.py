"""The docs' examples work as they are printed."""

import re
import runpy
import subprocess
import sys
import tomllib
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import typer

import fronthaul
from common.errors import InputError
from common.scenario.key_table import all_keys
from common.scenario.settings import Setting, Settings
from fronthaul.advice import snr_warnings
from fronthaul.cli import app
from fronthaul.loading import bundled_scenarios, parse_setting, parse_vary
from fronthaul.studies.compared_methods import added_method
from manual.guide_output import BLOCK, NUMBER, commands_in, quickly, with_current_output

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands
DOCKER_OPTIONS = {"--exit-code-from"}
ASSIGNMENT = re.compile(r"(?:--set )?([a-z][a-z0-9_.]+ ?= ?[^(]+)")
"""It leaves out formulas in one letter, the shell's variables in capitals, and Python's calls."""


def blocks(page):
    """Each fenced block's language, file name and text."""
    return BLOCK.findall(page.read_text())


def examples(language):
    return [
        pytest.param(text, id=page.stem)
        for page in PAGES
        for kind, _, text in blocks(page)
        if kind == language
    ]


def assert_parses(arguments):
    """Returns the command's parameters."""
    return COMMANDS[arguments[0]].make_context(arguments[0], arguments[1:]).params


def assert_loads(arguments):
    """Load every scenario that a command would run, in a folder that has its page's files."""
    given = assert_parses(arguments)
    if (source := given.get("scenario")) in (None, "SCENARIO"):
        return
    if source.endswith(".toml") and not Path(source).exists():
        # The reader's own file, or one that an earlier command wrote.
        Path(source).parent.mkdir(parents=True, exist_ok=True)
        Path(source).touch()
    overrides = dict(map(parse_setting, given["settings"] or []))
    varied = parse_vary(given.get("vary") or [])
    for values in product(*varied.values()):
        point = dict(zip(varied, values, strict=True))
        scenario = fronthaul.load_scenario(source, overrides | point)
    for method in given.get("add") or []:
        added_method(scenario, method)
    if overrides:
        assert snr_warnings(scenario) == []


def spans(page):
    """The code within a page's sentences and tables."""
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)
    return re.findall(r"`([^`\n]+)`", prose)


def assert_can_be_set(text):
    """A key that is named without its section may be of any section."""
    name, value = parse_setting(text)
    keys = [key for key in all_keys().values() if name in (key.dotted, key.name)]
    assert keys, f"{name} is not a key"
    taking = [
        key for key in keys if takes(re.sub(r"(events|trunks)\.", r"\1.0.", key.dotted), value)
    ]
    assert taking, f"{name} cannot be {value!r}"
    if name == taking[0].dotted and taking[0].declared.part != "file":
        assert any(loads(source, {name: value}) for source in ["hex7", *bundled_scenarios()]), text


def takes(name, value):
    settings = Settings("the manual")
    settings.state([Setting(name, value, "the manual")])
    return not settings.problems


def loads(source, overrides):
    with suppress(InputError):
        return fronthaul.load_scenario(source, overrides)
    return None


@pytest.mark.long
@pytest.mark.parametrize("code", examples("python"))
def test_a_python_example_runs(code, tmp_path):
    ran = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert "implausibly" not in ran.stderr


@pytest.fixture
def channel_file(tmp_path):
    """The one that the manual's scenarios name."""
    np.savez(tmp_path / "h.npz", H=np.full((4, 3, 2, 5), 1e-6j))


@pytest.mark.usefixtures("channel_file")
@pytest.mark.parametrize("text", examples("toml"))
def test_a_scenario_example_loads(text, tmp_path):
    (tmp_path / "example.toml").write_text(text)
    loaded = fronthaul.load_scenario(tmp_path / "example.toml")
    assert tomllib.loads(text).keys() <= loaded.model_fields_set
    assert snr_warnings(loaded) == []


def test_every_command_in_the_docs_takes_the_options_shown():
    shown = [words for page in PAGES for *_, text in blocks(page) for words in commands_in(text)]
    assert len(shown) > 20
    for arguments in shown:
        assert_parses(arguments)


@pytest.mark.long
@pytest.mark.usefixtures("channel_file")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_command_on_a_page_loads_its_scenarios(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for _, name, text in blocks(page):
        if name:
            Path(name).write_text(text)
        for arguments in commands_in(text):
            assert_loads(arguments)
    for arguments in commands_in("\n".join(spans(page))):
        if arguments[1:]:
            assert_loads(arguments)
        else:
            assert arguments[0] in [*COMMANDS, "--version", "--help"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_option_and_setting_in_a_sentence_is_accepted(page):
    options = {"--help", *DOCKER_OPTIONS}
    for command in [typer.main.get_command(app), *COMMANDS.values()]:
        options.update(name for one in command.params for name in one.opts + one.secondary_opts)
    for span in spans(page):
        if span.startswith("--"):
            assert span.split()[0] in options
        if assignment := ASSIGNMENT.fullmatch(span):
            assert_can_be_set(assignment[1])


@pytest.mark.parametrize(
    "span", ["run.dorps = 3", "--set run.drops=many", "sectors = 5", 'channel.model = "file"']
)
def test_wrong_advice_would_be_noticed(span):
    with pytest.raises(AssertionError):
        assert_can_be_set(ASSIGNMENT.fullmatch(span)[1])


@pytest.mark.parametrize("name", [name for name in COMMANDS if not COMMANDS[name].hidden])
def test_every_commands_help_has_an_example_that_loads(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = commands_in(COMMANDS[name].help.partition("Example")[2])
    assert name in [arguments[0] for arguments in shown]
    for arguments in shown:
        assert_loads(arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for path, _, anchor in re.findall(r"\]\(([^)#:]*)(#([^)]+))?\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def assert_same_but_for_rounding(shown, printed):
    """Another processor's rounding can move a bit to another row, and so a figure's last digit."""
    assert NUMBER.sub("#", shown).split() == NUMBER.sub("#", printed).split(), "Run make docs"
    for old, new in zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True):
        decimals = max(len(number.partition(".")[2]) for number in (old, new))
        slack = pytest.approx(float(new.replace(",", "")), rel=0.02, abs=5 * 10**-decimals)
        assert old == new or (decimals and float(old.replace(",", "")) == slack), "Run make docs"


@pytest.mark.parametrize("printed", ["GMI 64.00, 3 late", "GMI 66.86, 4 late", "Sum 66.86, 3 late"])
def test_output_that_has_changed_would_be_noticed(printed):
    assert_same_but_for_rounding("GMI 66.86, 3 late", "GMI  66.91, 3 late")
    with pytest.raises(AssertionError):
        assert_same_but_for_rounding("GMI 66.86, 3 late", printed)


@pytest.mark.long
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```console" in page.read_text() and page.stem != "tutorial"],
    ids=lambda page: page.stem,
)
def test_a_guide_shows_what_its_commands_print(page, invoke, tmp_path):
    shown = page.read_text()
    current = with_current_output(shown, tmp_path, lambda words, _: invoke(*quickly(words)))
    assert_same_but_for_rounding(shown, current)


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.long
def test_the_tutorial_runs_from_start_to_finish_and_prints_what_it_shows(
    invoke, tmp_path, monkeypatch
):
    monkeypatch.syspath_prepend(tmp_path)  # for the reader's own allocator
    shown = (ROOT / "docs/tutorial.md").read_text()
    current = with_current_output(shown, tmp_path, lambda words, _: invoke(*words))
    assert_same_but_for_rounding(shown, current)
    reports = {path.parent.name for path in tmp_path.glob("runs/*/report.html")}
    assert reports == {"first", "cell-free", "squeeze", "fixed", "links", "mine"}


@pytest.mark.long
def test_the_researchers_notebook_ranks_its_allocator_between_the_two_built_in_ones():
    cells = runpy.run_path(str(ROOT / "notebooks/researcher.py"), run_name="__main__")
    rwf, own, rmwf = cells["found"].sum_gmi.reshape(3, -1).mean(axis=1)
    assert rwf < own < rmwf


@pytest.mark.long
def test_the_planners_notebook_finds_a_capacity_that_holds_in_a_run(capsys):
    runpy.run_path(str(ROOT / "notebooks/planner.py"), run_name="__main__")
    planned, halved = re.findall(r"keep (\d+)% of the bound, 100% on time", capsys.readouterr().out)
    assert int(planned) == pytest.approx(95, abs=3)
    assert int(halved) < 85


def test_every_test_that_the_page_of_validation_names_exists():
    named = {span for span in spans(ROOT / "docs/validation.md") if span.startswith("test_")}
    assert len(named) > 10
    assert named <= {path.name for path in (ROOT / "tests").rglob("test_*.py")}
