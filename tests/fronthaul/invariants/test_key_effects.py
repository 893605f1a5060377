"""Every key is seen to change a result, and to change none where it is said to have no effect."""

from pathlib import Path

import numpy as np
import pytest

import fronthaul
from common.scenario.key_table import all_keys, plain_keys
from common.scenario.sections import Event
from tests.fronthaul.invariants.figures import ONE_SHORT_DROP, observe
from tests.fronthaul.invariants.key_needs import contrast_to, needs_of
from tests.fronthaul.invariants.key_values import VALUES, changed, load

pytestmark = pytest.mark.usefixtures("no_check_of_snrs")

SITES = [[0, 0], [200, 0], [0, 200]]
USERS = [[50, 20], [150, 30], [20, 120], [90, 90]]
EFFECTIVE_VALUES = VALUES | {
    "compression.covariance": ["samples", "ensemble"],
    "compression.options": [{"mu": 255}],
    "deployment.site_positions": [SITES],
    "deployment.user_positions": [USERS],
    "deployment.user_weights": [[1, 30, 1, 0.1]],
    "run.bandwidth_mhz": [5],
    "traffic.path": [str(Path(__file__).with_name("grants.csv"))],
}
LEVELS = {"channel.variable": "levels", "channel.axes": "ru,user", "channel.scale_db": -100}
FILE_VALUES = {
    "channel.path": ({}, "other.npz"),
    "channel.variable": ({}, "second"),
    "channel.imaginary": ({"channel.variable": "re", "channel.imaginary": "im"}, "other_im"),
    "channel.values": (LEVELS | {"channel.values": "gain-db"}, "loss-db"),
    "channel.axes": ({}, "drop,subcarrier,ru,user,antenna"),
    "channel.draw_users": ({}, True),
    "channel.subcarriers": ({}, "subcarriers"),
    "channel.scale_db": ({}, -6),
    "channel.mean_snr_db": ({}, 5),
}
"""For each key of a channel file: the keys that it needs, and a value that changes the result."""
HOST_VALUES = {
    "run.clock": ({}, "paced"),
    "run.until_stopped": ({}, True),
    "run.timeout_s": ({}, 1e-6),
    "run.threads": ({"run.prbs": 3}, 3),
    "sweep.vary": ({}, {"seed": [2, 3]}),
}
"""The same for the keys that must change no result."""
EVENT = {"at_s": 0.002, "delay_ms": 1}
EVENT_VALUES = {
    "at_s": 0.007,
    "ru": 1,
    "trunk": "trunk0",
    "rate_mbps": 4,
    "delay_ms": 2,
    "jitter_ms": 2,
    "loss": 0.5,
    "down": True,
    "load": 0,
}
TRUNK = {"rus": [1, 2], "budget": 20}
TRUNK_VALUES = {"rus": [0, 1], "budget": 12, "rate_mbps": 3}
"""A trunk's name changes only which events concern it."""

RAYLEIGH = {"channel.model": "rayleigh", "channel.mean_snr_db": 15}
BFP = {"compression.codec": "bfp", "compression.mantissa_bits": 6, "fronthaul.budget": None}
IDLE_SETTINGS = [
    {},
    {"deployment.rus": 1},
    {"deployment.antennas": 1},
    {"deployment.modulations": [256]},
    {"deployment.site_positions": SITES, "deployment.user_positions": USERS},
    {"channel.csi": "perfect"},
    {"run.frames_per_drop": 1},
    {"compression.allocator": "rwf"},
    {"compression.codec": "entropy"},
    {"compression.codec": "bfp", "compression.scaling": "fitted"},
    {"coding.code": "ldpc", "coding.mcs": 7},
    {"coding.code": "ldpc"},
    {"control.report_period": 9},
    {"control.loop": "ahead"},
    {"control.loop": "ahead", "compression.transform": "local-mmse"},
    {"fronthaul.deadline_ms": 20},
    {"deployment.rus": 1, "deployment.layout": "square"},
    {"channel.model": "local-scattering"},
    RAYLEIGH,
    BFP,
    BFP | {"compression.transform": "antennas"},
]
"""Between them, these give every reason for which a key can be idle."""
IDLE_VALUES = {
    "control.hold_ms": [0, 25],
    "deployment.user_weights": VALUES["deployment.user_weights"],
    "run.stop_after_frames": [1],
    "run.threads": [3],
    "traffic.layers": [6],
}
IDLE_ELSEWHERE = [
    ("channel.delay_spread_ns", "where a file holds the fading"),
    ("run.timeout_s", "in real time"),
]
"""The first has a test of its own below. Real time gives no two runs the same result."""
REASONS = [(key.dotted, reason) for key in plain_keys() for reason in key.idle]


