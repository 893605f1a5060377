"""Runs one random scenario, and says how it ended."""

import tempfile
import traceback
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import fronthaul
from bench.random_scenarios.draws import Draws
from bench.random_scenarios.generator import RandomScenario, random_scenario
from bench.random_scenarios.sanity import insane_figures

ROOT = Path(__file__).parents[2]
PACKAGES = ("common", "cu_node", "ru_node", "fronthaul", "examples")


@dataclass(frozen=True)
class Ending:
    scenario: RandomScenario
    verdict: Literal["result", "refusal", "insane result", "crash"]
    kind: str = ""
    """The same words for all faults that are likely to have one cause."""
    details: str = ""

    @property
    def is_fault(self) -> bool:
        return self.verdict in ("insane result", "crash")


def run_random(draws: Draws) -> Ending:
    with tempfile.TemporaryDirectory() as folder:
        return ending_of(random_scenario(draws, Path(folder)), Path(folder))


def ending_of(scenario: RandomScenario, folder: Path) -> Ending:
    """NumPy's warnings of an overflow or an invalid value count as crashes."""
    overrides, channels = scenario.arguments(folder)
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            warnings.simplefilter("ignore", UserWarning)
            result = fronthaul.run(None, overrides, channels=channels)
    except fronthaul.InputError as refusal:
        return Ending(scenario, "refusal", details=str(refusal))
    except Exception as error:
        return Ending(scenario, "crash", _kind_of(error), traceback.format_exc())
    for kind, figures in insane_figures(result):
        return Ending(scenario, "insane result", kind, figures)
    return Ending(scenario, "result")


def _kind_of(error: Exception) -> str:
    """The error's class, and the innermost of our functions that it came through."""
    place = "the caller"
    for frame in traceback.extract_tb(error.__traceback__):
        path = Path(frame.filename)
        if any(path.is_relative_to(ROOT / package) for package in PACKAGES):
            place = f"{frame.name} of {path.relative_to(ROOT)}"
    return f"{type(error).__name__} in {place}"
