"""The commands about scenarios and channel files."""

import json
from pathlib import Path
from typing import Annotated

import typer

from common.errors import InputError
from fronthaul.cli.options import ScenarioArgument, Settings, load


def check(scenario: ScenarioArgument, settings: Settings = None) -> None:
    """Check a scenario without running it, and say what it describes.

    \b
    Example:
      fronthaul check hex7 --set fronthaul.rate_mbps=50
    """
    resolved = load(scenario, settings)
    from fronthaul.cli.session import announce
    from fronthaul.own_stages import open_stages, try_own_transform

    open_stages(resolved)
    description = announce(resolved)
    try_own_transform(resolved)
    print(f"{description}\n{scenario} is valid.")


def scenarios(
    name: Annotated[
        str | None, typer.Argument(help="Print this one, to start a file from.")
    ] = None,
) -> None:
    """List the bundled scenarios, or print one.

    \b
    Example:
      fronthaul scenarios outage
    """
    from fronthaul.loading import bundled_scenarios

    texts = {known: path.read_text("utf-8") for known, path in bundled_scenarios().items()}
    if name is None:
        for known, text in texts.items():
            print(f"{known:<22} {text.splitlines()[0].lstrip('# ')}")
    elif name in texts:
        print(texts[name], end="")
    else:
        raise InputError(f"No bundled scenario is called {name}. There are: {', '.join(texts)}.")


def inspect(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="A .npy, .npz, .mat, HDF5, NetCDF, Octave or CSV file, or a quoted pattern.",
        ),
    ],
) -> None:
    """Look into a channel file, and print a scenario that reads it.

    \b
    Examples:
      fronthaul inspect channels.mat
      fronthaul inspect 'ru*.npy'
    """
    from fronthaul.channel_files.description import describe

    if len(files) > 1:
        raise InputError(
            f"{len(files)} files are named. Name one, or put a pattern in quotes so that the shell "
            "leaves its * alone, as in 'ru*.npy'."
        )
    print(describe(files[0]), end="")


def export(
    scenario: ScenarioArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new .npz or .mat file.")],
    settings: Settings = None,
) -> None:
    """Save a scenario's drops, and print the scenario that replays them.

    \b
    Example:
      fronthaul export hex7 drops.npz
    """
    from fronthaul.channel_files.export import export_drops

    print(export_drops(load(scenario, settings), file))


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors.

    \b
    Example:
      fronthaul schema
    """
    from fronthaul.scenario_reference import json_schema

    print(json.dumps(json_schema(), indent=2))
