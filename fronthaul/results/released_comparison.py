"""Reads a comparison that the second release saved, as tables and a report with no head."""

import html
import re
import tomllib
from pathlib import Path
from typing import Any

from common.scenario.model import Scenario
from fronthaul.metrics.intervals import Estimate
from fronthaul.results.comparison_points import Measured, Method, MethodKeys
from fronthaul.results.folders import checked_read, read_rows

_FIGURES = ("payload_bits_per_re", "wire_bits_per_re", "sum_gmi")
_RELEASED_METHODS: dict[str, tuple[str, MethodKeys]] = {
    "designed": ("Designed, RMWF", {"transform": "designed"}),
    "klt": ("KLT, RMWF", {"transform": "klt"}),
    "bfp-widths": (
        "Eigenbeams, BFP widths by RMWF",
        {"transform": "klt", "codec": "bfp", "mantissa_bits": list(range(2, 12))},
    ),
    "local-mmse": ("Local MMSE (ULPI), BFP", {"transform": "local-mmse", "codec": "bfp"}),
    "eigenbeams": ("Eigenbeams, BFP", {"transform": "klt", "codec": "bfp"}),
    "dft": ("DFT beams, BFP", {"transform": "dft", "codec": "bfp"}),
    "antennas": ("Antennas, BFP", {"transform": "antennas", "codec": "bfp"}),
}
"""The labels and keys of the methods in folders that have no head. Never change them."""


_RELEASED_WORDS = {
    "compression.mantissa_bits": r"BFP(\d+)",
    "compression.streams": r"(\d+) streams",
    "compression.rus_per_user": r"(\d+) RU",
    "fronthaul.budget": r"budget of (\d+)",
}


def read_without_head(folder: Path) -> dict[str, Any]:
    """The fields of a comparison that was saved as tables and a report alone."""
    with checked_read(folder / "report.html", "comparison") as path:
        scenario, listing = map(
            html.unescape, re.findall(r"<pre>(.*?)</pre>", path.read_text("utf-8"), re.DOTALL)
        )
        lines = [line.split() for line in listing.splitlines()]
        fields = {
            "scenario": Scenario.model_validate(tomllib.loads(scenario)),
            "versions": dict(lines),
        }
    with checked_read(folder / "points.csv", "comparison") as path:
        points, methods = list(map(_released_point, read_rows(path))), []
        for name, (label, _) in _RELEASED_METHODS.items():
            settings = [point.keys for point in points if point.method == name]
            methods.append(Method(name, label, "fronthaul.budget" not in settings[0], settings))
        best = max(points, key=lambda point: point.share.value)
        bound = best.sum_gmi / best.share.value
    return fields | {"methods": methods, "points": points, "upper_bound": bound}


def _released_point(row: dict[str, str]) -> Measured:
    keys = {f"compression.{name}": one for name, one in _RELEASED_METHODS[row["method"]][1].items()}
    for key, pattern in _RELEASED_WORDS.items():
        if found := re.search(pattern, row["setting"]):
            keys[key] = int(found[1])
    share = Estimate(float(row["share"]), float(row["share_ci95"] or "nan"))
    payload, wire, gmi = (float(row[name]) for name in _FIGURES)
    return Measured(row["method"], keys, payload, wire, gmi, share)
