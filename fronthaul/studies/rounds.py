"""The settings of all methods that each round of a comparison runs."""

from collections.abc import Sequence
from dataclasses import replace

from fronthaul.results.comparison_points import (
    CHANNEL_FROM,
    Measured,
    Method,
    MethodKeys,
    first_reaching,
    frontier,
)
from fronthaul.studies.measurements import Measurements, Setting
from fronthaul.studies.next_settings import next_settings
from fronthaul.studies.screening_order import first_to_screen, then_to_screen

DEAREST_LOOP = 1.25
"""One of our loops is not followed up if its trial cost more than this times the other's."""


def first_screened(methods: list[Method]) -> list[Setting]:
    return [(one.name, keys) for one in methods for keys in first_to_screen(_as_screened(one))]


def then_screened(methods: list[Method], screened: list[Measured]) -> list[Setting]:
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


def trials_of_loops(methods: list[Method], screened: list[Measured]) -> list[Setting]:
    """For each of our methods, its likeliest setting for 95% under each loop."""
    trials = []
    for method in methods:
        if not method.deployed and (ladder := frontier(_of(method.name, screened))):
            likeliest = ladder[min(first_reaching(ladder, 0.95), len(ladder) - 1)]
            trials += [(method.name, likeliest.keys | variant) for variant in method.variants]
    return trials


def variants_to_follow(method: Method, trials: list[Measured]) -> list[MethodKeys]:
    """All of O-RAN's. Of our loops, any that was not far dearer in its trial than the other."""
    costs = [
        min((one.cost for one in _of(method.name, trials, variant)), default=0)
        for variant in method.variants
    ]
    if method.deployed or not all(costs):
        return method.variants
    pairs = zip(method.variants, costs, strict=True)
    return [variant for variant, cost in pairs if cost <= DEAREST_LOOP * min(costs)]


def next_round(
    variants: dict[str, list[MethodKeys]], screened: list[Measured], full: Measurements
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
