"""How time and memory grow with the band, the RUs and the antennas."""

import tempfile
import warnings
from statistics import median

import fronthaul
from bench.figure import Figure
from bench.processes import Cost, cost_of, settings, watch_run
from common.grids.grid import RES_PER_SLOT

DEPLOYMENTS = [(7, 16, 14), (19, 16, 38), (61, 16, 122), (7, 64, 56)]
"""RUs, antennas and users. The budget is 16 bits for each user, as by default."""


def measure() -> list[Figure]:
    narrow, wide = (_seconds({"run.prbs": prbs}) for prbs in (10, 100))
    few, many = (_seconds({"run.prbs": prbs, "run.prbs_per_subband": 1}) for prbs in (5, 50))
    full = {"run.prbs": 273, "run.prbs_per_subband": 4, "run.drops": 2}
    real = {"channel.csi": "pilots", "compression.covariance": "samples", "channel.speed_kmh": 3}
    return [
        Figure("Ten times the PRBs", wide / narrow, "x", at_most=11),
        Figure("Ten times the subbands", many / few, "x", at_most=11),
        Figure(
            "Largest node, 273 PRBs in 69 subbands", watch_run(full).peak_mb, "MB", at_most=1000
        ),
        Figure(
            "The same, moving, with estimation", watch_run(full | real).peak_mb, "MB", at_most=1000
        ),
        *(figure for deployment in DEPLOYMENTS for figure in _cost(*deployment)),
        *(figure for rus in (25, 100, 400) for figure in _cell_free(rus)),
    ]


def _seconds(keys: dict[str, object]) -> float:
    """Of one frame of a new drop, on one core."""
    return median(_wall_s(keys | {"run.drops": 3, "run.threads": 1}) for _ in range(3)) / 3


def _wall_s(keys: dict[str, object]) -> float:
    with warnings.catch_warnings(action="ignore"):
        return float(fronthaul.run(None, keys).summary["wall_s"])


def _cost(rus: int, antennas: int, users: int) -> list[Figure]:
    name = f"{rus} RUs x {antennas} antennas, {users} users"
    keys: dict[str, object] = {
        "deployment.rus": rus,
        "deployment.antennas": antennas,
        "deployment.users": users,
        "fronthaul.budget": 16 * users,
        "run.prbs": 4,
        "run.drops": 1,
        "run.frames_per_drop": 6,
        "run.threads": 1,
    }
    base_s, longer_s, more_drops_s = (
        min(_wall_s(keys | {"run.drops": drops, "run.frames_per_drop": frames}) for _ in range(3))
        for drops, frames in ((1, 10), (1, 22), (10, 1))
    )
    re_s = (longer_s - base_s) / (12 * 4 * 20 * RES_PER_SLOT)
    return [
        Figure(f"{name}: one core's time per RE", 1e6 * re_s, "us"),
        Figure(f"{name}: for each new drop", (more_drops_s - base_s) / 9, "s"),
        Figure(f"{name}: largest node", watch_run(keys).peak_mb, "MB"),
    ]


def _cell_free(rus: int) -> list[Figure]:
    """At the benchmark's density of RUs and users, with its 8 bits for each RU."""
    keys: dict[str, object] = {
        "deployment.rus": rus,
        "deployment.users": 2 * rus // 5,
        "fronthaul.budget": 8 * rus,
        "run.threads": 1,
    }
    flags = [*settings(keys), "--workers=1", "--vary=seed=1", "--no-report"]
    added = 1200 // rus  # A small network needs more drops to stand out from the start-up's noise.
    one, more = (_sweep_cost(*flags, f"--set=run.drops={drops}") for drops in (1, 1 + added))
    return [
        Figure(f"cell-free with {rus} RUs: a drop", (more.wall_s - one.wall_s) / added, "s"),
        Figure(f"cell-free with {rus} RUs: all nodes in one process", more.peak_mb, "MB"),
    ]


def _sweep_cost(*flags: str) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        return cost_of("sweep", "cell-free", *flags, f"--out={folder}")
