"""Planning for decoded throughput. Only the search for the capacity runs with the code."""

import logging
import math
from dataclasses import dataclass
from numbers import Real

from common.air.channels.channel import draw_modulations
from common.errors import InputError
from common.grid import Grid
from common.scenario.coding_conflicts import coding_conflicts
from common.scenario.model import Scenario
from fronthaul.advice import frames_for_adaptation
from fronthaul.loading import load_scenario
from fronthaul.studies.plan.carrier import mbps
from fronthaul.studies.plan.splits import Budget
from fronthaul.studies.plan.trials import Trials
from fronthaul.studies.sweep.design import Design
from fronthaul.studies.sweep.intervals import Estimate, mean_of
from fronthaul.studies.sweep.runner import Runner

log = logging.getLogger(__name__)

USUAL_CODED_DROPS = 12


@dataclass(frozen=True)
class ThroughputTarget:
    mbps: float  # of all users on the whole carrier, over all of the time
    coded: Scenario

    def share_of(self, most_mbps: float) -> float:
        if self.mbps >= most_mbps:
            raise InputError(
                f"A throughput of {self.mbps:g} Mbit/s is beyond the unquantized bound of "
                f"{most_mbps:.4g} Mbit/s on this carrier. Ask for less, or for a wider carrier."
            )
        return self.mbps / most_mbps

    def with_code(self, scenario: Scenario) -> Scenario:
        """Undo `without_code`."""
        keys = {"coding": self.coded.coding, "deployment": self.coded.deployment}
        scenario = scenario.model_copy(update=keys)
        for problem in coding_conflicts(scenario):
            raise InputError(problem.text)
        return scenario


def target_of(scenario: Scenario, throughput_mbps: float) -> ThroughputTarget:
    """With the code on, and with drops that are long enough for it but fewer."""
    if not (isinstance(throughput_mbps, Real) and 0 < throughput_mbps < math.inf):
        raise InputError(f"The throughput is {throughput_mbps!r} Mbit/s. Give a number above 0.")
    coded = load_scenario(scenario, {"coding.code": "ldpc"})
    keys: dict[str, object] = {}
    if "drops" not in coded.run.model_fields_set and not coded.channel.path:
        keys["run.drops"] = USUAL_CODED_DROPS
    frames = frames_for_adaptation(load_scenario(coded, {"fronthaul": None, "events": None}))
    if coded.run.frames_per_drop < frames:
        log.warning(
            "Link adaptation needs time, so the plan sets run.frames_per_drop = %d.", frames
        )
        keys["run.frames_per_drop"] = frames
    return ThroughputTarget(throughput_mbps, load_scenario(coded, keys))


def without_code(scenario: Scenario) -> dict[str, object]:
    """Overrides for random symbols of the highest modulations that the code would use."""
    orders = draw_modulations(scenario, 0).tolist()
    return {"coding": None, "deployment.modulations": None, "deployment.user_modulations": orders}


class ThroughputTrials(Trials):
    """Its shares are the decoded throughput over the unquantized bound."""

    def __init__(self, runner: Runner, design: Design, drops: range, bound: float) -> None:
        """bound: in bits per data symbol."""
        super().__init__(runner, design, drops)
        self._bound_mbps = bound_mbps(bound, design.base.grid)

    def share_of_bound(self, budget: Budget) -> Estimate:
        return mean_of(self.throughput_mbps[budget], self.placements).times(1 / self._bound_mbps)


def bound_mbps(bound: float, grid: Grid) -> float:
    return mbps(bound * grid.data_share, grid.prbs)
