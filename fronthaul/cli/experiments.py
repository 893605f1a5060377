"""The commands that run many scenarios to answer one question, and the one that draws reports."""

from pathlib import Path
from typing import Annotated, Any

import typer

from common.errors import FronthaulError
from fronthaul.cli.options import Report, ScenarioArgument, Settings, load

Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The results' folder. By default, one under runs/."),
]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="How many processes. By default, as many as fit the cores and the memory."
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the workers of a Dask scheduler.")
]
QUICK_DROPS = 12
"""At each of the paper's points, under --quick."""
FULL_DROPS = 400
"""At each of the paper's points, by default."""
MOST_DROPS = 20_000
"""The most that --drops takes."""


def sweep(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="A key and its values. May be repeated."),
    ] = None,
    settings: Settings = None,
    out: Out = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    report: Report = True,
) -> None:
    """Run every combination of some keys' values on the same drops.

    After an interruption, the same command goes on from where it stopped.

    \b
    Example:
      fronthaul sweep hex7 --vary fronthaul.budget=56,112,224 --vary compression.allocator=rmwf,rwf
    """
    from fronthaul.loading import parse_setting, parse_vary
    from fronthaul.studies.design import grid_design
    from fronthaul.studies.sweep import run_design

    design = grid_design(scenario, parse_vary(vary or []), dict(map(parse_setting, settings or [])))
    result = run_design(design, out, workers, scheduler, Path(scenario).stem)
    print(result.text())
    _name_files(result, report=report)
    if result.failures:
        raise FronthaulError(
            f"{len(result.failures)} of {len(result.points)} points failed. sweep.csv says why, "
            "and the same command tries them again."
        )


def plan(
    scenario: ScenarioArgument,
    share: Annotated[
        float, typer.Option(help="The share to reach, of the rate without compression.")
    ] = 0.95,
    reliability: Annotated[
        float | None,
        typer.Option(help="The share of the busy frames that must keep it. By default, the mean."),
    ] = None,
    size: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LINK",
            help="An RU, a trunk or the pipe to size. May be repeated. By default, every link.",
        ),
    ] = None,
    drops: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many drops to measure the capacities on."),
    ] = None,
    oran: Annotated[bool, typer.Option(help="Find what O-RAN's best method would need.")] = True,
    bandwidth_mhz: Annotated[
        int | None,
        typer.Option(
            "--bandwidth-mhz",
            "--bandwidth",
            metavar="MHZ",
            help="The NR carrier that rates are for. By default the scenario's, or else 100.",
        ),
    ] = None,
    total: Annotated[
        int | None,
        typer.Option(metavar="BITS", help="Also print the best split of so many bits per RE."),
    ] = None,
    uplink_share: Annotated[
        float, typer.Option(help="The uplink's share of the time, for the budgets' mean rates.")
    ] = 1.0,
    slice_prbs: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many PRBs to simulate. By default, a few subbands."),
    ] = None,
    throughput_mbps: Annotated[
        float | None,
        typer.Option(
            "--throughput-mbps",
            "--throughput",
            metavar="RATE",
            help="All users' decoded throughput on the carrier to reach, in place of a share.",
        ),
    ] = None,
    settings: Settings = None,
    out: Out = None,
    workers: Workers = None,
    report: Report = True,
) -> None:
    """Find the capacity that each link needs for a share of the rate.

    After an interruption, the same command goes on from where it stopped.

    \b
    Example:
      fronthaul plan operator --reliability 0.95
      fronthaul plan operator --size 3 --size microwave --out runs/plan
      fronthaul plan mixed-antennas --total 112 --share 0.9 --bandwidth-mhz 20
    """
    from fronthaul.studies.plan.planner import PlanOptions, prepare_plan

    options = PlanOptions(
        total=total,
        share=share,
        reliability=reliability,
        size=size or None,
        drops=drops,
        oran=oran,
        bandwidth_mhz=bandwidth_mhz,
        uplink_share=uplink_share,
        slice_prbs=slice_prbs,
        throughput_mbps=throughput_mbps,
    )
    study = prepare_plan(load(scenario, settings), options)
    result = study.run(out, workers, f"{Path(scenario).stem}-plan", _print)
    _name_files(result, report=report)


def compare(
    scenario: ScenarioArgument,
    settings: Settings = None,
    out: Out = None,
    workers: Workers = None,
    report: Report = True,
    add: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE[;...]", help="Add a method of your own. May be repeated."),
    ] = None,
) -> None:
    """Find the bits that our methods and O-RAN's need for the same rate.

    It gives each method's bits for 90, 95 and 99% of the rate without compression.
    After an interruption, the same command goes on from where it stopped.

    \b
    Example:
      fronthaul compare hex7 --set run.drops=20
    """
    from fronthaul.studies.compare import prepare_comparison

    comparison = prepare_comparison(load(scenario, settings), add or ())
    result = comparison.run(out, workers, f"{Path(scenario).stem}-compare", _print)
    _name_files(result, report=report)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Of a run or of any study.")],
) -> None:
    """Draw the report of a run or a study again, finished or not.

    \b
    Example:
      fronthaul report runs/first
    """
    from fronthaul.results.saved_result import draw_report

    print(f"Report:  {draw_report(folder)}")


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
    report: Report = True,
) -> None:
    """Measure the paper's results, and draw its figures.

    After an interruption, the same command goes on from where it stopped.

    \b
    Example:
      fronthaul paper --quick
    """
    from fronthaul.studies.paper.measuring import measure_paper

    result = measure_paper(drops or (QUICK_DROPS if quick else FULL_DROPS), out, workers, scheduler)
    print(result.text())
    _name_files(result, report=report)


def _print(result: Any) -> None:
    print(result.text(), flush=True)


def _name_files(result: Any, *, report: bool) -> None:
    from fronthaul.results.saved_result import draw_report

    print(f"\nResults: {result.folder}", flush=True)
    if report:
        print(f"Report:  {draw_report(result.folder, again=False)}")
