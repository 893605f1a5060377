"""The commands about containers."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from fronthaul.cli.options import Report, ScenarioArgument
from fronthaul.deployment.compose_file import CU_BINDING, compose_file

Rus = Annotated[int, typer.Option(metavar="N", min=1, max=512, help="How many RU containers.")]

container = typer.Typer(name="container", hidden=True, help="What the compose file runs.")


def compose(rus: Rus = 7) -> None:
    """Print a compose file for one CU and any number of RUs.

    \b
    Example:
      fronthaul compose --rus 19 > docker-compose.yml
    """
    print(compose_file(rus), end="")


@container.command()
def cu(
    scenario: ScenarioArgument,
    rus: Rus,
    report: Report = True,
    web: Annotated[str | None, typer.Option(envvar="FRONTHAUL_WEB")] = None,
) -> None:
    """Deal keys to the RUs' containers, and run the central unit."""
    # A second compose file cannot change one word of the command, so it uses the environment.
    scenario = os.environ.get("FRONTHAUL_SCENARIO", scenario)
    from fronthaul.deployment.containers import prepare_cu

    resolved, keys = prepare_cu(scenario, rus)
    from cu_node.transport.port import Binding
    from fronthaul.cli.session import Outputs, run_session
    from fronthaul.runtime.zmq_engine import listening

    outputs = Outputs(Path(scenario).stem, report=report, web=web)
    run_session(resolved, partial(listening, resolved, Binding(CU_BINDING, keys)), outputs)


@container.command()
def ru(number: Annotated[int, typer.Option("--id", min=0)]) -> None:
    """Run one radio unit for as long as the CU's container runs."""
    from fronthaul.deployment.containers import serve_ru

    serve_ru(number)
