import numpy as np
import pytest

from common.compression.codecs.entropy.guides import guides_for
from common.compression.codecs.entropy.probabilities import ProbabilityTables
from tests.common.compression.codecs.entropy.densities import densities_of, starts_of


@pytest.mark.parametrize("bits", [6, 9, 12])
def test_an_entry_is_the_symbol_in_the_middle_of_its_stretch(bits):
    rows = (0.4,), (7.0, [2, 15, 0, 6]), (90.0,), (700.0, [9, 4])
    tables = ProbabilityTables.of(densities_of(*rows), 1.25)
    for row, guide in enumerate(guides_for(tables, bits)):
        by_class, expected = starts_of(tables, row), []
        stretch = 2**20 * len(by_class) // 2**bits
        for group, starts in enumerate(by_class.astype(np.int64)):
            symbols = np.searchsorted(starts, np.arange(stretch // 2, 2**20, stretch), "right") - 1
            tells_all = (symbols < len(starts) - 2) & (tables.forms[row, 1] == 0)
            widths, places = np.diff(starts)[symbols] * tells_all, group * len(starts) + symbols
            expected.append(starts[symbols] + widths * 2**20 + places * 2**40)
        np.testing.assert_array_equal(guide, np.concatenate(expected))
