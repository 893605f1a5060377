"""The reference of the commands, from the same declarations as their help."""

import inspect
from textwrap import dedent
from typing import Any

import typer

from fronthaul.cli import app
from manual.docstring_markdown import as_line, as_markdown

_INTRODUCTION = """\
# Commands

Each command's `--help` prints its part of this page. `fronthaul --version` prints the version.

Results go to standard output, and progress to standard error. The exit status is 0 when done, 2 for
bad input, 1 for any other failure and 130 when interrupted. A command whose output is cut off, as
by `| head`, still finishes.
"""


def commands_page() -> str:
    group: Any = typer.main.get_command(app)
    commands = {name: one for name, one in group.commands.items() if not one.hidden}
    rows = [
        f"| [`{name}`](#{name}) | {as_line(one.short_help)} |\n" for name, one in commands.items()
    ]
    overview = f"| Command | What it does |\n|---|---|\n{''.join(rows)}"
    return "\n".join([_INTRODUCTION, overview, *(_section(*one) for one in commands.items())])


def _section(name: str, command: Any) -> str:
    description, _, examples = inspect.cleandoc(command.help).partition("\b\n")
    example_lines = dedent(examples.partition("\n")[2])
    text = f"## `{name}`\n\n{as_markdown(description)}\n\n```sh\n{example_lines}\n```\n"
    if rows := "".join(map(_row, command.params)):
        text += f"\n| Argument or option | Meaning |\n|---|---|\n{rows}"
    return text


def _row(parameter: Any) -> str:
    """parameter: an argument or an option, as Typer has built it."""
    value = parameter.metavar or parameter.name.upper()
    meaning = as_line(parameter.help or "")
    if parameter.param_type_name == "argument":
        return f"| `{value}` | {meaning} |\n"
    flags = [*parameter.opts, *parameter.secondary_opts]
    if not parameter.is_flag:
        flags[-1] += f" {value}"
        if parameter.required:
            meaning += " It is required."
        elif parameter.default is not None:
            meaning += f" The default is `{parameter.default}`."
    return f"| `{'`, `'.join(flags)}` | {meaning} |\n"
