"""Reports: one page that needs no network, and its figures as PDF and PNG."""

from pathlib import Path

from common.errors import InputError
from fronthaul.results.report.page import write_page
from fronthaul.results.report.run.run_page import run_page
from fronthaul.results.report.sweep.sweep_page import sweep_page


def write_report(folder: str | Path) -> Path:
    """Draw report.html and figures/ in the folder of a run, a sweep or a plan."""
    folder = Path(folder)
    if (folder / "sweep.json").exists():
        return write_page(folder, sweep_page(folder))
    if (folder / "summary.json").exists():
        return write_page(folder, run_page(folder))
    if (folder / "plan.json").exists():
        from fronthaul.results.report.plan.plan_page import plan_page

        return write_page(folder, plan_page(folder))
    fault = "has no summary.json, sweep.json or plan.json" if folder.is_dir() else "is not a folder"
    raise InputError(f"{folder} {fault}. Name the folder of a run, a sweep or a plan.")
