import numpy as np
import pytest

from common.air.transmission import Occupancy
from common.compression.quantizers import Quantizers
from common.grids.grid import Grid
from common.protocol.messages import Allocation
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


def seen_as(channel, uncertainty=0.0, powers=(40, 10), coloured_noise=None):
    """channel: the first antenna's terms, from the first of two users. The other user is idle."""
    polynomial = np.zeros((len(channel), 1, 2, 2), complex)
    polynomial[:, 0, 0, 0] = channel
    estimate = ChannelEstimate(polynomial, np.array([uncertainty]), coloured_noise)
    occupancy = Occupancy(Grid(1, (1,)), np.array([[True, False]]))
    return Observation(occupancy, estimate, lambda: np.diag(powers)[None] + 0j)


def scenario_with(**keys):
    deployment = {"rus": 1, "antennas": 2, "users": 2}
    return small(deployment=deployment, channel__speed_kmh=3, control__reports="full", **keys)


@pytest.mark.parametrize(("change", "has_drifted"), [(3.85, False), (3.95, True)])
def test_a_coarse_quantizer_and_an_uncertain_estimate_both_allow_more_change(change, has_drifted):
    """Two bits on a power of 40 make a noise of 11. With an uncertainty of 0.2, 3.9 is allowed."""
    scenario = scenario_with()
    basis = Reporter(scenario, 0).basis_for(0, seen_as([6]), None)
    twos = np.full(2, 2, "<f4").tobytes()
    quantizers = Quantizers(Allocation(0, 0, None, [], twos, twos), scenario.transform, 2)
    later = seen_as([6 + np.sqrt(change / 3), np.sqrt(2 * change / 3)], uncertainty=0.2)
    assert basis.has_drifted(1, later, quantizers) == has_drifted


def test_an_estimate_from_shared_pilots_never_drifts():
    basis = Reporter(scenario_with(), 0).basis_for(0, seen_as([6]), None)
    assert not basis.has_drifted(1, seen_as([-6], coloured_noise=np.eye(2)[None]))


def test_with_a_period_a_report_lasts_that_long_whatever_the_channel_does():
    reporter = Reporter(scenario_with(control__report_period=3), 0)
    basis = reporter.basis_for(2, seen_as([6]), None)
    assert [reporter.basis_for(at, seen_as([-6]), basis).report.frame for at in (4, 5)] == [2, 5]


def skewed(covariance):
    return np.array([[1, 0], [0.6, 0.8]])


@pytest.mark.parametrize(
    ("keys", "reports"),
    [
        ({}, True),
        ({"channel__csi": "pilots"}, False),
        ({"channel__csi": "pilots", "compression__transform": "local-mmse"}, True),
        ({"channel__csi": "pilots", "compression__transform": skewed}, True),
    ],
)
def test_a_drift_is_reported_unless_pilots_track_it_and_the_rows_are_as_good(keys, reports):
    reporter = Reporter(scenario_with(**keys), 0)
    basis = reporter.basis_for(0, seen_as([6]), None)
    assert (reporter.basis_for(1, seen_as([-6]), basis) is not basis) == reports


@pytest.mark.parametrize(("source", "powers"), [("auto", [10, 40]), ("description", [40, 10])])
def test_a_new_basis_keeps_the_order_of_its_rows_unless_frames_describe_their_own(source, powers):
    reporter = Reporter(scenario_with(control__report_period=1, control__channel_from=source), 0)
    basis = reporter.basis_for(0, seen_as([6]), None)
    swapped = reporter.basis_for(1, seen_as([3], powers=(10, 40)), basis)
    assert swapped.report.powers.tolist() == [powers]
