"""A small network in which no two links are alike, and other input for the tests of plans."""

import numpy as np

import fronthaul
from fronthaul.studies.plan.frame_trials import BusyFrames
from fronthaul.studies.plan.network import CapacityScale
from fronthaul.studies.plan.sizing_question import ask_sizing

TRUNK = '=<b>"$x$'
NETWORK = {
    "deployment": {"rus": 3, "antennas": [2, 4, 2], "users": 3, "modulations": [64]},
    "channel": {"model": "rayleigh", "mean_snr_db": 12},
    "traffic": {"load": 0.7, "tdd": "DSUU"},
    "control": {"loop": "ahead"},
    "fronthaul": {
        "constraint": "per-ru",
        "budget": "auto",
        "rate_mbps": [300, 400, 500],
        "delay_ms": [0.05, 0.1, 0.25],
        "framing": "ethernet",
        "deadline_ms": 0.75,
        "trunks": [{"name": TRUNK, "rus": [1, 2], "rate_mbps": 600, "budget": 90}],
    },
    "run": {"bandwidth_mhz": 20, "frames_per_drop": 2},
}


def question(overrides=None, share=0.9, **options):
    return ask_sizing(fronthaul.load_scenario(NETWORK, overrides), share, **options)


def with_subcarriers(path, drops, subcarriers):
    gains = np.random.default_rng(1).normal(size=(drops, subcarriers, 2, 3, 2, 2))
    np.savez(path / "h.npz", H=gains.view(complex)[..., 0] * np.array([1, 1e-3])[:, None, None])
    channel = {"model": "file", "path": str(path / "h.npz"), "mean_snr_db": 12}
    channel["axes"] = "drop,subcarrier,ru,antenna,user"
    return {"channel": channel, "fronthaul": {"budget": 8}, "run": {"slots_per_frame": 1}}


def busy_frames(shares, **fields):
    """Frames of one drop each, which keep these shares of a rate of 8."""
    ones = np.ones(len(shares))
    usual = {
        "rates": 8 * np.array(shares),
        "references": 8 * ones,
        "reference_figure": "upper_bound",
        "drops": np.arange(len(shares)),
        "placements": np.arange(len(shares)),
        "senders": 3 * ones,
        "starved": 0 * ones,
        "starved_by_air": 0 * ones,
        "undelivered": 0 * ones,
        "ru_bytes": np.zeros((len(shares), 3)),
    }
    return BusyFrames(**usual | fields)


def bits_of_first_link(scenario):
    """Per RE, which the rate of RU 0 delivers in time."""
    return CapacityScale(scenario).bits(scenario.fronthaul.rate_mbps[0])[0]
