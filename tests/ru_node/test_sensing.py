import numpy as np
import pytest

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from ru_node.sensing import Sensor
from tests.in_memory import run_cores, small


class LyingAir(Air):
    """Its samples are true, but it gives a false channel to whoever asks."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.samples = Air(*arguments).samples

    def channel(self, frame):
        return 3 * super().channel(frame)[..., ::-1]


@pytest.mark.parametrize("speed_kmh", [0, 10])
def test_with_pilots_and_samples_no_decision_reads_the_true_channel(speed_kmh):
    scenario = small(
        channel__csi="pilots", compression__covariance="samples", channel__speed_kmh=speed_kmh
    )
    honest, lied_to = run_cores(scenario), run_cores(scenario, air=LyingAir)
    assert honest.payloads == lied_to.payloads
    assert list(honest.gmi) == list(lied_to.gmi)
    assert honest.frames[0].upper_bound == lied_to.frames[0].upper_bound


def test_with_perfect_knowledge_the_same_lie_ruins_the_run():
    assert run_cores(small(), air=LyingAir).gmi[0] < run_cores(small()).gmi[0] / 2


def test_the_sample_covariance_is_the_weighted_mean_of_the_drops_frames():
    scenario = small(compression__covariance="samples", compression__forgetting=0.25)
    air = Air(scenario, 0, open_channel(scenario))
    frames = [air.samples(frame)(range(1))[0, 0].astype(complex) for frame in range(3)]
    each = [samples @ samples.conj().T / 3360 for samples in frames]
    sensor = Sensor(air)
    seen = sensor.observe(2, sensor.observe(1, sensor.observe(0)))
    np.testing.assert_allclose(
        seen.covariance[0], np.average(each, axis=0, weights=[1 / 16, 1 / 4, 1])
    )
    np.testing.assert_allclose(sensor.observe(1).covariance[0], each[1])


def sensed(frames=1, **keys):
    scenario = small(channel__model="rayleigh", run__slots_per_frame=2, **keys)
    air, seen = Air(scenario, 0, open_channel(scenario)), None
    for frame in range(frames):
        seen = Sensor(air).observe(frame, seen)
    return air, seen


def test_from_the_pilots_of_some_users_the_covariance_has_the_noise_and_the_uncertainty():
    _, seen = sensed(channel__csi="pilots", traffic__layers=1, channel__mean_snr_db=30)
    [[channel]] = seen.estimate.channel
    assert not seen.occupancy.scheduled.all()
    # Each of n users has the noise of n pilots in each of two slots.
    np.testing.assert_allclose(seen.estimate.uncertainty, 0.5, rtol=0.01)
    np.testing.assert_allclose(
        seen.covariance[0] - channel @ channel.conj().T, 1.5 * np.eye(4), atol=0.01
    )


def test_where_nobody_sends_the_covariance_is_the_noises():
    _, seen = sensed(channel__csi="pilots", compression__covariance="samples", traffic__load=0)
    np.testing.assert_array_equal(seen.covariance, np.eye(4)[None])


def test_the_sample_covariance_is_over_all_slots_and_prbs_of_a_subband_while_anybody_sends():
    keys = {"channel__speed_kmh": 3, "traffic__layers": 1, "run__prbs": 2}
    air, seen = sensed(compression__covariance="samples", **keys)
    samples = np.hstack(air.all_samples(0).reshape(4, 4, 168)).astype(complex)
    np.testing.assert_allclose(seen.covariance[0], samples @ samples.conj().T / 672)


@pytest.mark.parametrize(
    ("loop", "transform", "memory"),
    [("ahead", "klt", 1.25), ("same-frame", "local-mmse", 1.25), ("ahead", "local-mmse", 1)],
)
def test_samples_are_remembered_unless_the_ru_seldom_needs_a_basis(loop, transform, memory):
    compression = {"covariance": "samples", "forgetting": 0.25, "transform": transform}
    assert sensed(2, control__loop=loop, compression=compression)[1].memory == memory
