import numpy as np
import pytest

from tests.cu_node.receivers.hand_made_frames import contribution, report_of, two_subbands
from tests.in_memory import run_cores, small


def test_behind_a_coarse_quantizer_the_predicted_sinr_is_the_measured_one():
    """At 2 bits the quantizer's gain is far from 1, and undoing it raises the error's variance."""
    scenario = small(
        deployment={"rus": 1, "antennas": 1, "users": 1, "modulations": [256]},
        channel={"model": "rayleigh", "mean_snr_db": 20},
        fronthaul__budget=2,
    )
    figures = [frame.detection.figures for frame in run_cores(scenario).frames]
    measured_db = np.mean([each["measured_sinr_db"] for each in figures])
    assert figures[0]["sinr_db"] == pytest.approx([measured_db], abs=0.15)


@pytest.mark.parametrize("drifted", [False, True])
@pytest.mark.parametrize("csi", ["perfect", "pilots"])
def test_beside_a_report_pilots_are_used_only_once_the_channel_has_drifted(csi, drifted):
    scenario = two_subbands(channel__csi=csi)
    part = contribution(scenario, report_of(scenario), drifted=drifted)
    assert part.has_pilots_to_use == (drifted and csi == "pilots")
    assert part.needs_new_model == drifted


@pytest.mark.parametrize(
    ("terms", "number", "needs_new_model"), [(1, 3, False), (2, 3, True), (2, 4, False)]
)
def test_a_moving_channel_needs_its_own_model_only_in_the_reported_frame(
    terms, number, needs_new_model
):
    scenario = two_subbands(channel__speed_kmh=30)
    part = contribution(scenario, report_of(scenario, frame=3, terms=terms), number=number)
    assert part.needs_new_model == needs_new_model


@pytest.mark.parametrize("source", ["pilots", "description"])
def test_a_frame_that_describes_itself_is_read_without_the_report(source):
    """Without a description, it has sent no rows."""
    scenario = two_subbands(
        control__loop="ahead", control__channel_from=source, channel__csi="pilots"
    )
    part = contribution(scenario, report_of(scenario), np.zeros((2, 3)))
    assert part.report.frame == 1
    assert not part.report.channel.any()
    assert part.has_pilots_to_use == part.needs_new_model == (source == "pilots")
