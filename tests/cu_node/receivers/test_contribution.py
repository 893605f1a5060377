import numpy as np
import pytest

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
