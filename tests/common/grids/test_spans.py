import numpy as np

from common.grids.re_grid import ReGrid
from common.grids.spans import Span

SEGMENTS = ReGrid(1, (2, 1, 3, 3, 2)).segments
SPAN = Span(SEGMENTS[1:])


def test_a_piece_is_found_by_its_place_in_a_span_that_does_not_start_the_carrier():
    _, piece, _ = SPAN.of_one_width
    assert SPAN.segments_of(piece) == slice(1, 3)
    assert SPAN.place_of(piece.prbs) == slice(1, 7)
    assert SPAN.tones_of(piece) == slice(12, 84)


def test_values_go_from_segments_to_tones_and_back_as_means():
    values = np.arange(24.0).reshape(4, 3, 2)
    on_tones = SPAN.on_tones(values)
    np.testing.assert_array_equal(on_tones[[11, 12, 83, 84]], values)
    np.testing.assert_allclose(SPAN.means(on_tones), values)
    np.testing.assert_allclose(Span(SEGMENTS[1:2]).means(np.arange(12.0)), [5.5])
