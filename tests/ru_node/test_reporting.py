import numpy as np
import pytest

from common.air.transmission import Occupancy
from common.grids.grid import Grid
from ru_node.channel_estimate import ChannelEstimate
from ru_node.reporting import DRIFT, Reporter
from ru_node.sensing import Observation
from tests.in_memory import small

CHANNEL = np.ones((1, 1, 2, 1), complex)


def seen_with(correlation):
    """Antennas of powers 40 and 10. Sent as they are, they waste -log2(1 - correlation^2) bits."""
    covariance = 10 * np.array([[[4, 2 * correlation], [2 * correlation, 1]]], complex)
    return Observation(
        Occupancy.full(Grid(1, (1,)), CHANNEL.shape[3]),
        ChannelEstimate(CHANNEL, np.zeros(1)),
        lambda: covariance,
    )


@pytest.mark.parametrize(("saving_over_cost", "reports"), [(0.9, False), (1.1, True)])
def test_a_new_basis_is_reported_only_if_it_saves_a_frame_more_than_it_costs(
    saving_over_cost, reports
):
    deployment = {"rus": 1, "antennas": 2, "users": 1}
    reporter = Reporter(small(deployment=deployment, compression__covariance="samples"), 0)
    first = reporter.basis_for(0, seen_with(0), None)
    wasted_bits_per_re = saving_over_cost * 8 * first.packet.size / 3360
    second = reporter.basis_for(1, seen_with(np.sqrt(1 - 2**-wasted_bits_per_re)), first)
    assert (second is not first) == reports


@pytest.mark.parametrize("subband", [0, 1, 2])
@pytest.mark.parametrize(("change_over_limit", "has_drifted"), [(0.9, False), (1.1, True)])
@pytest.mark.parametrize("resolution", ["block", "re"])
def test_a_mean_change_in_any_one_subband_is_a_drift(
    resolution, subband, change_over_limit, has_drifted
):
    scenario = small(
        deployment={"rus": 1, "antennas": 1, "users": 1},
        channel__resolution=resolution,
        control__reports="full",
        run__prbs=30,
        run__prbs_per_subband=12,
    )
    grid = scenario.grid

    def seen(channel):
        estimate = ChannelEstimate(channel, np.zeros(3))
        return Observation(Occupancy.full(grid, 1), estimate, lambda: np.full((3, 1, 1), 2 + 0j))

    before = np.ones((1, len(grid.tone_subbands), 1, 1), complex)
    basis = Reporter(scenario, 0).basis_for(0, seen(before), None)
    # All of the change is on the subband's last tone.
    tones, after = np.flatnonzero(grid.tone_subbands == subband), before.copy()
    after[0, tones[-1]] += np.sqrt(change_over_limit * DRIFT * len(tones))
    assert basis.has_drifted(1, seen(after)) == has_drifted
