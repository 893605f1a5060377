"""Comparing from Python."""

import logging
from collections.abc import Sequence
from pathlib import Path

from common.errors import FronthaulError
from common.scenario.model import Scenario
from fronthaul.loading import Source, load_scenario
from fronthaul.results.run_folder import reserved_folder
from fronthaul.studies.compare.compare_folder import save
from fronthaul.studies.compare.comparison import Comparison
from fronthaul.studies.compare.frontier import SHARES, Measured, next_settings
from fronthaul.studies.compare.methods import BFP9, Keys, Method, in_words, methods_for
from fronthaul.studies.sweep.design import Overrides
from fronthaul.studies.sweep.intervals import ratio_of
from fronthaul.studies.sweep.sweep_api import run_points

log = logging.getLogger(__name__)

SCREENING_DROPS, SCREENING_SLOTS = 6, 2
_METHODS_OWN = "transform streams rus_per_user codec mantissa_bits allocator receiver loading"
_NEUTRAL: Keys = dict.fromkeys(
    [
        *(f"compression.{name}" for name in _METHODS_OWN.split()),
        *(f"fronthaul.{name}" for name in ("budget", "rate_mbps", "loss", "queue_frames")),
        *("coding", "events", "sweep.vary", "run.until_stopped"),
    ]
)
"""Each method brings its own compression, and the links carry whatever it sends."""


def compare(
    scenario: Source = None,
    overrides: Overrides | None = None,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
) -> Comparison:
    """Find the wire bits that each method needs for 90, 95 and 99% of the bound, on the same drops.

    scenario, overrides: as for `run`. Its compression, code and links' limits are set aside.
    out: a new folder for the tables and the report.
    workers: how many processes. By default, one for each core.
    """
    resolved = load_scenario(scenario, overrides)
    if out is None:
        return measure(resolved, workers)
    with reserved_folder(Path(out), "compare") as folder:
        return save(measure(resolved, workers), folder)


def measure(scenario: Scenario, workers: int | None) -> Comparison:
    """Every setting is screened on a light copy, and only the most promising run in full."""
    reports = {"control.reports": "compact"} if scenario.control.reports == "auto" else {}
    scenario = load_scenario(scenario, _NEUTRAL | reports)
    methods = methods_for(scenario)
    every = [(method.name, keys) for method in methods for keys in method.settings]
    log.info("Screening %d settings of %d methods.", len(every), len(methods))
    screened, _ = _run(load_scenario(scenario, _lightened(scenario)), every, workers)
    points: list[Measured] = []
    bound = 0.0
    while True:
        wanted = [
            (method.name, keys)
            for method in methods
            for keys in next_settings(*(_of(method, some) for some in (screened, points)))
        ]
        wanted += [("antennas", BFP9)] * (not points and ("antennas", BFP9) not in wanted)
        if not wanted:
            return Comparison(scenario, methods, points, bound)
        log.info("Measuring %d settings near %s of the bound.", len(wanted), _shares())
        more, bound = _run(scenario, wanted, workers)
        points += more


def _shares() -> str:
    return ", ".join(f"{share:.0%}" for share in SHARES)


def _of(method: Method, points: Sequence[Measured]) -> list[Measured]:
    return [point for point in points if point.method == method.name]


def _lightened(scenario: Scenario) -> Keys:
    """A few short frames of one subband, whose channel is known and changes as much in each."""
    run, slots = scenario.run, min(scenario.run.slots_per_frame, SCREENING_SLOTS)
    keys: Keys = {
        "run.drops": min(run.drops, SCREENING_DROPS),
        "run.frames_per_drop": 1,
        "run.slots_per_frame": slots,
        "channel.csi": "perfect",
        "channel.speed_kmh": min(scenario.channel.speed_kmh * run.slots_per_frame / slots, 500),
        "compression.covariance": "channel",
        "compression.forgetting": None,
        "control": None,
        "fronthaul.deadline_ms": None,
    }
    if scenario.channel.model != "file":
        keys |= {"run.prbs": scenario.grid.subband_prbs[0], "run.prbs_per_subband": None}
    return keys


def _run(
    scenario: Scenario, settings: Sequence[tuple[str, Keys]], workers: int | None
) -> tuple[list[Measured], float]:
    """The settings' points, and the bound."""
    result = run_points(scenario, [keys for _, keys in settings], workers=workers)
    for at, reason in result.failures.items():
        raise FronthaulError(f"{settings[at][0]} with {in_words(settings[at][1])} failed: {reason}")
    rates, bounds = result.per_drop["sum_gmi"], result.per_drop["upper_bound"]
    payloads, wires = result.payload_bits_per_re.tolist(), result.wire_bits_per_re.tolist()
    points = [
        Measured(
            *setting,
            payloads[at],
            wires[at],
            float(rates[at].mean()),
            ratio_of(rates[at], bounds[at], result.drop_placements[at]),
        )
        for at, setting in enumerate(settings)
    ]
    return points, float(bounds[0].mean())
