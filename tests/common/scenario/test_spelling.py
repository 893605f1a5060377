import numpy as np
import pytest

from common.scenario.key_table import find_key
from common.scenario.spelling import tidy


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("run.drops", 3.0, 3),
        ("deployment.user_positions", [("1", 2.5)], [[1, 2.5]]),
        ("deployment.modulations", ["16QAM", "Gaussian"], [16, "gaussian"]),
        ("deployment.user_modulations", "None", None),
        ("channel.mean_snr_db", "7.5", 7.5),
        ("coding.code", "None", "none"),
        ("compression.options.mu", np.array(2.5), 2.5),
        ("compression.options.names", np.array(["a", "b"]), ["a", "b"]),
    ],
)
def test_a_value_takes_the_form_that_it_plainly_means(key, typed, meant):
    assert repr(tidy(typed, find_key(key))) == repr(meant)


@pytest.mark.parametrize(
    ("key", "typed"),
    [
        ("compression.allocator", 7),
        ("traffic.tdd", 7),
        ("channel.axes", 7),
        ("run.drops", [2, 3]),
        ("run.drops", 1e300),
        ("run.drops", "16QAM"),
    ],
)
def test_a_value_of_another_kind_is_left_as_typed_for_its_refusal(key, typed):
    assert repr(tidy(typed, find_key(key))) == repr(typed)


def test_a_position_is_not_made_of_one_number():
    assert tidy([5], find_key("deployment.user_positions")) == [5]
