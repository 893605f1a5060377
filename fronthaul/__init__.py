"""An O-RAN-style emulator of a Cloud-RAN uplink. The public API is `__all__`."""

from importlib import import_module
from typing import TYPE_CHECKING

from fronthaul.sibling_packages import import_shadowed_siblings

if TYPE_CHECKING:
    from common.errors import FronthaulError, InputError
    from common.scenario.model import Scenario
    from cu_node.allocation.objective import objective
    from cu_node.allocation.problem import Problem
    from cu_node.allocation.rounding import round_bits
    from cu_node.allocation.waterfilling import pour
    from cu_node.information import ccmi, mmse
    from fronthaul.api import run
    from fronthaul.loading import load_scenario
    from fronthaul.results.any_folder import load_result
    from fronthaul.results.run_result import Result
    from fronthaul.studies.compare.compare_api import compare
    from fronthaul.studies.parallel_channels import allocate_parallel
    from fronthaul.studies.plan.plan_api import plan
    from fronthaul.studies.sweep.sweep_api import sweep
    from fronthaul.studies.sweep.sweep_result import SweepResult

__all__ = [
    "FronthaulError",
    "InputError",
    "Problem",
    "Result",
    "Scenario",
    "SweepResult",
    "allocate_parallel",
    "ccmi",
    "compare",
    "load_result",
    "load_scenario",
    "mmse",
    "objective",
    "plan",
    "pour",
    "round_bits",
    "run",
    "sweep",
]

import_shadowed_siblings()

# Imported on first use, so that `fronthaul --help` and an RU load only what they need.
_HOMES = {
    "common.errors": ("FronthaulError", "InputError"),
    "common.scenario.model": ("Scenario",),
    "cu_node.allocation.objective": ("objective",),
    "fronthaul.studies.parallel_channels": ("allocate_parallel",),
    "cu_node.allocation.waterfilling": ("pour",),
    "cu_node.allocation.problem": ("Problem",),
    "cu_node.allocation.rounding": ("round_bits",),
    "cu_node.information": ("ccmi", "mmse"),
    "fronthaul.api": ("run",),
    "fronthaul.loading": ("load_scenario",),
    "fronthaul.studies.compare.compare_api": ("compare",),
    "fronthaul.studies.plan.plan_api": ("plan",),
    "fronthaul.results.any_folder": ("load_result",),
    "fronthaul.results.run_result": ("Result",),
    "fronthaul.studies.sweep.sweep_api": ("sweep",),
    "fronthaul.studies.sweep.sweep_result": ("SweepResult",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'fronthaul' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
