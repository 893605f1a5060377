import numpy as np

from common.compression.span_rows import SpanRows
from common.grids.grid import Grid
from common.grids.spans import Span

SENT = np.array([[0, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1]], bool)
LAST_TWO = Span(Grid(1, (1, 2, 1)).segments[1:])


def test_a_row_that_any_subband_sends_has_a_place_and_its_gaps_get_the_largest_sent_value():
    rows = SpanRows(LAST_TWO, SENT)
    values = np.array([[90, 91, 92, 93], [2, 94, 7, 95], [5, 96, 97, 3]])
    assert rows.chosen.tolist() == [True, False, True, True]
    assert rows.in_segments(values).tolist() == [[2, 7, 7], [5, 7, 3]]


def test_the_channel_is_zero_in_the_gaps():
    polynomial = np.full((1, 2, 3, 1), 2j)
    without_gaps = SpanRows(LAST_TWO, SENT).without_gaps(polynomial)
    assert without_gaps[0, ..., 0].tolist() == [[2j, 2j, 0], [2j, 0, 2j]]
