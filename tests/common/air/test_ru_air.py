import numpy as np
import pytest

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from tests.in_memory import small


def air_of(**keys):
    scenario = small(channel__model="rayleigh", run__slots_per_frame=1, **keys)
    return Air(scenario, 1, open_channel(scenario))


@pytest.mark.parametrize("resolution", ["block", "re"])
def test_any_prbs_have_the_samples_that_they_have_in_the_whole_frame(resolution):
    """On a real carrier, these PRBs are of two spans."""
    air = air_of(channel__resolution=resolution, run__prbs=66, run__prbs_per_subband=3)
    some = air.samples(3)(range(30, 37))
    whole = air.all_samples(3)
    np.testing.assert_array_equal(some, whole[30:37])
    np.testing.assert_array_equal(air.samples(3)(range(62, 66)), whole[62:])


def test_where_nobody_sends_each_of_the_rus_own_antennas_has_no_channel():
    air = air_of(traffic__load=0, deployment__antennas=[4, 6, 2])
    np.testing.assert_array_equal(air.channel(0), np.zeros((1, 1, 6, 4)))
    assert air.all_samples(0).shape == (1, 1, 6, 168)
