import pytest

import fronthaul
from tests.in_memory import small


def test_a_frames_net_gmi_leaves_out_one_pilot_for_each_user_and_slot():
    frames = fronthaul.run(small(channel__csi="pilots", run__frames_per_drop=2)).frames
    assert frames["sum_gmi"].min() > 1
    assert frames["sum_gmi_net"] == pytest.approx(frames["sum_gmi"] * (1 - 4 / 168))
