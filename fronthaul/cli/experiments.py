"""The commands that run many scenarios to answer one question."""

from pathlib import Path
from typing import Annotated

import typer

from common.errors import FronthaulError, InputError
from fronthaul.cli.options import Out, Report, ScenarioArgument, Settings, load

Workers = Annotated[
    int | None, typer.Option(metavar="N", help="How many processes. By default, one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the workers of a Dask scheduler.")
]


def sweep(
    scenario: ScenarioArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="A key and its values. May be repeated."),
    ] = None,
    settings: Settings = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The results' folder. By default, one under runs/."),
    ] = None,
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
    from fronthaul.loading import parse_setting
    from fronthaul.runtime.console import start_logging

    start_logging()
    varied, overrides = _parse_vary(vary or []), dict(map(parse_setting, settings or []))
    from fronthaul.studies.sweep.design import grid_design
    from fronthaul.studies.sweep.sweep_api import report_on, run_design
    from fronthaul.studies.sweep.sweep_table import text_of

    design = grid_design(scenario, varied, overrides)
    result = run_design(design, out, workers, scheduler, Path(scenario).stem)
    print(f"{text_of(result, list(design.vary))}\n\nResults: {result.folder}", flush=True)
    if report and result.folder:
        print(f"Report:  {report_on(result.folder)}")
    if result.failures:
        raise FronthaulError(
            f"{len(result.failures)} of {len(result.points)} points failed. sweep.csv says why, "
            "and the same command tries them again."
        )


def plan(
    scenario: ScenarioArgument,
    total: Annotated[
        int | None,
        typer.Option(metavar="BITS", help="Bits per RE to split. By default, the scenario's."),
    ] = None,
    share: Annotated[float, typer.Option(help="The share of the bound to reach.")] = 0.95,
    bandwidth_mhz: Annotated[
        int | None,
        typer.Option(
            "--bandwidth-mhz",
            "--bandwidth",
            metavar="MHZ",
            help="The NR carrier that rates are for. By default the scenario's, or else 100.",
        ),
    ] = None,
    uplink_share: Annotated[
        float, typer.Option(help="The uplink's share of the time under TDD, for the mean rates.")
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
    """Find the best split over the links, a bit's worth on each, and the capacity needed.

    \b
    Example:
      fronthaul plan mixed-antennas --total 112 --share 0.9 --bandwidth-mhz 20
      fronthaul plan carrier --bandwidth-mhz 100 --uplink-share 0.2 --out runs/plan
    """
    resolved = load(scenario, settings)
    from fronthaul.results.run_folder import reserved_folder
    from fronthaul.runtime.console import start_logging
    from fronthaul.studies.plan.plan_folder import save_plan
    from fronthaul.studies.plan.plan_text import text_of
    from fronthaul.studies.plan.planner import answer
    from fronthaul.studies.plan.question import ask

    start_logging()
    question = ask(resolved, total, share, bandwidth_mhz, uplink_share, slice_prbs, throughput_mbps)
    with reserved_folder(out, f"{Path(scenario).stem}-plan") as folder:
        found = answer(question, workers)
        print(text_of(found), flush=True)
        save_plan(found, folder)
    print(f"\nResults: {folder}", flush=True)
    if report:
        from fronthaul.results.report import write_report

        print(f"Report:  {write_report(folder)}")


def compare(
    scenario: ScenarioArgument,
    settings: Settings = None,
    out: Out = None,
    workers: Workers = None,
) -> None:
    """Set our methods against O-RAN's, each at its best: the bits for 90, 95 and 99% of the bound.

    \b
    Example:
      fronthaul compare hex7 --set run.drops=20
    """
    resolved = load(scenario, settings)
    from fronthaul.results.run_folder import reserved_folder
    from fronthaul.runtime.console import start_logging
    from fronthaul.studies.compare.compare_api import measure
    from fronthaul.studies.compare.compare_folder import save
    from fronthaul.studies.compare.compare_text import text_of

    start_logging()
    with reserved_folder(out, f"{Path(scenario).stem}-compare") as folder:
        found = measure(resolved, workers)
        print(text_of(found), flush=True)
        save(found, folder)
    print(f"\nResults: {folder}\nReport:  {folder / 'report.html'}")


def _parse_vary(texts: list[str]) -> dict[str, list[object]]:
    from common.scenario.diagnostics import shown
    from common.scenario.spelling import plain_key
    from fronthaul.loading import parse_values

    varied: dict[str, list[object]] = {}
    for text in texts:
        left, _, values = text.partition("=")
        key = plain_key(left)
        if not (key and values.strip()):
            raise InputError(
                f"--vary {shown(text)} is not KEY=A,B,C. An example is fronthaul.budget=56,112,224."
            )
        if key in varied:
            raise InputError(f"--vary names {key} twice. Give all of its values in one list.")
        try:
            varied[key] = parse_values(values)
        except InputError as error:
            raise InputError(f"--vary {key}: {error}") from None
    return varied
