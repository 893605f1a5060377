"""What each key needs beside it to have an effect."""

from common.scenario.key_table import all_keys, refused_keys

SIX_SENDERS = {"deployment.users": 6, "traffic.layers": None}
LIMITS_REACHED = {
    "channel.csi": {"channel.pilots": None},
    "compression.allocator": {"compression.streams": None, **SIX_SENDERS, "fronthaul.budget": 24},
    "compression.forgetting": {"control.report_period": 1, "control.channel_from": None},
    "compression.receiver": {"compression.transform": "klt", "fronthaul.budget": 20},
    "compression.rus_per_user": {"compression.allocator": "rmwf", "fronthaul.budget": 96},
    "compression.streams": {**SIX_SENDERS, "fronthaul.budget": 96},
    "control.allocation_period": {"control.report_period": 1, "channel.speed_kmh": 30},
    "compression.margin_db": {"compression.rus_per_user": 3, "compression.allocator": "rwf"},
    "control.design_ms": {"channel.speed_kmh": 30},
    "control.hold_ms": {"fronthaul.delay_ms": 9},
    "coding.target_bler": {
        "coding.code": "ldpc",
        "deployment.modulations": [4, 16, 64, 256],
        "deployment.tx_power_dbm": -25,
        "deployment.p0_dbm": None,
        "run.frames_per_drop": 20,
        "run.slots_per_frame": 20,
    },
    "deployment.alpha": {"deployment.p0_dbm": -100},
    "deployment.min_distance_m": {"deployment.site_spacing_m": 110},
    "deployment.modulations": {"deployment.users": 6},
    "deployment.p0_dbm": {"deployment.tx_power_dbm": 0},
    "deployment.wrap_around": {
        "deployment.rus": 7,
        "deployment.antennas": 1,
        "deployment.layout": "hexagonal",
    },
    "fronthaul.budget": {"fronthaul.rate_mbps": 40},
    "fronthaul.constraint": {"compression.allocator": "rmwf"},
    "fronthaul.deadline_ms": {"fronthaul.delay_ms": 9},
    "traffic.burst_ms": {"run.frames_per_drop": 12, "traffic.load": 0.5},
    "traffic.layers": {"deployment.users": 6},
    "fronthaul.queue_frames": {
        "fronthaul.rate_mbps": 1,
        "traffic.tdd": None,
        "run.frames_per_drop": 5,
        "run.slots_per_frame": 20,
    },
}
"""A limit has an effect only where something reaches it, and no warning can foresee that."""
SWITCHES = {
    "channel.delay_spread_ns": {"channel.resolution": "re"},
    "coding.mcs": {"coding.code": "ldpc"},
    "compression.designer": {"compression.transform": "designed"},
    "compression.forgetting": {"compression.covariance": "samples"},
    "compression.options": {"compression.codec": "examples.mu_law:MuLaw"},
    "compression.widths": {"compression.codec": "bfp", "compression.mantissa_bits": 6},
    "compression.objective": {"fronthaul.budget": 20},
    "control.channel_from": {"channel.csi": "pilots", "compression.transform": "local-mmse"},
    "control.design_ms": {"control.loop": "ahead", "compression.transform": "designed"},
    "control.sounding_ms": {"control.loop": "ahead", "run.frames_per_drop": 3},
    "control.report_period": {"compression.covariance": "samples"},
    "deployment.electrical_tilt_deg": {"deployment.elements_per_port": 4},
    "deployment.floors": {"deployment.indoor_share": 1},
    "deployment.wall": {"deployment.indoor_share": 1},
    "fronthaul.mtu": {"fronthaul.framing": "ethernet"},
    "run.prbs_per_subband": {"run.prbs": 3},
}
"""The keys that turn on what a key adjusts, other than a channel model or a stage."""
OPPOSITES = {
    ("deployment.element", "sector"): "omni",
    ("compression.transform", "antennas"): "klt",
    ("compression.transform", "klt"): "antennas",
    ("compression.transform", "tests.own_code:klt"): "antennas",
    ("control.reports", "full"): "compact",
    ("control.reports", "compact"): "full",
}
"""Leaving these keys out chooses one of their values, so each is compared with another."""


def needs_of(name):
    """The keys beside which this one must change the result."""
    key = all_keys()[name]
    needs = {}
    if key in refused_keys("umi"):
        models = ("rayleigh", "local-scattering", "file")
        needs["channel.model"] = next(one for one in models if key not in refused_keys(one))
    for chooser, stages in key.stages.items():
        if "klt" not in stages:
            needs[f"compression.{chooser}"] = stages[0]
    return needs | LIMITS_REACHED.get(name, {}) | SWITCHES.get(name, {})


def contrast_to(name, value):
    """The value with which this one is compared, or None for that of BASE."""
    return OPPOSITES.get((name, str(value)))
