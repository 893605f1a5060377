"""A comparison: our methods against what O-RAN equipment sends, each at its best settings."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from common.compression.band import MAX_BITS
from common.errors import FronthaulError, InputError
from common.own_code import STAGES
from common.scenario.key_table import plain_keys
from common.scenario.model import Scenario
from common.scenario.settings import flatten
from fronthaul.channel_files.from_array import with_channels
from fronthaul.loading import Source, load_scenario, parse_setting
from fronthaul.metrics.run_totals import versions_for
from fronthaul.results.comparison import (
    BFP9,
    SHARES,
    Comparison,
    FailedSetting,
    Measured,
    Method,
    MethodKeys,
    first_reaching,
    frontier,
)
from fronthaul.results.saved_result import saved_with_report
from fronthaul.results.sweep_result import SweepResult
from fronthaul.studies.design import Overrides, list_design
from fronthaul.studies.runner import open_runner

log = logging.getLogger(__name__)

SCREENING_DROPS, SCREENING_SLOTS = 6, 2
BITS_PER_USER = (3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 32, 48, 64, 96)
STREAMS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 48)
WIDTHS = (3, 4, 5, 6, 7, 8, 9, 12)
RUS_PER_USER = (1, 2, 3, 4, 6)
WIDTHS_TO_CHOOSE = list(range(2, 12))


def compare(
    scenario: Source = None,
    overrides: Overrides | None = None,
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    add: Sequence[Overrides | str] = (),
    channels: ArrayLike | None = None,
) -> Comparison:
    """Find the wire bits that each method needs for 90, 95 and 99% of the bound, on the same drops.

    scenario, overrides, channels: as for `run`. Compression, code and link limits are set aside.
    out: a new folder for the tables and the report.
    workers: how many processes. By default, one for each core.
    add: further methods, each as its keys, such as {"compression.codec": MuLaw}.
    """
    resolved = load_scenario(scenario, with_channels(overrides, channels, out))
    return saved_with_report(partial(measure_methods, resolved, workers, add), out)


def measure_methods(
    scenario: Scenario, workers: int | None, add: Sequence[Overrides | str] = ()
) -> Comparison:
    """Every setting is screened on a light copy, and only the most promising run in full."""
    scenario = load_scenario(scenario, _set_aside(scenario))
    extra = [add] if isinstance(add, str | Mapping) else add
    added = {one.name: one for one in (added_method(scenario, keys) for keys in extra)}
    methods = [*methods_for(scenario), *added.values()]
    every = [(method.name, keys) for method in methods for keys in method.settings]
    log.info("Screening %d settings of %d methods.", len(every), len(methods))
    light = list_design(load_scenario(scenario, _lightened(scenario)), [keys for _, keys in every])
    points: list[Measured] = []
    failures: list[FailedSetting] = []
    bounds: list[float] = []
    with open_runner(light, workers) as runner:
        screened = _points_of(runner.measure(light, "Screening"), every, failures)
        wanted = _next_round(methods, screened, points)
        wanted += [("antennas", BFP9)] * (("antennas", BFP9) not in wanted)
        while wanted:
            shares = ", ".join(f"{share:.0%}" for share in SHARES)
            log.info("Measuring %d settings near %s of the bound.", len(wanted), shares)
            result = runner.measure(
                list_design(scenario, [keys for _, keys in wanted]), "Measuring"
            )
            points += _points_of(result, wanted, failures)
            bounds += [
                float(b) for at, b in enumerate(result.upper_bound) if at not in result.failures
            ]
            failed = [(one.method, one.keys) for one in failures]
            screened = [one for one in screened if (one.method, one.keys) not in failed]
            wanted = _next_round(methods, screened, points)
    if not points:
        raise FronthaulError(f"Every setting failed. The first: {failures[0]}")
    return Comparison(
        scenario,
        methods,
        points,
        bounds[0],
        versions=versions_for(light.scenarios),
        failures=failures,
    )


def _set_aside(scenario: Scenario) -> MethodKeys:
    """Overrides that clear the compression stages, the code and the links' limits."""
    unset = [key.dotted for key in plain_keys() if key.stages]
    unset += [f"compression.{stage}" for stage in (*STAGES, "options")]
    unset += [f"fronthaul.{name}" for name in ("budget", "rate_mbps", "loss", "queue_frames")]
    reports = {"control.reports": "compact"} if scenario.control.reports == "auto" else {}
    return dict.fromkeys([*unset, "coding", "events", "sweep.vary", "run.until_stopped"]) | reports


def _next_round(
    methods: list[Method], screened: list[Measured], measured: list[Measured]
) -> list[tuple[str, MethodKeys]]:
    return [
        (method.name, keys)
        for method in methods
        for keys in next_settings(_of(method, screened), _of(method, measured))
    ]


def _of(method: Method, points: Sequence[Measured]) -> list[Measured]:
    return [point for point in points if point.method == method.name]


