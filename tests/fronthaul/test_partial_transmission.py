"""Frames in which not every user sends on every PRB, through the whole chain."""

import numpy as np
import pytest

from common.air.channels.channel import open_channel, true_channel_polynomial
from common.air.ru_air import Air
from common.coding.block_format import block_format
from ru_node.sensing import Sensor
from tests.in_memory import run_cores, small
from tests.lopsided import plain_sinrs

SENDERS = np.array([[1, 0, 1, 0], [1, 1, 0, 0], [0, 0, 0, 0], [0, 1, 1, 0]], bool)
"""[subband, user], on subbands of 2, 2, 2 and 1 PRBs."""
PRBS = [4, 3, 3, 0]
CARRIER = {"prbs": 7, "prbs_per_subband": 2, "slots_per_frame": 4, "frames_per_drop": 1}
AMPLE = {
    "fronthaul__budget": 400,
    "compression__allocator": "equal-bit",
    "control__reports": "full",
}
AIRS = {
    "block": {"model": "rayleigh"},
    "re": {"resolution": "re"},
    "pilots": {"csi": "pilots"},
    "scattered": {"resolution": "re", "csi": "pilots", "speed_kmh": 30},
    "shared": {"pilots": 2},
}


@pytest.fixture
def schedule():
    """The senders of each frame in turn, which a test may change."""
    return [SENDERS]


@pytest.fixture
def scenario_on(schedule, tmp_path):
    def load(air, run=None, **keys):
        rows = [f"{len(schedule) - 1},0,0,0"]
        for frame, subband, user in np.argwhere(schedule):
            rows.append(f"{frame},{user},{2 * subband},{min(2, 7 - 2 * subband)}")
        path = tmp_path / "grants.csv"
        path.write_text("\n".join(rows))
        keys = AMPLE | {"traffic__path": str(path)} | keys
        run = CARRIER | (run or {})
        return small(channel=AIRS[air], run=run, deployment__tx_power_dbm=-5, **keys)

    return load


def plain_rates(scenario, senders):
    """log2(1 + SINR) of each user on its own PRBs, after LMMSE on the scheduled users alone."""
    channel, grid = open_channel(scenario), scenario.grid
    rus = [true_channel_polynomial(scenario, channel, ru, (0, 0))[0] for ru in range(3)]
    totals = np.zeros(4)
    for tone, rows in enumerate(np.concatenate(rus, axis=1)):
        users = senders[grid.tone_subbands[tone]]
        sinrs = plain_sinrs(rows[:, users], np.eye(len(rows)))
        totals[users] += grid.tone_shares[tone] * np.log2(1 + sinrs)
    return totals


@pytest.mark.parametrize("air", ["block", "re"])
def test_the_bound_and_each_users_rates_are_those_of_the_scheduled_users_alone(air, scenario_on):
    scenario = scenario_on(air, deployment__modulations=["gaussian"])
    [frame] = run_cores(scenario).frames
    over_carrier = plain_rates(scenario, SENDERS)
    on_own_prbs = over_carrier[:3] * 7 / PRBS[:3]
    assert frame.transmission.occupancy.prbs.tolist() == PRBS
    assert frame.upper_bound == pytest.approx(over_carrier.sum(), rel=1e-3)
    np.testing.assert_allclose(frame.detection.figures["ccmi"][:3], on_own_prbs, rtol=2e-3)
    np.testing.assert_allclose(frame.scheduled_gmi, on_own_prbs, atol=0.12)
    assert frame.sum_gmi == pytest.approx(frame.upper_bound, rel=0.01)
    assert all(np.isnan(values[3]) for values in frame.detection.figures.values())


def test_only_what_was_sent_is_scored_and_bounded(scenario_on):
    keys = {"deployment__user_modulations": [4, 16, 64, 256], "deployment__noise_dbm": -150}
    [frame] = run_cores(scenario_on("block", **keys)).frames
    np.testing.assert_allclose(frame.scheduled_gmi, [2, 4, 6], atol=1e-3)
    np.testing.assert_array_equal(frame.detection.figures["ser"][:3], 0)
    assert frame.bounds.capacity_bound == pytest.approx((4 * 2 + 3 * 4 + 3 * 6) / 7)
    assert frame.bounds.unquantized_starved_share == 0


@pytest.mark.parametrize("air", ["pilots", "scattered", "shared"])
def test_an_estimate_holds_the_senders_and_nobody_else(air, schedule, scenario_on):
    if air == "shared":
        schedule[0] = SENDERS & (np.arange(4) < 2)  # The first two users have a pilot each.
    scenario = scenario_on(air, deployment__noise_dbm=-145)
    ru_air = Air(scenario, 0, open_channel(scenario))
    estimate, true = Sensor(ru_air).observe(0).estimate, ru_air.channel(0)
    idle = ~ru_air.scheduler.occupancy(0).senders[scenario.grid.tone_subbands]
    assert not estimate.channel.swapaxes(2, 3)[:, idle].any()
    assert np.linalg.norm(estimate.channel[0] - true[0]) < 0.05 * np.linalg.norm(true[0])
    np.testing.assert_allclose(estimate.noise_covariance[2], np.eye(4))


@pytest.mark.parametrize("air", ["pilots", "scattered", "shared"])
def test_ample_bits_reach_the_uncompressed_gmi(air, scenario_on):
    [frame] = run_cores(scenario_on(air)).frames
    assert frame.sum_gmi == pytest.approx(frame.bounds.uncompressed_gmi, rel=2e-3)


def test_new_senders_within_a_drop_get_a_new_report_and_allocation(schedule, scenario_on):
    schedule += [SENDERS, SENDERS[::-1, ::-1]]
    keys = {"compression__allocator": "rmwf", "fronthaul__budget": 60}
    keys["deployment__modulations"] = ["gaussian"]
    scenario = scenario_on("block", {"frames_per_drop": 3}, **keys)
    outcome = run_cores(scenario)
    assert [one.first_frame for one in outcome.allocations[1:]] == [0, 2]
    for frame, senders in zip(outcome.frames, schedule, strict=True):
        assert frame.upper_bound == pytest.approx(plain_rates(scenario, senders).sum(), rel=1e-3)
        assert frame.sum_gmi > 0.97 * frame.upper_bound
    first = outcome.allocations[1]
    assert first.problem.weights.tolist() == [1, 1, 1, 0]
    assert not first.solution.bits[2].any()


def test_a_block_fills_its_users_own_prbs(scenario_on):
    scenario = scenario_on("block", coding={"code": "ldpc", "mcs": 9}, deployment__noise_dbm=-145)
    [frame] = run_cores(scenario).frames
    blocks = frame.detection.blocks
    sizes = [block_format(9, 168 * prbs, prbs).size for prbs in PRBS[:3]]
    assert blocks.sizes.tolist() == [*sizes, 0]
    assert not blocks.errors.any()


def test_a_frame_in_which_nobody_sends_has_no_rate(schedule, scenario_on):
    schedule[0] = np.zeros_like(SENDERS)
    [frame] = run_cores(scenario_on("scattered", compression__allocator="rmwf")).frames
    assert frame.sum_gmi == frame.upper_bound == frame.bounds.uncompressed_gmi == 0
