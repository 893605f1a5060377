"""A comparison: our methods against what O-RAN equipment sends, each at its best settings."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import FloatArray, IntArray
from common.errors import FronthaulError
from common.own_code import STAGES
from common.scenario.key_table import idle_keys, plain_keys
from common.scenario.model import Scenario
from fronthaul.advice import warnings_at_any_budget
from fronthaul.channel_files.from_array import with_channels
from fronthaul.loading import Source, load_scenario
from fronthaul.metrics.intervals import placement_totals, ratio_of
from fronthaul.metrics.totals import FIGURES_OF_SENDERS, SENT_FIGURES
from fronthaul.results.comparison import Comparison
from fronthaul.results.comparison_points import (
    BFP9,
    CHANNEL_FROM,
    LOOP,
    SHARES,
    FailedSetting,
    Measured,
    Method,
    MethodKeys,
    PlacementTotals,
    SettingTimes,
    first_reaching,
    frontier,
)
from fronthaul.results.reference import choose_reference
from fronthaul.studies.charging import charge_for
from fronthaul.studies.compared_methods import added_method, methods_for
from fronthaul.studies.design import Overrides, StudyDesign, list_design
from fronthaul.studies.memory import check_memory, comparison_bytes
from fronthaul.studies.next_settings import next_settings
from fronthaul.studies.resuming import Study
from fronthaul.studies.runner import Runner
from fronthaul.studies.screening_order import first_to_screen, then_to_screen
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
DEAREST_LOOP = 1.25
"""One of our loops is not followed up if its trial cost more than this times the other's."""
SCREENING_SLOTS = 2
"""The most slots in a frame while screening."""
Setting: TypeAlias = tuple[str, MethodKeys]
"""A method's name, and one of its settings."""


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
    workers: how many processes. By default, one for each core.
    add: further methods, each as its keys, such as {"compression.codec": MuLaw}.
    """
    resolved = load_scenario(scenario, with_channels(scenario, overrides, channels, out))
    return prepare_comparison(resolved, add).run_with_report(out, workers)


def prepare_comparison(
    scenario: Scenario, add: Sequence[Overrides | str] = ()
) -> StepwiseStudy[Comparison]:
    scenario = load_scenario(scenario, _set_aside(scenario))
    drops = counted(scenario.run.drops, "drop")
    check_memory(comparison_bytes(scenario), f"A comparison of {drops}")
    extra = [add] if isinstance(add, str | Mapping) else add
    added = {one.name: one for one in (added_method(scenario, keys) for keys in extra)}
    methods = [*methods_for(scenario), *added.values()]
    _warn_about(scenario, added.values())
    light = load_scenario(scenario, _lightened(scenario))
    screening = list_design(light, [keys for _, keys in _first_screened(methods)], warn=False)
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
    screening = _Measurements(runner, light, methods)
    full = _Measurements(runner, scenario, methods)
    screening.add(_first_screened(methods), "Screening", design)
    screening.add(_then_screened(methods, screening.points), "Screening further")
    log.info("Trying both control loops.")
    full.add(_trials_of_loops(methods, screening.points), "Trying")
    variants = {method.name: _variants_to_follow(method, full.points) for method in methods}
    wanted = _next_round(variants, screening.points, full)
    if (bfp9 := ("antennas", BFP9 | variants.get("antennas", [{}])[0])) not in wanted:
        wanted.append(bfp9)
    while wanted:
        shares = ", ".join(f"{share:.0%}" for share in SHARES)
        log.info("Measuring %s near %s.", counted(len(wanted), "setting"), shares)
        full.add(wanted, "Measuring")
        wanted = _next_round(variants, screening.points, full)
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


class _Measurements:
    """Settings that were measured on the same drops of one scenario."""

    def __init__(self, runner: Runner, scenario: Scenario, methods: list[Method]) -> None:
        self._runner, self._scenario = runner, scenario
        self._deployed = {method.name for method in methods if method.deployed}
        self.typical_drop = 0
        """The one whose reference is the median, so that it is not an idle one."""
        self.points: list[Measured] = []
        self.failures: list[FailedSetting] = []
        self.air: dict[str, Any] = {}
        """The fields of a `Comparison` that no method changes."""

    def add(
        self, settings: Sequence[Setting], title: str, design: StudyDesign | None = None
    ) -> None:
        if not settings:
            return
        design = design or list_design(self._scenario, [keys for _, keys in settings], warn=False)
        result = self._runner.measure(design, title)
        edges = result.user_p5_gmi
        for at, setting in enumerate(settings):
            if at in result.failures:
                self.failures.append(FailedSetting(*setting, result.failures[at]))
            else:
                figures = {name: values[at] for name, values in result.per_drop.items()}
                placements, edge = result.drop_placements[at], float(edges[at])
                self._add_point(setting, design.scenarios[at], figures, placements, edge)

    def _add_point(
        self,
        setting: Setting,
        scenario: Scenario,
        figures: dict[str, FloatArray],
        placements: IntArray,
        edge: float,
    ) -> None:
        """scenario: with the setting. figures: [drop], by name."""

        def totals(values: FloatArray) -> list[float]:
            return list(placement_totals(values, placements).tolist())

        means = {name: float(values.mean()) for name, values in figures.items()}
        if (in_use := figures["mean_load"] != 0).any():
            means |= {name: float(figures[name][in_use].mean()) for name in FIGURES_OF_SENDERS}
        gmi = figures["sum_gmi"]
        reference = choose_reference(figures)
        references = figures[reference]
        separate = not self._scenario.topology.pipes
        deployed = setting[0] in self._deployed
        charge = charge_for(scenario, figures, deployed=deployed)
        costs, payloads = charge.wire, charge.payload
        if separate:
            costs, payloads = charge.on_equal_links, payloads * charge.busiest_link_factor
        self.typical_drop = int(np.argsort(references, kind="stable")[len(references) // 2])
        self.air = {
            name: means[name] for name in ("upper_bound", "best_ru_bound", "capacity_bound")
        }
        self.air["reference_figure"] = reference
        self.air["placement_drops"] = [round(count) for count in totals(np.ones(len(gmi)))]
        self.air["placement_references"] = totals(references)
        designed_share = means[SENT_FIGURES["designed"]]
        point = Measured(
            *setting,
            payload_bits_per_re=float(charge.payload.mean()),
            wire_bits_per_re=float(charge.wire.mean()),
            sum_gmi=means["sum_gmi"],
            share=ratio_of(gmi, references, placements),
            links_bits_per_re=float(costs.mean()) if separate else None,
            downlink_bits_per_re=means["allocation_downlink_bits_per_re"],
            geometric_mean_gmi=means["geometric_mean_gmi"],
            user_p5_gmi=edge,
            starved_share=means["starved_share"],
            totals=PlacementTotals(totals(gmi), totals(costs), totals(payloads)),
            fallback_share=None if math.isnan(designed_share) else 1 - designed_share,
        )
        self.points.append(point)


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


def _set_aside(scenario: Scenario) -> MethodKeys:
    """Overrides that clear the compression stages, the loop, the code and the links' limits.

    The users' weights go too, since the methods are judged by the plain sum. So does a long-term
    covariance, which would harm O-RAN's beams far more than it harms our methods.
    """
    unset = [key.dotted for key in plain_keys() if key.stages]
    unset += [f"compression.{stage}" for stage in (*STAGES, "options", "objective")]
    unset += [f"fronthaul.{name}" for name in ("budget", "rate_mbps", "loss", "queue_frames")]
    unset += ["deployment.user_weights", LOOP, CHANNEL_FROM]
    if scenario.compression.covariance == "ensemble":
        unset += ["compression.covariance"]
    reports = {"control.reports": "compact"} if scenario.control.reports == "auto" else {}
    return dict.fromkeys([*unset, "coding", "events", "sweep.vary", "run.until_stopped"]) | reports


def _first_screened(methods: list[Method]) -> list[Setting]:
    return [(one.name, keys) for one in methods for keys in first_to_screen(_as_screened(one))]


def _then_screened(methods: list[Method], screened: list[Measured]) -> list[Setting]:
    return [
        (method.name, keys)
        for method in methods
        for keys in then_to_screen(_as_screened(method), _of(method.name, screened))
    ]


def _as_screened(method: Method) -> list[MethodKeys]:
    """Screening has no pilots, so of all the variants' keys it can keep only the use of SINRs."""
    if method.variants[0].get(CHANNEL_FROM) != "sinr":
        return method.settings
    return [keys | {CHANNEL_FROM: "sinr"} for keys in method.settings]


