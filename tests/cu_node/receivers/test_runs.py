from common.grids.re_grid import ReGrid
from cu_node.receivers.runs import runs_of


def test_a_run_has_its_pilots_and_then_its_even_and_its_odd_symbols():
    """Two users' pilots are symbols 6 and 7 of subcarrier 5."""
    runs = runs_of(ReGrid(slots=1, subband_prbs=(1,), pilots_per_slot=2), 1)
    assert runs.pilots.tolist() == [2 if subcarrier == 5 else 0 for subcarrier in range(12)]
    symbols = [6, 7, 0, 2, 4, 8, 10, 12, 1, 3, 5, 9, 11, 13]
    assert runs.places[5].tolist() == [12 * symbol + 5 for symbol in symbols]
