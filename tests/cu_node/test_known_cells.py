import pytest

from common.errors import PeerError
from common.protocol.messages import Sounding
from cu_node.known_cells import KnownCells
from tests.in_memory import small


@pytest.fixture
def cells():
    return KnownCells(small(traffic__load=0.5), lambda drop: "for scoring")


def test_the_cells_of_the_newest_64_drops_are_as_reported(cells):
    for drop in range(65):
        cells.learn(Sounding(6 * drop + 1, b"", b"", (drop % 3, 2, 0, 1)))
    assert [cells(drop).tolist() for drop in (1, 2)] == [[1, 2, 0, 1], [2, 2, 0, 1]]
    assert cells(0) == cells(65) == "for scoring"


@pytest.mark.parametrize("reported", [(0, 1, 2), (0, 1, 2, 3)])
def test_a_report_must_give_every_user_one_of_the_rus(cells, reported):
    with pytest.raises(PeerError, match="without the users' cells"):
        cells.learn(Sounding(0, b"", b"", reported))
