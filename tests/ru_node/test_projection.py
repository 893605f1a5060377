import numpy as np
import pytest

from common.compression.span_rows import SpanRows
from common.grids.grid import Grid
from common.grids.legendre import from_terms
from ru_node.projection import Projection
from tests.lopsided import gaussian


@pytest.mark.parametrize("terms", [1, 2])
def test_each_slot_is_multiplied_by_the_weights_as_they_stand_in_it(terms):
    grid, rng = Grid(3, (1,), steps=3), np.random.default_rng(0)
    weights, samples = gaussian(rng, terms, 1, 2, 4), gaussian(rng, 1, 3, 4, 168).astype("c8")
    projection = Projection(grid, SpanRows(grid.whole_span, np.ones((1, 2), bool)), weights, None)
    [tile] = projection.apply(range(1), samples)
    np.testing.assert_allclose(tile, from_terms(weights, 3)[:, 0] @ samples[0], atol=1e-4)
