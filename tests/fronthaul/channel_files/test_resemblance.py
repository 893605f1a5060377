import numpy as np

from common.air.files.variable import Variable
from fronthaul.channel_files.resemblance import other_content, sample_of


def test_a_sample_of_a_huge_variable_is_one_small_corner():
    ones = np.broadcast_to(1.0, (200, 1, 200, 200))
    assert sample_of(Variable(ones.shape, "real", ones.__getitem__)).size == 16**3


def test_coarsely_quantized_channels_are_not_taken_for_symbols():
    assert other_content("x", np.arange(-8.0, 9) * (1 + 1j)) is None
    assert "QAM" in other_content("x", np.arange(-15.0, 16, 2) * (1 + 1j))
