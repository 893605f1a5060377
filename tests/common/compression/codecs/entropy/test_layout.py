import numpy as np
import pytest

from common.compression.band import dither_of
from common.compression.codecs.entropy.layout import LineLayout, budget_bytes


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


@pytest.mark.parametrize(
    ("prbs", "is_tiny", "is_long"),
    [(2, True, False), (3, False, False), (19, False, False), (20, False, True)],
)
def test_a_frame_is_tiny_with_one_lane_and_long_from_sixteen(prbs, is_tiny, is_long, make_band):
    layout = LineLayout([make_band([8], prbs=prbs)])
    assert (layout.is_tiny, layout.is_long) == (is_tiny, is_long)


def test_a_later_stream_has_its_own_lines_and_its_prbs_dither(make_band):
    band = make_band([16, 16], prbs=41)
    layout = LineLayout([band])
    assert [stream.lines for stream in layout.streams] == [slice(0, 40), slice(40, 82)]
    dither = np.zeros((42, 6720), np.uint16)
    layout.fill_dither(7, layout.streams[1], dither)
    for prb, lines in (20, dither[:2]), (40, dither[-2:]):
        np.testing.assert_array_equal(lines, dither_of(7, prb, band)[0])


def test_the_budget_is_all_bands_bits_in_whole_bytes(make_band):
    bands = [make_band([2.5, 4], 3, steps=2, step_res=7), make_band([1.25], 5, steps=2, step_res=7)]
    assert budget_bytes(bands) == 45  # 273 + 87.5 bits
