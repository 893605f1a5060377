"""Our networks against outside results: 3GPP's calibration, and the cell-free benchmark.

It needs the reference data, in the folder that FRONTHAUL_REFERENCE_DATA names.
"""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

import fronthaul
from bench.figure import Figure
from bench.pictures import docs_picture
from common.air.channels.channel import open_channel
from common.arrays import FloatArray
from fronthaul.report.style import PAGE_IN, PALETTE

CITIES = {"umi": (200, 10), "uma": (500, 25)}
"""The site spacing and the mast's height in TR 38.901 table 7.8-1."""
CURVES = {
    "coupling_loss_db": ("Coupling loss (dB)", 1.5),
    "geometry_sir_db": ("Geometry (dB)", 0.5),
}
ONE_BLOCK = {"run.slots_per_frame": 1, "fronthaul.budget": 9600, "control.reports": "full"}


def calibration(model: str, drops: int, percentiles: list[float]) -> dict[str, FloatArray]:
    """The percentiles of each of CURVES, over 16 users in each drop."""
    spacing_m, mast_m = CITIES[model]
    layout = {"rus": 57, "sectors": 3, "wrap_around": True, "site_spacing_m": spacing_m}
    ports = {"antennas": 1, "elements_per_port": 10, "electrical_tilt_deg": 12}
    users = {"users": 16, "indoor_share": 0.8, "wall": "mixed", "floors": True}
    deployment = layout | ports | users | {"ru_height_m": mast_m, "carrier_ghz": 6}
    channel = open_channel(
        fronthaul.load_scenario({"deployment": deployment}, {"channel.model": model})
    )
    gains = np.hstack([channel.coupling_gains(drop) for drop in range(drops)])
    best = gains.max(axis=0)
    curves = -10 * np.log10(best), 10 * np.log10(best / (gains.sum(axis=0) - best))
    return {
        name: np.percentile(curve, percentiles) for name, curve in zip(CURVES, curves, strict=True)
    }


def cell_free_rates(pilots: int, drops: int) -> tuple[FloatArray, FloatArray]:
    """The predicted log2(1 + SINR) and the measured GMI, with ample bits: each [drop, user]."""
    result = fronthaul.run("cell-free", ONE_BLOCK | {"channel.pilots": pilots, "run.drops": drops})
    return np.log2(1 + 10 ** (result.sinr_db / 10)), result.gmi


def measure() -> list[Figure]:
    folder, figures = Path(os.environ["FRONTHAUL_REFERENCE_DATA"]), []
    stated = json.loads((folder / "calibration.json").read_text())
    ours = {model: calibration(model, 5000, stated["percentiles"]) for model in CITIES}
    for model, curves in ours.items():
        for name, (title, limit) in CURVES.items():
            gap = np.abs(curves[name] - stated["curves"][model][name]).max()
            figures.append(Figure(f"{model}: largest gap in {title}", gap, "dB", at_most=limit))
    _draw(ours, stated)
    for row in json.loads((folder / "cell_free.json").read_text())["model"]["rows"]:
        if row["receiver"] == "joint":
            predicted, measured = (rates.mean() for rates in cell_free_rates(row["pilots"], 50))
            name = f"Cell-free with {row['pilots']} pilots"
            figures += [
                Figure(f"{name}: the predicted rate", predicted, "bits"),
                Figure(
                    "  Its gap to the reference", abs(predicted - row["mean"]), "bits", at_most=0.15
                ),
                Figure("  The measured GMI", measured, "bits"),
            ]
    return figures


def _draw(ours: dict[str, dict[str, FloatArray]], stated: dict[str, Any]) -> None:
    with docs_picture("calibration", (PAGE_IN, 2.6)) as figure:
        for axes, (name, (title, _)) in zip(figure.subplots(1, 2), CURVES.items(), strict=True):
            for model, label, colour in zip(CITIES, ("UMi", "UMa"), PALETTE, strict=False):
                theirs, places = stated["curves"][model][name], stated["percentiles"]
                axes.plot(theirs, places, "o", color=colour, mfc="none", label=f"{label}, 3GPP")
                axes.plot(ours[model][name], places, color=colour, label=f"{label}, ours")
            axes.set(xlabel=title, ylabel="Users below (%)")
        axes.legend()
