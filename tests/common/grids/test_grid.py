import numpy as np
import pytest

from common.grids.grid import Grid
from common.grids.re_grid import ReGrid

SHORT = ReGrid(3, (4,) * 10 + (1,), pilots_per_slot=5)
"""Its 123 PRBs times slots make two spans."""


def test_a_slots_data_res_are_those_without_a_pilot():
    assert SHORT.slot_data_res == 41 * 163


def test_every_subcarrier_has_the_same_share():
    np.testing.assert_allclose(SHORT.tone_shares, 1 / 492)


def test_a_batch_is_a_span_of_a_short_frame_and_a_prb_of_a_long_one():
    assert SHORT.batches(range(20, 30)) == [range(20, 24), range(24, 30)]
    assert SHORT.batch_res == 24 * 3 * 168
    assert ReGrid(5, (4, 4)).batch_res == 5 * 168


def test_spans_are_cut_wherever_any_flag_changes():
    flags = np.ones((11, 2), bool)
    assert [span.prbs for span in SHORT.spans_with_same(flags)] == [range(24), range(24, 41)]
    flags[2:7, 1] = False
    assert [span.prbs.stop for span in SHORT.spans_with_same(flags)] == [8, 24, 28, 41]


@pytest.mark.parametrize(
    ("grid", "start"),
    [
        (Grid(1, (5,)), "The channel is flat over all 5 PRBs, 1.8 MHz, which no real carrier is."),
        (ReGrid(1, (17,)), "One basis serves all 17 PRBs, 6.1 MHz, which costs GMI."),
    ],
)
def test_one_wide_subband_gets_a_warning_with_its_width(grid, start):
    assert grid.width_warning.startswith(start)


@pytest.mark.parametrize(
    "grid", [Grid(1, (4,)), Grid(1, (9, 9)), ReGrid(1, (16,)), ReGrid(1, (20, 20))]
)
def test_a_narrow_subband_or_several_get_no_warning(grid):
    assert grid.width_warning is None
