import numpy as np
import pytest

from common.air.transmission import Occupancy
from common.link.offered_rows import OfferedRows
from tests.in_memory import small

FIXED_BFP = {"codec": "bfp", "mantissa_bits": 9}


@pytest.mark.parametrize(
    ("compression", "subbands"),
    [
        ({}, [0, 1]),
        (FIXED_BFP, [1]),
        (FIXED_BFP | {"transform": "local-mmse"}, [0, 1]),
    ],
    ids=["allocated", "o-ran", "mixed"],
)
def test_an_ru_offers_its_rows_where_anybody_sends_but_o_rans_only_for_its_own_cell(
    compression, subbands
):
    """User 0 of cell 2 has the first subband, user 1 of cell 1 the second, and nobody the third."""
    scenario = small(compression=compression, run={"prbs": 3, "prbs_per_subband": 1})
    senders = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0]], bool)
    occupancy = Occupancy(scenario.grid, senders, cells=np.array([2, 1, 0, 0]))
    basis = np.tile(np.diag([1, 1, 0, 1j]), (3, 1, 1))
    omitted = OfferedRows(scenario, 1).omitted(occupancy, basis, np.ones((3, 4)))
    assert np.argwhere(~omitted).tolist() == [[one, row] for one in subbands for row in (0, 1, 3)]
