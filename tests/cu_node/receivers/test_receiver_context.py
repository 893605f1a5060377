import numpy as np
import pytest

from cu_node.receivers.receiver_context import receiver_context
from tests.cu_node.receivers.hand_made_frames import everyone_in, report_of, two_subbands


def test_a_receiver_is_told_each_users_mean_power_at_an_antenna_of_the_known_rus():
    scenario = two_subbands()
    report = report_of(scenario)
    context = receiver_context(scenario, 1, everyone_in(scenario), {1: report})
    by_subband = np.mean(np.abs(report.channel[0]) ** 2, axis=1)
    np.testing.assert_allclose(context.gains, [[0, 0], [2 / 3, 1 / 3] @ by_subband])


@pytest.mark.parametrize(
    ("keys", "scheduler", "pilots"),
    [
        ({"channel__pilots": 1}, lambda drop, count: np.full(2, count - 1), [0, 0]),
        ({"channel__pilots": 1}, None, [0, 1]),
        ({"channel__csi": "pilots"}, lambda drop, count: np.full(2, count - 1), [0, 1]),
    ],
)
def test_each_user_has_its_own_pilot_unless_the_scheduler_shares_them(keys, scheduler, pilots):
    scenario = two_subbands(**keys)
    context = receiver_context(scenario, 1, everyone_in(scenario), {}, scheduler)
    assert context.pilots.tolist() == pilots