def _lightened(scenario: Scenario) -> MethodKeys:
    """Overrides for screening: a few short frames of one subband, with perfect CSI.

    The speed is raised so that the channel changes as much within a frame as in the full scenario.
    """
    run, slots = scenario.run, min(scenario.run.slots_per_frame, SCREENING_SLOTS)
    keys: MethodKeys = {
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
    if not scenario.channel_model.recorded:
        keys |= {"run.prbs": scenario.grid.subband_prbs[0], "run.prbs_per_subband": None}
    return keys


def _points_of(
    result: SweepResult, settings: Sequence[tuple[str, MethodKeys]], failures: list[FailedSetting]
) -> list[Measured]:
    """The settings that ran. The others are added to `failures`."""
    failures += [FailedSetting(*settings[at], reason) for at, reason in result.failures.items()]
    figures = (result.payload_bits_per_re, result.wire_bits_per_re, result.sum_gmi)
    rows = zip(settings, np.transpose(figures).tolist(), result.shares, strict=True)
    return [
        Measured(*setting, payload, wire, gmi, share)
        for at, (setting, (payload, wire, gmi), share) in enumerate(rows)
        if at not in result.failures
    ]


def methods_for(scenario: Scenario) -> list[Method]:
    deployment, antennas = scenario.deployment, max(scenario.antennas)
    streams = [*(count for count in STREAMS if count < antennas), None]
    rus = [count for count in RUS_PER_USER if count <= deployment.rus]

    def allocated(**compression: object) -> list[MethodKeys]:
        return _at_each_budget(scenario, _keys(**compression))

    def bfp(transform: str, key: str, counts: Sequence[int | None]) -> list[MethodKeys]:
        return [
            _keys(transform=transform, codec="bfp", mantissa_bits=width, **{key: count})
            for count, width in product(counts, WIDTHS)
        ]

    widths = allocated(transform="klt", codec="bfp", mantissa_bits=WIDTHS_TO_CHOOSE)
    return [
        Method("designed", "Designed, RMWF", False, allocated(transform="designed")),
        Method("klt", "KLT, RMWF", False, allocated(transform="klt")),
        Method("bfp-widths", "Eigenbeams, BFP widths by RMWF", False, widths),
        Method(
            "local-mmse", "Local MMSE (ULPI), BFP", True, bfp("local-mmse", "rus_per_user", rus)
        ),
        Method("eigenbeams", "Eigenbeams, BFP", True, bfp("klt", "streams", streams)),
        Method("dft", "DFT beams, BFP", True, bfp("dft", "streams", streams)),
        Method("antennas", "Antennas, BFP", True, bfp("antennas", "streams", [None])),
    ]


def added_method(scenario: Scenario, stated: Overrides | str) -> Method:
    """A user's method, from its keys or from "KEY=VALUE;KEY=VALUE"."""
    if isinstance(stated, str):
        stated = dict(parse_setting(part) for part in stated.split(";") if part.strip())
    if not (isinstance(stated, Mapping) and stated):
        raise InputError(
            'Give an added method as its keys, such as "compression.codec=mine:MuLaw".'
        )
    names = [setting.key for setting in flatten("", stated, "")]
    own = load_scenario(scenario, stated)
    if others := [name for name in names if not name.startswith("compression.")]:
        raise InputError(
            f"An added method sets {others[0]}, but all methods must have the same drops, links "
            "and budgets to choose from. Give only keys under [compression]."
        )
    values = flatten("compression", own.compression.model_dump(), "")
    keys: MethodKeys = {one.key: one.value for one in values if one.key in names}
    label = ", ".join(
        str(value) if key.rpartition(".")[2] in STAGES else f"{key.rpartition('.')[2]} {value}"
        for key, value in keys.items()
    )
    settings = [keys] if own.codec.fixed_bits else _at_each_budget(scenario, keys)
    return Method(f"added: {label}", f"Added: {label}", False, settings, added=True)


def _at_each_budget(scenario: Scenario, keys: MethodKeys) -> list[MethodKeys]:
    most = MAX_BITS * sum(scenario.antennas)
    budgets = sorted({min(bits * scenario.deployment.users, most) for bits in BITS_PER_USER})
    return [keys | {"fronthaul.budget": budget} for budget in budgets]


def _keys(**compression: object) -> MethodKeys:
    return {f"compression.{name}": value for name, value in compression.items() if value}


def next_settings(screened: Sequence[Measured], measured: Sequence[Measured]) -> list[MethodKeys]:
    """The settings to measure, until each share lies between two neighbours on the frontier."""
    ladder, wanted = frontier(screened), []
    results = [next((m for m in measured if m.keys == one.keys), None) for one in ladder]
    for share in SHARES:
        known = [(at, one.share.value) for at, one in enumerate(results) if one]
        high = min((at for at, value in known if value >= share), default=len(ladder))
        low = max((at for at, value in known if value < share and at < high), default=-1)
        guess = first_reaching(ladder, share)
        if high - low > 1:
            places = {min(max(at, low + 1), high - 1) for at in (guess - 1, guess)}
            wanted += [ladder[at].keys for at in sorted(places) if ladder[at].keys not in wanted]
    return wanted
