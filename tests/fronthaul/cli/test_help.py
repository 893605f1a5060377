from typer.testing import CliRunner

from fronthaul.cli import app


def test_the_help_lists_the_usual_commands_first_and_cuts_off_no_summary():
    listing = CliRunner().invoke(app, ["--help"], terminal_width=60).stdout.split("Commands:\n")[1]
    names = [line.split()[0] for line in listing.splitlines() if line[2] != " "]
    assert names[:5] == ["run", "sweep", "plan", "compare", "compress"]
    assert "..." not in listing
