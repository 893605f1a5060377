import numpy as np
import pytest

from common.air.transmission import Occupancy
from common.grids.grid import Grid
from ru_node.channel_estimate import ChannelEstimate
from ru_node.reporting import Reporter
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
