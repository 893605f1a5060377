"""An O-RAN-style emulator of a Cloud-RAN uplink. The public API is `__all__`."""

from importlib import import_module
from typing import TYPE_CHECKING

from fronthaul.sibling_packages import import_shadowed_siblings

if TYPE_CHECKING:
    from common.compression.codecs.user_codec import Codec
    from common.context import Context
    from common.errors import FronthaulError, InputError
    from common.scenario.model import Scenario
    from cu_node.allocation.bit_methods import round_bits
    from cu_node.allocation.problem import Problem
    from cu_node.allocation.rates import objective
    from cu_node.allocation.waterfilling import pour
    from cu_node.information import ccmi, mmse
    from fronthaul.api import run
    from fronthaul.arrays.allocation import allocate
    from fronthaul.arrays.compression import compress
    from fronthaul.loading import load_scenario
    from fronthaul.recordings.iq_recording import read_recording
    from fronthaul.results.run_result import Result
    from fronthaul.results.saved_result import load_result
    from fronthaul.results.sweep_result import SweepResult
    from fronthaul.studies.compare import compare
    from fronthaul.studies.parallel_channels import allocate_parallel
    from fronthaul.studies.plan.planner import plan
    from fronthaul.studies.sweep import sweep
    from fronthaul.training import TrainingBatch, training_batches

__all__ = [
    "Codec",
    "Context",
    "FronthaulError",
    "InputError",
    "Problem",
    "Result",
    "Scenario",
    "SweepResult",
    "TrainingBatch",
    "allocate",
    "allocate_parallel",
    "ccmi",
    "compare",
    "compress",
    "load_result",
    "load_scenario",
    "mmse",
    "objective",
    "plan",
    "pour",
    "read_recording",
    "round_bits",
    "run",
    "sweep",
    "training_batches",
]

import_shadowed_siblings()

# Imported on first use, so that `fronthaul --help` and an RU load only what they need.
_HOMES = {
    "common.compression.codecs.user_codec": ("Codec",),
    "common.context": ("Context",),
    "common.errors": ("FronthaulError", "InputError"),
    "common.scenario.model": ("Scenario",),
    "cu_node.allocation.bit_methods": ("round_bits",),
    "cu_node.allocation.problem": ("Problem",),
    "cu_node.allocation.rates": ("objective",),
    "cu_node.allocation.waterfilling": ("pour",),
    "cu_node.information": ("ccmi", "mmse"),
    "fronthaul.api": ("run",),
    "fronthaul.arrays.allocation": ("allocate",),
    "fronthaul.arrays.compression": ("compress",),
    "fronthaul.loading": ("load_scenario",),
    "fronthaul.recordings.iq_recording": ("read_recording",),
    "fronthaul.results.run_result": ("Result",),
    "fronthaul.results.saved_result": ("load_result",),
    "fronthaul.results.sweep_result": ("SweepResult",),
    "fronthaul.studies.compare": ("compare",),
    "fronthaul.studies.parallel_channels": ("allocate_parallel",),
    "fronthaul.studies.plan.planner": ("plan",),
    "fronthaul.studies.sweep": ("sweep",),
    "fronthaul.training": ("TrainingBatch", "training_batches"),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'fronthaul' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
