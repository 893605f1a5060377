import numpy as np
import pytest

from common.air.granted_mcs import GrantedMcs
from common.air.scheduler import Scheduler
from common.air.transmission import Occupancy
from common.errors import PeerError
from common.protocol.messages import McsGrant
from tests.in_memory import small

TWO_DROPS = small(run__drops=2, run__frames_per_drop=3)
ADAPTIVE = small(coding={"code": "ldpc", "mcs": "auto"})


def scheduler_of(scenario):
    """The last user is idle in frame 2 alone."""

    def occupancy(frame):
        return Occupancy(scenario.grid, np.array([[True, True, True, frame != 2]]))

    return Scheduler(scenario, lambda drop: np.full(4, [16, 64][drop]), occupancy)


def test_a_frame_has_the_modulations_of_its_own_drop():
    scheduler = scheduler_of(TWO_DROPS)
    assert [scheduler.transmission(frame).modulations[0] for frame in (2, 3, 1)] == [16, 64, 16]


def test_frames_have_the_same_senders_only_within_a_drop():
    scheduler = scheduler_of(TWO_DROPS)
    assert [scheduler.has_same_senders(0, frame) for frame in (1, 2, 3)] == [True, False, False]


def test_under_link_adaptation_a_frame_is_sent_as_it_was_granted():
    scheduler = scheduler_of(ADAPTIVE)
    scheduler.granted.add(McsGrant(1, [4, 5, 11, 20]))
    sent = scheduler.transmission(1)
    assert (sent.mcs, sent.modulations.tolist()) == ((4, 5, 11, 20), [4, 16, 64, 256])


def test_a_grant_is_awaited_for_each_frame_of_the_run_until_it_comes():
    granted = GrantedMcs(ADAPTIVE)
    for frame in (0, 1, 2):
        granted.add(McsGrant(frame, [3] * 4))
    assert [frame for frame in range(-1, 8) if granted.lacks(frame)] == [3, 4, 5]
    granted.forget_before(1)
    assert list(granted.grants) == [1, 2]


def test_stated_mcss_need_no_grant():
    granted = GrantedMcs(small(coding={"code": "ldpc", "mcs": 7}))
    assert (granted.lacks(2), granted.of(2)) == (False, (7, 7, 7, 7))


@pytest.mark.parametrize("grant", [McsGrant(6, [3] * 4), McsGrant(0, [3] * 5)])
def test_a_grant_past_the_run_or_for_other_users_is_refused(grant):
    with pytest.raises(PeerError, match="another run"):
        GrantedMcs(ADAPTIVE).add(grant)
