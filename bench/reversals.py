"""How a saved comparison's ratios move if one of its assumptions changes.

python -m bench.reversals FOLDER
"""

import sys
import warnings

import numpy as np

import fronthaul
from fronthaul.metrics.intervals import generous_bits_for_share
from fronthaul.results.comparison import Comparison
from fronthaul.results.comparison_points import CHANNEL_FROM, SHARES, MethodKeys, frontier
from fronthaul.studies.design import list_design
from fronthaul.studies.measurements import Measurements
from fronthaul.studies.runner import open_runner

PEAK_PERCENTILE = 95


def with_exact_response(found: Comparison) -> list[float]:
    """The ratios if O-RAN's receiver had its local MMSE streams' whole response free, [share].

    No estimator from the equalized pilots could do better than that.
    """
    settings: list[MethodKeys] = []
    for point in frontier(found.points_of("local-mmse")):
        keys = {key: value for key, value in point.keys.items() if key != CHANNEL_FROM}
        if point.share.value > 0.92 and keys not in settings:
            settings.append(keys)
    with open_runner(list_design(found.scenario, settings, warn=False), workers=1) as runner:
        measured = Measurements(runner, found.scenario, found.methods)
        measured.add([("local-mmse", keys) for keys in settings], "Measuring")
    bits = np.array([[point.cost] for point in measured.points])
    shares = np.array([[point.share.value] for point in measured.points])

    def oran_bits(share: float) -> float:
        ideal = generous_bits_for_share(bits, shares, share).item()
        return min(_best(found, share, deployed=True)[0], ideal)

    return [oran_bits(share) / _best(found, share, deployed=False)[0] for share in SHARES]


def at_peak(found: Comparison) -> list[float]:
    """The ratios if each side were charged for a busy frame and not for the mean one, [share]."""

    def peak_bits(share: float, *, deployed: bool) -> float:
        bits, keys = _best(found, share, deployed=deployed)
        payloads = fronthaul.run(found.scenario, keys).frames["payload_bits_per_re"]
        return float(bits * np.percentile(payloads, PEAK_PERCENTILE) / payloads.mean())

    return [peak_bits(share, deployed=True) / peak_bits(share, deployed=False) for share in SHARES]


def _best(found: Comparison, share: float, *, deployed: bool) -> tuple[float, MethodKeys]:
    """One side's fewest bits, and the cheapest setting of that method which reaches the share."""
    needs = [found.need(one.name, share) for one in found.methods if one.deployed == deployed]
    best = min(filter(None, needs), key=lambda need: need.wire_bits_per_re)
    return best.wire_bits_per_re, best.enough.keys


def main(folder: str) -> None:
    found = fronthaul.load_result(folder)
    if not isinstance(found, Comparison):
        sys.exit(f"{folder} holds no comparison.")
    rows = {"As compared": [ratio.times.value for ratio in found.ratios()]}
    with warnings.catch_warnings(action="ignore"):
        rows["O-RAN's receiver knows the exact response"] = with_exact_response(found)
        if found.scenario.has_traffic:
            rows[f"Both pay for {PEAK_PERCENTILE}% of the frames"] = at_peak(found)
    for name, ratios in rows.items():
        print(f"{name:<44}", *(f"{ratio:6.2f}" for ratio in ratios))


if __name__ == "__main__":
    main(sys.argv[1])
