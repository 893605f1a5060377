import numpy as np
import pytest

from fronthaul.recordings.captures.prb_format import PrbFormat


def stored(prb_format, *values):
    block = np.pad(np.array([values], float), [(0, 0), (0, 24 - len(values))])
    return prb_format.values(prb_format.blocks(block))[0, : len(values)].tolist()


@pytest.mark.parametrize(
    ("method", "name", "size"),
    [
        (0, "7-bit fixed point", 21),
        (1, "BFP7", 22),
        (2, "7-bit block scaling", 22),
        (3, "7-bit mu-law", 22),
    ],
)
def test_each_of_orans_methods_has_its_name_and_its_size(method, name, size):
    assert (str(PrbFormat(method, 7)), PrbFormat(method, 7).prb_bytes) == (name, size)


def test_block_scaling_gives_the_middle_of_each_cell_and_clips_at_int16():
    assert stored(PrbFormat(2, 4), 700, -760, 95.6) == [719.5, -720.5, 143.5]
    assert stored(PrbFormat(2, 16), 1e6, -1e6, 2.6) == [32767, -32768, 3]


def test_bfp_rounds_to_its_step_and_never_past_its_largest_mantissa():
    assert stored(PrbFormat(1, 5), 255, -100, 25, -7.9) == [240, -96, 32, 0]
