import numpy as np
import pytest

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from common.grids.legendre import from_terms
from tests.in_memory import run_cores, small


def test_a_range_fits_qpsk_until_the_channel_drifts_and_is_then_the_gaussian_one():
    scenario = small(
        deployment={"rus": 1, "antennas": 1, "users": 1, "modulations": [4]},
        channel={"model": "rayleigh", "mean_snr_db": 40, "speed_kmh": 3},
        control__report_period=2,
        fronthaul__budget=8,
        run__frames_per_drop=2,
    )
    air, sigmas = Air(scenario, 0, open_channel(scenario)), []
    for frame in run_cores(scenario).frames:
        [band] = frame.payloads[0].bands
        variances = 1 + np.abs(from_terms(air.channel(frame.frame), 20).ravel()) ** 2
        sigmas.append(band.loadings * np.sqrt(band.powers.ravel() / variances))
    # Turned QPSK reaches root 2 sigma at most. 2.69 is the best for 8 bits of a Gaussian.
    assert sigmas[0].max() < 1.7
    assert sigmas[1] == pytest.approx(2.69, rel=0.07)
