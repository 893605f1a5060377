import numpy as np
import pytest

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from common.compression.quantizers import Quantizers
from common.grids.legendre import from_terms
from common.protocol.messages import Allocation
from ru_node.channel_estimate import ChannelEstimate
from ru_node.compressor import Compressor
from ru_node.reporting import Reporter
from ru_node.sensing import Observation, Sensor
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


def air_and_quantizers(**keys):
    scenario = small(channel__model="rayleigh", run__slots_per_frame=4, **keys)
    twos = np.full(4, 2, "<f4").tobytes()
    quantizers = Quantizers(Allocation(3, 0, None, [], twos, twos), scenario.transform, 4)
    return Air(scenario, 0, open_channel(scenario)), quantizers


def observed(air, frame, described=False):
    seen = Sensor(air).observe(frame)
    return seen, None if described else Reporter(air.scenario, 0).basis_for(frame, seen, None)


@pytest.mark.parametrize("described", [False, True])
@pytest.mark.parametrize(
    ("traffic", "payload_bytes"), [({"layers": 1}, 4 * 168), ({"load": 0}, 0)], ids=["some", "none"]
)
def test_a_frame_has_a_payload_if_any_user_sends(described, traffic, payload_bytes):
    air, quantizers = air_and_quantizers(traffic=traffic)
    assert not air.scheduler.occupancy(0).scheduled.all()
    frame = Compressor(air).compress(0, *observed(air, 0, described), quantizers, 0.0042)
    assert (len(frame.payload), frame.allocation, frame.held_us) == (payload_bytes, 3, 4200)
    assert (frame.description is not None) == (described and payload_bytes > 0)


@pytest.mark.parametrize("described", [False, True])
def test_under_the_same_allocation_a_new_drop_is_compressed_as_if_it_were_the_first(described):
    air, quantizers = air_and_quantizers(run__drops=2, run__frames_per_drop=1)
    compressor, later = Compressor(air), (1, *observed(air, 1, described), quantizers, 0.0)
    compressor.compress(0, *observed(air, 0, described), quantizers, 0.0)
    assert compressor.compress(*later) == Compressor(air).compress(*later)


def test_a_moving_channel_has_scales_for_each_slot_only_in_the_frame_of_its_report():
    """In the next frame it stays as it ended, so it has not drifted."""
    air, quantizers = air_and_quantizers(channel__speed_kmh=1, compression__loading=2)
    moving = np.array([10, 1j - 1])[:, None, None, None] * np.eye(4)

    def seen_as(channel):
        estimate, covariance = ChannelEstimate(channel, np.zeros(1)), 103 * np.eye(4)[None] + 0j
        return Observation(air.scheduler.occupancy(0), estimate, lambda: covariance)

    basis = Reporter(air.scenario, 0).basis_for(0, seen_as(moving), None)
    compressor = Compressor(air)
    first = compressor.compress(0, seen_as(moving), basis, quantizers, 0.0)
    second = compressor.compress(1, seen_as(from_terms(moving, 4)[3:]), basis, quantizers, 0.0)
    assert (first.drifted, len(first.scales)) == (False, 4 * 4)
    assert (second.drifted, len(second.scales)) == (False, 4)
