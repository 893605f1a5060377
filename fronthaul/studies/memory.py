"""Estimates of a study's memory: whether its results fit, and how many workers do."""

from collections.abc import Collection, Sequence

from common.errors import InputError
from common.resources.host_memory import host_limit, process_limit
from common.scenario.limits import bytes_of_points
from common.scenario.model import Scenario
from fronthaul.metrics.intervals import RESAMPLES
from fronthaul.metrics.totals import FIGURES
from fronthaul.studies.tasks import most_together

PROGRAM_BYTES = 2e9
"""Left for the libraries, the kernels and the drops that are under way."""
WORKER_BYTES = 3e8
"""What a worker holds before it has any point."""
WORKERS_SHARE = 0.8
"""Of the host's memory. The rest is left for the results and for other programs."""
FIGURE_BYTES = 8
USER_GMI_BYTES = 4
GAIN_BYTES = 16
RESAMPLING_BYTES = 2 * FIGURE_BYTES * RESAMPLES
"""For each drop: how often each resample holds it, in two copies."""
MEASURED_POINTS = 150
"""About the most settings or budgets that a comparison or a plan measures in full."""
FEWER_DROPS = "Lower run.drops or run.frames_per_drop."


def results_bytes(scenarios: Sequence[Scenario]) -> float:
    """Of a `SweepResult` with these points. Its statistics work on a copy of one point."""
    drops = max(scenario.run.drops for scenario in scenarios)
    frames = max(scenario.frames for scenario in scenarios)
    users = max(scenario.deployment.users for scenario in scenarios)
    figures = len(FIGURES) + 1  # and the drop's placement
    if any(scenario.coded for scenario in scenarios):
        figures += users
    point_bytes = drops * figures * FIGURE_BYTES + frames * users * USER_GMI_BYTES
    return (len(scenarios) + 1) * point_bytes


def comparison_bytes(scenario: Scenario) -> float:
    return results_bytes([scenario] * MEASURED_POINTS) + scenario.run.drops * RESAMPLING_BYTES


def plan_bytes(scenario: Scenario) -> float:
    """A plan also keeps the channel of each drop that it fits to, as reported and as narrowed."""
    gains = len(scenario.grid.tone_subbands) * sum(scenario.antennas) * scenario.deployment.users
    return comparison_bytes(scenario) + scenario.run.drops * 2 * GAIN_BYTES * gains


def workers_that_fit(scenarios: Collection[Scenario]) -> int:
    """How many workers this host has memory for, if each runs some of these points. At least 1."""
    points = (bytes_of_points(one, min(most_together(one), len(scenarios))) for one in scenarios)
    each = WORKER_BYTES + max(points, default=0)
    return max(int(WORKERS_SHARE * host_limit().bytes / each), 1)


def check_memory(needed_bytes: float, study: str, way_out: str = FEWER_DROPS) -> None:
    """study: in words, such as "A sweep of 3 points"."""
    memory = process_limit().bytes
    if needed_bytes > (limit := max(memory - PROGRAM_BYTES, memory / 2)):
        raise InputError(
            f"{study} would need about {needed_bytes / 1e9:,.1f} GB of memory for its results, and "
            f"this process has room for {limit / 1e9:,.1f} GB. {way_out}"
        )
