import numpy as np
import pytest

from common.errors import InputError
from fronthaul.results.reference import choose_reference


def figures(bound, uncompressed):
    return {"upper_bound": np.array(bound), "uncompressed_gmi": np.array(uncompressed)}


def test_the_reference_is_the_uncompressed_rate_wherever_there_is_one():
    assert choose_reference(figures([0.0, 4.0], [np.nan, np.nan])) == "upper_bound"
    assert choose_reference(figures([0.0, 4.0], [0.0, 3.0])) == "uncompressed_gmi"


@pytest.mark.parametrize(
    ("bound", "uncompressed", "message"),
    [(0.0, np.nan, "No RU hears any user"), (0.1, -0.01, "no rate even without compression")],
)
def test_there_is_no_share_of_nothing(bound, uncompressed, message):
    with pytest.raises(InputError, match=message):
        choose_reference(figures([bound], [uncompressed]))
