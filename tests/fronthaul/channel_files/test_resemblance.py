import numpy as np
import pytest

from common.air.files.variable import Variable
from fronthaul.channel_files.resemblance import large_scale_kinds, other_content, sample_of


def test_a_sample_of_a_huge_variable_is_one_small_corner():
    ones = np.broadcast_to(1.0, (200, 1, 200, 200))
    assert sample_of(Variable(ones.shape, "real", ones.__getitem__)).size == 16**3


def test_coarsely_quantized_channels_are_not_taken_for_symbols():
    assert other_content("x", np.arange(-8.0, 9) * (1 + 1j)) is None
    assert "QAM" in other_content("x", np.arange(-15.0, 16, 2) * (1 + 1j))


@pytest.mark.parametrize(("top", "is_qam"), [(63, True), (65, False)])
def test_no_constellation_has_more_levels_than_4096_qam(top, is_qam):
    assert (other_content("x", np.arange(-top, top + 1.0, 2)) is not None) == is_qam


@pytest.mark.parametrize(
    ("name", "values", "kinds"),
    [
        ("x", [0, 0, 0], []),
        ("x", [0, 95, 110], ["loss-db"]),
        ("x", [-110, -95, -80], ["gain-db"]),
        ("x", [1e-9, 0.005, 0.9], ["gain-linear"]),
        ("x", [1e-9, 0.02, 0.9], []),
        ("path_loss", [3, 95], ["loss-db"]),
        ("path_loss", [0, 95], ["gain-db"]),
        ("gain", [-3, 95], ["gain-db"]),
        ("gain", [0.5, 95], ["gain-linear", "loss-db", "gain-db"]),
        ("gain_dB", [0.5, 95], ["loss-db", "gain-db"]),
    ],
)
def test_the_name_and_the_range_of_real_values_tell_their_kinds(name, values, kinds):
    assert large_scale_kinds(name, np.array(values, float)) == kinds
