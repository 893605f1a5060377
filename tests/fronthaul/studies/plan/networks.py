"""A small network in which no two links are alike."""

import fronthaul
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
