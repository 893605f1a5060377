import numpy as np
import pytest

from common.compression.codecs.bit_packing import pack, unpack


def test_the_most_significant_bit_comes_first():
    assert pack(np.array([0b101, 0b000, 0b111]), 3) == bytes([0b10100011, 0b10000000])


@pytest.mark.parametrize("width", range(1, 33))
def test_every_width_packs_as_its_binary_digits_and_comes_back(width):
    values = np.append(np.random.default_rng(width).integers(2**width, size=35), [0, 2**width - 1])
    digits = "".join(f"{value:0{width}b}" for value in values)
    data = pack(values, width)
    assert data == np.packbits([int(digit) for digit in digits]).tobytes()
    assert unpack(data, width, len(values)).tolist() == values.tolist()


def test_short_data_and_impossible_widths_are_refused():
    with pytest.raises(ValueError, match="smaller"):
        unpack(b"\0", 9, 1)
    with pytest.raises(ValueError, match="from 1 to 32"):
        pack(np.zeros(1, int), 33)
