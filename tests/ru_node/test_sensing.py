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
