"""Opening whatever a command has saved."""

from pathlib import Path
from typing import Any

from fronthaul.results.run_result import load_run


def load_result(folder: str | Path) -> Any:
    """The folder of a run as a `Result`, of a sweep as a `SweepResult`, or of a plan as its plan.

    Of a run or a sweep that was cut short, it gives all that was finished.
    """
    folder = Path(folder)
    if (folder / "sweep.json").exists():
        from fronthaul.studies.sweep.sweep_reading import load_sweep

        return load_sweep(folder)
    if (folder / "plan.json").exists():
        from fronthaul.studies.plan.plan_folder import read_plan

        return read_plan(folder)[0]
    return load_run(folder)
