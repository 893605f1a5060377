"""A comparison: our methods against what O-RAN equipment sends, each at its best settings."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from numpy.typing import ArrayLike

from common.errors import FronthaulError
from common.own_code import STAGES
from common.scenario.key_table import idle_keys, plain_keys
from common.scenario.model import Scenario
from fronthaul.advice import warnings_at_any_budget
from fronthaul.channel_files.from_array import with_channels
from fronthaul.loading import Source, load_scenario
from fronthaul.results.comparison import Comparison
from fronthaul.results.comparison_points import (
    BFP9,
    CHANNEL_FROM,
    LOOP,
    SHARES,
    Method,
    MethodKeys,
    SettingTimes,
)
from fronthaul.studies.compared_methods import added_method, methods_for
from fronthaul.studies.design import Overrides, StudyDesign, list_design
from fronthaul.studies.measurements import Measurements
from fronthaul.studies.memory import check_memory, comparison_bytes
from fronthaul.studies.resuming import Study
from fronthaul.studies.rounds import (
    first_screened,
    next_round,
    then_screened,
    trials_of_loops,
    variants_to_follow,
)
from fronthaul.studies.runner import Runner
from fronthaul.studies.setting_times import TimingJob
from fronthaul.studies.study_folder import StepwiseStudy
from fronthaul.wording import counted

log = logging.getLogger(__name__)

SCREENING_USERS = 80
"""Screening takes enough drops to hold this many users."""
SCREENING_DROPS = 6
"""The most drops that screening takes."""
SCREENING_TRAFFIC_FACTOR = 2
"""Under traffic it takes this many times as many, since fewer users send in each."""
SCREENING_SLOTS = 2
"""The most slots in a frame while screening."""


def compare(
    scenario: Source = None,
    overrides: Overrides | None = None,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    add: Sequence[Overrides | str] = (),
    channels: ArrayLike | None = None,
) -> Comparison:
    """Find the wire bits that each method needs for 90, 95 and 99% of the reference.

    The reference is `uncompressed_gmi` if the scenario has pilots, and otherwise the bound.

    scenario, overrides, channels: as for `run`. Compression, code and link limits are set aside.
    out: a folder for the tables and the report. The same comparison goes on from what it holds.
    workers: how many processes. By default, one for each core, as far as the memory allows.
    add: further methods, each as its keys, such as {"compression.codec": MuLaw}.

    The result's `need(method, share)` gives a method's bits per RE, and its `ratios()` divide
    O-RAN's bits by ours. A real network takes minutes, so this one is as small as can be:

    >>> tiny = {"deployment": {"rus": 1, "antennas": 1, "users": 1, "modulations": [256]}}
    >>> found = compare(tiny, {"run.drops": 1, "run.slots_per_frame": 1}, workers=1)
    >>> found.need("KLT, RMWF", 0.9).wire_bits_per_re < found.bfp9.wire_bits_per_re
    True
    """
    resolved = load_scenario(scenario, with_channels(scenario, overrides, channels, out))
    return prepare_comparison(resolved, add).run_with_report(out, workers)


def prepare_comparison(
    scenario: Scenario, add: Sequence[Overrides | str] = ()
) -> StepwiseStudy[Comparison]:
    if scenario.fronthaul.trunks or scenario.fronthaul.framing != "messages":
        log.warning("A comparison leaves out the scenario's trunks and Ethernet's overhead.")
    if scenario.has_tight_deadline:
        log.warning("A comparison leaves out the deadline. A plan sizes both sides' links for it.")
    scenario = load_scenario(scenario, set_aside(scenario))
    drops = counted(scenario.run.drops, "drop")
    check_memory(comparison_bytes(scenario), f"A comparison of {drops}")
    extra = [add] if isinstance(add, str | Mapping) else add
    added = {one.name: one for one in (added_method(scenario, keys) for keys in extra)}
    methods = [*methods_for(scenario), *added.values()]
    _warn_about(scenario, added.values())
    light = load_scenario(scenario, _lightened(scenario))
    screening = list_design(light, [keys for _, keys in first_screened(methods)], warn=False)
    # The built-in methods are no part of its identity, since a later release may have others.
    design = replace(screening, base=scenario, points=[{}], scenarios=[scenario])
    study = Study("comparison", design, {"add": [one.label for one in added.values()]})
    return StepwiseStudy(study, screening, partial(_measure_methods, scenario, methods, screening))


def _measure_methods(
    scenario: Scenario, methods: list[Method], design: StudyDesign, runner: Runner
) -> Comparison:
    """Settings are screened, beginning with `design`, and only the most promising run in full."""
    light = load_scenario(scenario, _lightened(scenario))
    settings = sum(len(method.settings) for method in methods)
    log.info("Screening %d settings of %d methods.", settings, len(methods))
    screening = Measurements(runner, light, methods)
    full = Measurements(runner, scenario, methods)
    screening.add(first_screened(methods), "Screening", design)
    screening.add(then_screened(methods, screening.points), "Screening further")
    log.info("Trying both control loops.")
    full.add(trials_of_loops(methods, screening.points), "Trying")
    variants = {method.name: variants_to_follow(method, full.points) for method in methods}
    wanted = next_round(variants, screening.points, full)
    if (bfp9 := ("antennas", BFP9 | variants.get("antennas", [{}])[0])) not in wanted:
        wanted.append(bfp9)
    while wanted:
        shares = ", ".join(f"{share:.0%}" for share in SHARES)
        log.info("Measuring %s near %s.", counted(len(wanted), "setting"), shares)
        full.add(wanted, "Measuring")
        wanted = next_round(variants, screening.points, full)
    failures = screening.failures + full.failures
    if not full.points:
        raise FronthaulError(f"Every setting failed. The first: {failures[0]}")
    found = Comparison(
        scenario,
        methods,
        full.points,
        versions=design.versions,
        failures=failures,
        oran_pays_for_reports=False,
        **full.air,
    )
    return replace(found, times=_times(found, runner, full.typical_drop))


def _times(found: Comparison, runner: Runner, drop: int) -> dict[str, SettingTimes]:
    """Of each method's cheapest setting that reaches 95%."""
    points = found.cheapest_settings(0.95)
    if not points:
        return {}
    design = list_design(found.scenario, [point.keys for point in points], warn=False)
    setups = runner.setups(design, range(len(points)))
    deployed = {method.name for method in found.methods if method.deployed}
    # O-RAN's frames wait here only for a choice that real equipment would have in advance.
    jobs = [
        TimingJob(setups[place], drop, counts_waiting=point.method not in deployed)
        for place, point in enumerate(points)
    ]
    times = runner.arrays(jobs, "Timing", ["timing", design.points])
    return {
        one.method: SettingTimes(*ms.round(2).tolist())
        for one, ms in zip(points, times, strict=True)
    }