@pytest.fixture
def channel_file(tmp_path, monkeypatch):
    """The keys that replay a file, which has other variables and another file beside it."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    for name in ("channels.npz", "other.npz"):
        first, second = 1e-5 * rng.normal(size=(2, 2, 12, 3, 4, 8)).view(complex)
        levels = rng.normal(size=(3, 4))
        parts = {"re": first.real, "im": first.imag, "other_im": second.imag}
        np.savez(name, first=first, second=second, levels=levels, **parts)
    return {
        "channel.model": "file",
        "channel.path": "channels.npz",
        "channel.variable": "first",
        "channel.axes": "drop,subcarrier,ru,antenna,user",
    }


def test_every_key_is_tried_here():
    events = {f"events.{name}" for name in EVENT_VALUES}
    tried = {*EFFECTIVE_VALUES, *FILE_VALUES, *HOST_VALUES, *events, "run.stop_after_frames"}
    tried |= {f"fronthaul.trunks.{name}" for name in [*TRUNK_VALUES, "name"]}
    assert tried == all_keys().keys()
    assert {all_keys()[name].role for name in HOST_VALUES} == {"host"}
    assert EVENT_VALUES.keys() == Event.model_fields.keys()


@pytest.mark.parametrize("name", EFFECTIVE_VALUES)
def test_each_value_of_a_key_changes_the_result(name, observed, monkeypatch):
    monkeypatch.setattr("common.air.channels.ensemble.FEWEST_DRAWN_DROPS", 4)
    needs = needs_of(name)
    for value in EFFECTIVE_VALUES[name]:
        before = observed(changed(needs, name, contrast_to(name, value)))
        after = observed(changed(needs, name, value))
        hint = f"If {name} needs other keys, give them in key_needs.py."
        assert not after.calls_idle(name), hint
        assert after.figures != before.figures, f"{value} changes nothing. {hint}"


@pytest.mark.parametrize("name", FILE_VALUES)
def test_each_key_of_a_channel_file_changes_the_result(name, channel_file):
    needs, value = FILE_VALUES[name]
    before, after = observe(channel_file | needs), observe(channel_file | needs | {name: value})
    assert not after.calls_idle(name)
    assert after.figures != before.figures


@pytest.mark.parametrize("name", EVENT_VALUES)
def test_each_key_of_an_event_changes_the_result(name, observed):
    links = {"fronthaul.trunks": [TRUNK]} if name == "trunk" else {}
    before = observed(links | {"events": [EVENT]})
    after = observed(links | {"events": [EVENT | {name: EVENT_VALUES[name]}]})
    assert after.figures != before.figures


@pytest.mark.parametrize("name", TRUNK_VALUES)
def test_each_key_of_a_trunk_changes_the_result(name, observed):
    before = observed({"fronthaul.trunks": [TRUNK]})
    after = observed({"fronthaul.trunks": [TRUNK | {name: TRUNK_VALUES[name]}]})
    assert after.figures != before.figures


@pytest.mark.parametrize("name", HOST_VALUES)
def test_a_key_of_the_host_changes_no_result(name, observed):
    needs, value = HOST_VALUES[name]
    assert observed(needs | {name: value}).figures == observed(needs).figures


def test_stopping_after_some_frames_shortens_a_run_and_changes_none_of_them(observed):
    stopped = observed({"run.until_stopped": True, "run.stop_after_frames": 2})
    np.testing.assert_array_equal(stopped.result.gmi, observed({}).result.gmi[:2])


def idle_case(name, reason):
    """Keys, and a value of this key that gets the warning beside them.

    As much as possible is kept of what the key needs, so that only this reason leaves it idle.
    """
    needs = needs_of(name)
    fewer_needs = [changed(needs, left_out, None) for left_out in needs]
    candidates = [needs, *fewer_needs, *(needs | setting for setting in IDLE_SETTINGS), {}]
    for keys in candidates:
        for value in IDLE_VALUES.get(name) or EFFECTIVE_VALUES[name]:
            if reason_given(name, keys | {name: value}) == reason:
                return changed(keys, name, None), value
    raise AssertionError("No scenario gets this warning. Add one to IDLE_SETTINGS.")


def reason_given(name, keys):
    try:
        scenario = load(ONE_SHORT_DROP | keys)
    except fronthaul.InputError:
        return None
    return next((reason for reason, test in all_keys()[name].idle.items() if test(scenario)), None)


@pytest.mark.long
@pytest.mark.parametrize(("name", "reason"), [one for one in REASONS if one not in IDLE_ELSEWHERE])
def test_a_key_changes_nothing_for_each_reason_that_its_warning_can_give(name, reason, observed):
    keys, value = idle_case(name, reason)
    after = observed(keys | {name: value})
    assert f"{name} has no effect {reason}." in after.warned
    assert after.figures == observed(keys).figures, f"{value} beside {keys}"


def test_the_delay_spread_changes_nothing_where_a_file_holds_the_fading(channel_file):
    keys = channel_file | {"channel.resolution": "re"}
    after = observe(keys | {"channel.delay_spread_ns": 400})
    assert "channel.delay_spread_ns has no effect where a file holds the fading" in after.warned
    assert after.figures == observe(keys).figures
