from io import BytesIO

import pytest

from common.compression.codecs.entropy.density import Density
from common.errors import PeerError


@pytest.mark.parametrize(
    ("shape", "data"),
    [
        (Density(5.0), "40a0"),
        (Density(1.5, bytes([1, 15, 0, 7]), bytes([9, 200])), "bfc0 02 1f07 09c8"),
    ],
)
def test_literal_bytes(shape, data):
    assert shape.to_bytes() == bytes.fromhex(data)
    assert Density.read(BytesIO(bytes.fromhex(data)), steps=2) == shape


@pytest.mark.parametrize(
    ("data", "cause"),
    [("7fc0", "spread nan"), ("0000", "spread 0"), ("bfc0010000", "empty"), ("bfc0021f", "ends")],
)
def test_impossible_side_information_is_refused(data, cause):
    with pytest.raises(PeerError, match=cause):
        Density.read(BytesIO(bytes.fromhex(data)), steps=1)
