"""The command that changes a link of a running scenario."""

from pathlib import Path
from typing import Annotated

import typer

from common.errors import InputError


def link(
    folder: Annotated[Path, typer.Argument(metavar="RUN_FOLDER", help="Of a run with --web.")],
    ru: Annotated[
        int | None,
        typer.Option(metavar="N", help="Whose link. By default every link, or the pipe's rate."),
    ] = None,
    rate_mbps: Annotated[float | None, typer.Option(metavar="R", help="The new rate.")] = None,
    delay_ms: Annotated[float | None, typer.Option(metavar="D", help="The new delay.")] = None,
    jitter_ms: Annotated[float | None, typer.Option(metavar="J", help="The new jitter.")] = None,
    loss: Annotated[float | None, typer.Option(metavar="P", help="From 0 to 1.")] = None,
    down: Annotated[bool, typer.Option("--down", help="Take the link down.")] = False,
    up: Annotated[bool, typer.Option("--up", help="Bring it back.")] = False,
) -> None:
    """Change a link while a real-time run goes on. The change is saved in its scenario.toml.

    \b
    Example:
      fronthaul link runs/demo --ru 3 --rate-mbps 2
    """
    if down and up:
        raise InputError("A link cannot go both --down and --up. Keep one of them.")
    values = {"rate_mbps": rate_mbps, "delay_ms": delay_ms, "jitter_ms": jitter_ms, "loss": loss}
    change = {key: value for key, value in values.items() if value is not None}
    change |= {"down": down} if down or up else {}
    if not change:
        raise InputError("Give --rate-mbps, --delay-ms, --jitter-ms, --loss, --down or --up.")
    from fronthaul.web.access import request_change

    print(request_change(folder, change | ({} if ru is None else {"ru": ru})))
