"""The commands that draw figures."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fronthaul.cli.experiments import Scheduler, Workers
from fronthaul.cli.options import Out

if TYPE_CHECKING:
    from fronthaul.studies.paper.measuring import Measurements

QUICK_DROPS, FULL_DROPS, MOST_DROPS = 12, 400, 20_000


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Of a run, a sweep or a plan.")],
) -> None:
    """Draw report.html and its figures again from a folder, finished or not.

    \b
    Example:
      fronthaul report runs/first
    """
    from fronthaul.results.report import write_report
    from fronthaul.studies.paper.measuring import CHANGES, measure, read_changes

    if (folder / CHANGES).is_file():
        _present(measure(read_changes(folder).shape[-1], folder))
    else:
        print(f"Report:  {write_report(folder)}")


def paper(
    quick: Annotated[
        bool, typer.Option("--quick", help=f"A rough look, from {QUICK_DROPS} drops.")
    ] = False,
    drops: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=2,
            max=MOST_DROPS,
            help=f"Drops at each point, in place of {FULL_DROPS}.",
        ),
    ] = None,
    out: Out = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
) -> None:
    """Draw the paper's figures, and print what it states beside what we measure.

    After an interruption, the same command goes on from where it stopped.

    \b
    Example:
      fronthaul paper --quick
    """
    from fronthaul.runtime.console import start_logging
    from fronthaul.studies.paper.measuring import measure

    start_logging()
    _present(measure(drops or (QUICK_DROPS if quick else FULL_DROPS), out, workers, scheduler))


def _present(measured: "Measurements") -> None:
    from fronthaul.studies.paper.claims import claims
    from fronthaul.studies.paper.paper_page import NOTES, cautions, markdown_table, write_paper

    found = claims(measured)
    print(markdown_table(found), "", *NOTES, *cautions(measured.drops), "", sep="\n")
    print(f"Results: {measured.folder}", flush=True)
    print(f"Report:  {write_paper(measured, found)}")
