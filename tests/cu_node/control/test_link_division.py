import numpy as np
import pytest
from scipy.optimize import linprog

from common.link.schedule import Schedule
from cu_node.control.link_division import LinkDivision
from tests.in_memory import small

TRUNKS = [[1, 2, 4], [2, 4], [0, 3]]
BEHIND = np.array([[ru in rus for ru in range(6)] for rus in (range(6), [0, 3], [1, 2, 4], [2, 4])])
UNLIMITED = np.full(6, np.inf)


@pytest.fixture(scope="module")
def division():
    trunks = [{"rus": rus, "rate_mbps": 900} for rus in TRUNKS]
    schedule = Schedule(small(deployment__rus=6, fronthaul={"trunks": trunks, "rate_mbps": 900}))
    return LinkDivision(schedule, schedule.topology.pipe)


@pytest.mark.parametrize("seed", range(8))
def test_as_much_of_the_first_claim_is_granted_as_a_linear_program_can(division, seed):
    rng = np.random.default_rng(seed)
    needs = rng.uniform(0, 4e5, (3, 6)).cumsum(axis=0)
    capacities, own = rng.uniform(0.5, 2, 4) * [9e5, 4e5, 5e5, 3e5], rng.uniform(2e5, 9e5, 6)
    granted = division.granted_bytes(needs, capacities, own)
    assert (BEHIND @ granted <= capacities + 1e-6).all()
    assert (granted <= own + 1e-6).all()
    limits = [(0, most) for most in np.minimum(needs[0], own)]
    best = linprog(-np.ones(6), BEHIND, capacities, bounds=limits)
    assert np.minimum(granted, needs[0]).sum() == pytest.approx(-best.fun)

    shares = division.shares(needs, capacities, own)
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert (shares[BEHIND] > 0).all()
    assert not shares[~BEHIND].any()
    assert (shares * capacities[:, None] >= BEHIND * granted - 1e3).all()


def test_spare_capacity_is_split_equally_as_far_as_each_rus_own_link_allows(division):
    own, capacities = np.array([150, *UNLIMITED[1:]]), np.array([2100, *UNLIMITED[:3]])
    needs = np.array([[100.0, 0, 200, 0, 300, 0]])
    assert division.granted_bytes(needs, capacities, own) == pytest.approx(
        [150, 290, 490, 290, 590, 290]
    )


def test_a_full_pipes_shares_are_its_rus_parts_of_the_claims(division):
    needs = np.array([[1e4, 2e4, 3e4, 4e4, 5e4, 6e4]])
    shares = division.shares(needs, np.array([1e5, *UNLIMITED[:3]]), UNLIMITED)
    assert shares[0] == pytest.approx(needs[0] / needs.sum())


def test_the_rus_behind_a_narrow_trunk_keep_pace_with_the_others(division):
    """A quarter of each claim fills both the pipe and the trunk of RUs 2 and 4."""
    needs, capacities = np.array([[0, 800.0, 300, 0, 100, 0]]), np.array([300, *UNLIMITED[:2], 100])
    granted = division.granted_bytes(needs, capacities, UNLIMITED)
    assert granted == pytest.approx(needs[0] / 4)


def test_an_ru_that_no_link_limits_gets_its_need_and_no_spare_capacity(division):
    needs, capacities = np.array([[10.0, 20, 30, 40, 50, 60]]), np.array([*UNLIMITED[:3], 100])
    granted = division.granted_bytes(needs, capacities, UNLIMITED)
    assert granted == pytest.approx([10, 20, 40, 40, 60, 60])


def test_a_claim_that_does_not_fit_is_met_in_proportion_after_the_earlier_ones(division):
    needs = np.array([[100.0, 200, 0, 0, 0, 0], [300, 800, 0, 0, 0, 0]])
    granted = division.granted_bytes(needs, np.array([600, *UNLIMITED[:3]]), UNLIMITED)
    assert granted[:2] == pytest.approx([100 + 75, 200 + 225])


def test_an_rus_own_link_cuts_its_claim_and_no_other(division):
    needs, own = np.array([[300.0, 200, 0, 0, 0, 0]]), np.array([100, *UNLIMITED[1:]])
    assert division.granted_bytes(needs, UNLIMITED[:4], own)[:2] == pytest.approx([100, 200])


def test_separate_trunks_each_give_away_all_their_spare_capacity(division):
    capacities = np.array([np.inf, 900, np.inf, 100])
    granted = division.granted_bytes(np.zeros((1, 6)), capacities, UNLIMITED)
    assert granted == pytest.approx([450, 0, 50, 450, 50, 0])


def test_a_pipe_without_a_rate_is_shared_in_proportion_to_the_claims(division):
    needs = np.array([[1e3, 2e4, 3e4, 4e4, 5e4, 6e4]])
    shares = division.shares(needs, UNLIMITED[:4], UNLIMITED)
    assert shares[0] == pytest.approx(needs[0] / needs.sum())
