"""Planning from Python."""

from pathlib import Path

from fronthaul.loading import Source, load_scenario
from fronthaul.results.run_folder import reserved_folder
from fronthaul.studies.plan.plan_folder import save_plan
from fronthaul.studies.plan.plan_result import Plan
from fronthaul.studies.plan.planner import answer
from fronthaul.studies.plan.question import USUAL_SHARE, ask
from fronthaul.studies.sweep.design import Overrides


def plan(
    scenario: Source = None,
    overrides: Overrides | None = None,
    *,
    total: int | None = None,
    share: float = USUAL_SHARE,
    bandwidth_mhz: float | None = None,
    uplink_share: float = 1.0,
    slice_prbs: int | None = None,
    throughput_mbps: float | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
) -> Plan:
    """Fit a fixed split of a total over the links, and find the capacity for a share of the bound.

    total: bits per RE to split. By default, the scenario's budget.
    share: of the unquantized bound's sum rate, between 0 and 1.
    bandwidth_mhz: the NR carrier that rates are for. By default run.bandwidth_mhz, or else 100.
    uplink_share: of the time under TDD, which turns the peak rates into mean ones.
    slice_prbs: how much of the carrier to simulate. By default, a few subbands.
    throughput_mbps: all users' decoded bits on the carrier, as the target in place of `share`.
    out: a new folder for the plan and its report. Without it nothing is written.
    """
    stated = load_scenario(scenario, overrides)
    question = ask(stated, total, share, bandwidth_mhz, uplink_share, slice_prbs, throughput_mbps)
    if out is None:
        return answer(question, workers)
    from fronthaul.results.report import write_report

    with reserved_folder(Path(out), "") as folder:
        save_plan(found := answer(question, workers), folder)
    write_report(folder)
    return found