def _trials_of_loops(methods: list[Method], screened: list[Measured]) -> list[Setting]:
    """For each of our methods, its likeliest setting for 95% under each loop."""
    trials = []
    for method in methods:
        if not method.deployed and (ladder := frontier(_of(method.name, screened))):
            likeliest = ladder[min(first_reaching(ladder, 0.95), len(ladder) - 1)]
            trials += [(method.name, likeliest.keys | variant) for variant in method.variants]
    return trials


def _variants_to_follow(method: Method, trials: list[Measured]) -> list[MethodKeys]:
    """All of O-RAN's. Of our loops, any that was not far dearer in its trial than the other."""
    costs = [
        min((one.cost for one in _of(method.name, trials, variant)), default=0)
        for variant in method.variants
    ]
    if method.deployed or not all(costs):
        return method.variants
    pairs = zip(method.variants, costs, strict=True)
    return [variant for variant, cost in pairs if cost <= DEAREST_LOOP * min(costs)]


def _next_round(
    variants: dict[str, list[MethodKeys]], screened: list[Measured], full: _Measurements
) -> list[Setting]:
    """Each variant of a method climbs the method's screened settings by itself."""
    failed, wanted = [(one.method, one.keys) for one in full.failures], []
    for name, of_method in variants.items():
        for variant in of_method:
            ladder = [
                replace(one, keys=_without_control(one.keys) | variant)
                for one in _of(name, screened)
            ]
            ladder = [one for one in ladder if (name, one.keys) not in failed]
            measured = _of(name, full.points, variant)
            wanted += [(name, keys) for keys in next_settings(ladder, measured)]
    return wanted


def _without_control(keys: MethodKeys) -> MethodKeys:
    return {key: value for key, value in keys.items() if not key.startswith("control.")}


def _of(
    method: str, points: Sequence[Measured], variant: MethodKeys | None = None
) -> list[Measured]:
    """A method's points, in one variant or in all."""
    return [
        point
        for point in points
        if point.method == method
        and (variant is None or point.keys == _without_control(point.keys) | variant)
    ]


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
        "fronthaul.deadline_ms": None,
    }
    if not (scenario.channel_model.recorded or scenario.traffic.path):
        keys |= {"run.prbs": scenario.grid.subband_prbs[0], "run.prbs_per_subband": None}
    return keys
