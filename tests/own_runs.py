"""Short runs with a user's stages, in each of the settings that those must work in."""

import pytest

import fronthaul

TINY = {
    "deployment": {"rus": 3, "antennas": [4, 2, 3], "users": 4},
    "fronthaul": {"budget": 48},
    "run": {"drops": 2, "first_drop": 5, "frames_per_drop": 2, "slots_per_frame": 2},
}
SUBBANDS = {"run.prbs": 3, "run.prbs_per_subband": 2}
AIRS = {
    "block": SUBBANDS,
    "carrier": SUBBANDS | {"channel.resolution": "re", "channel.csi": "pilots"},
    "moving": {"channel.speed_kmh": 30, "channel.csi": "pilots"},
    "shared pilots": {"channel.pilots": 2},
    "ahead": SUBBANDS | {"control.loop": "ahead", "channel.csi": "pilots"},
    "traffic": SUBBANDS | {"traffic.load": 0.7, "traffic.layers": 1, "traffic.burst_ms": 2},
}
QUICK_AIRS = ("block", "ahead")
EVERY_AIR = [
    air if air in QUICK_AIRS else pytest.param(air, marks=pytest.mark.long) for air in AIRS
]
QUIET = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_check_of_snrs", "kernels_load_when_first_used"),
]


def run(keys=None, engine="inproc", **compression):
    return fronthaul.run(TINY, (keys or {}) | {"compression": compression}, engine=engine)


def one_batch(keys=None, **options):
    [batch] = fronthaul.training_batches(TINY, keys, **options)
    return batch
