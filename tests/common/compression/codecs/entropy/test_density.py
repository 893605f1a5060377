from io import BytesIO

import numpy as np
import pytest

from common.compression.codecs.entropy.density import Densities
from common.errors import PeerError
from tests.common.compression.codecs.entropy.densities import densities_of


def test_literal_bytes():
    densities = densities_of((5.0,), (1.5, [1, 15, 0, 7], [9, 200]), (0.25,), steps=2)
    data = bytes.fromhex("40a0  bfc0 02 1f07 09c8  3e80")
    assert densities.to_bytes() == data
    assert densities.sizes.tolist() == [2, 7, 2]
    read = Densities.read(BytesIO(data), rows=3, steps=2)
    for field in ("spreads", "bins", "heights", "turns"):
        np.testing.assert_array_equal(getattr(read, field), getattr(densities, field))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("7fc0", "spread nan"),
        ("0000", "spread 0"),
        ("bfc0010000", "empty"),
        ("bfc0021f", "ends"),
        ("bfc021", "66 bins"),
    ],
)
def test_impossible_side_information_is_refused(data, cause):
    with pytest.raises(PeerError, match=cause):
        Densities.read(BytesIO(bytes.fromhex(data)), rows=1, steps=1)
