import numpy as np
import pytest

from common.compression.band import dither_of
from common.compression.codecs.entropy.layout import LineLayout


def test_lines_are_in_the_tiles_order_and_have_their_dither(make_band):
    shape = {"steps": 2, "step_res": 12}
    bands = [make_band([3, 4], **shape), make_band([], **shape), make_band([5], prbs=2, **shape)]
    layout = LineLayout(bands)
    assert layout.line_rows.tolist() == [0, 1, 0, 1, 2, 2, 2, 2]
    assert layout.line_steps.tolist() == [0, 0, 1, 1, 0, 1, 0, 1]
    assert layout.line_places.tolist() == [0, 0, 0, 0, 0, 0, 1, 1]
    assert layout.row_samples.tolist() == [24, 24, 48]
    dither = np.empty((8, 24), np.uint16)
    layout.fill_dither(7, layout.streams[0], dither)
    expected = [dither_of(7, prb, band).ravel() for prb, band in enumerate(layout.prb_bands)]
    np.testing.assert_array_equal(dither.ravel(), np.concatenate(expected))


@pytest.mark.parametrize(
    ("bits", "prbs", "sizes", "lanes"),
    [
        (32, 2, [2], 1),  # 13,440 values
        (2, 9, [9], 1),  # 7,560 bytes
        (8, 3, [3], 2),  # 10,080 bytes
        (32, 7, [7], 5),  # 47,040 values
        (8, 79, [79], 32),
        (32, 125, [40, 40, 45], 32),  # 40 PRBs reach 2^18 values
        (4, 160, [79, 81], 32),  # 79 PRBs reach 2^17 bytes
    ],
)
def test_only_a_short_frame_has_a_stream_that_is_not_full(bits, prbs, sizes, lanes, make_band):
    streams = LineLayout([make_band([bits], prbs=prbs)]).streams
    assert [(len(one.prbs), one.lanes) for one in streams] == [(size, lanes) for size in sizes]