def _warn_about(scenario: Scenario, added: Iterable[Method]) -> None:
    """Warn of what the user chose. The budgets and the built-in settings are our own choice."""
    waiting = warnings_at_any_budget(scenario)
    designed_ahead = scenario.changed(
        control={"loop": "ahead"}, compression={"transform": "designed"}
    )
    # A key is idle here only if it is so under both loops.
    of_one_loop = set(idle_keys(scenario)) - set(idle_keys(designed_ahead))
    shared = [warning for warning in waiting if warning not in of_one_loop]
    for warning in shared:
        log.warning("%s", warning)
    for method in added:
        for warning in idle_keys(load_scenario(scenario, method.settings[0])):
            if warning not in waiting:
                log.warning("%s: %s", method.label, warning)


def set_aside(scenario: Scenario) -> MethodKeys:
    """Overrides that clear the compression stages, the loop, the code and the links' limits.

    The users' weights go too, since the methods are judged by the plain sum. So does a long-term
    covariance, which would harm O-RAN's beams far more than it harms our methods.
    """
    unset = [key.dotted for key in plain_keys() if key.stages]
    unset += [f"compression.{stage}" for stage in (*STAGES, "options", "objective")]
    limits = "budget", "rate_mbps", "trunks", "loss", "queue_frames", "framing", "mtu"
    unset += [f"fronthaul.{name}" for name in limits]
    # O-RAN's frames wait here for choices that real equipment has in advance, so none may be cut.
    unset += ["fronthaul.deadline_ms", "control.hold_ms"]
    unset += ["deployment.user_weights", LOOP, CHANNEL_FROM]
    if scenario.compression.covariance == "ensemble":
        unset += ["compression.covariance"]
    reports = {"control.reports": "compact"} if scenario.control.reports == "auto" else {}
    return dict.fromkeys([*unset, "coding", "events", "sweep.vary", "run.until_stopped"]) | reports


def _lightened(scenario: Scenario) -> MethodKeys:
    """Overrides for screening: a few short frames of one subband, with perfect CSI.

    Shared pilots stay, since they decide what compression can keep. The speed is raised so that the
    channel changes as much within a frame as in the full scenario.
    """
    run, slots = scenario.run, min(scenario.run.slots_per_frame, SCREENING_SLOTS)
    drops = min(max(math.ceil(SCREENING_USERS / scenario.deployment.users), 2), SCREENING_DROPS)
    keys: MethodKeys = {
        "run.drops": min(
            run.drops,
            drops * (SCREENING_TRAFFIC_FACTOR if scenario.has_traffic else 1),
        ),
        "run.frames_per_drop": 1,
        "run.slots_per_frame": slots,
        "channel.csi": "pilots" if scenario.shares_pilots else "perfect",
        "channel.speed_kmh": min(scenario.channel.speed_kmh * run.slots_per_frame / slots, 500),
        "compression.covariance": "channel",
        "compression.forgetting": None,
        "control": None,
        "traffic.tdd": None,
    }
    if scenario.traffic.path:
        # A file's first few frames may be idle, or far lighter than the rest.
        keys |= {"run.drops": run.drops, "run.frames_per_drop": run.frames_per_drop}
    if not (scenario.channel_model.recorded or scenario.traffic.path):
        keys |= {"run.prbs": scenario.grid.subband_prbs[0], "run.prbs_per_subband": None}
    return keys
