import hashlib

import numpy as np
import pytest
from scipy import stats

from common.compression.codecs.entropy.probabilities import ProbabilityTables
from tests.common.compression.codecs.entropy.densities import densities_of, starts_of

HEIGHTS = [1, 0, 15, 9, 3, 0, 7, 2]


@pytest.mark.parametrize("factor", [1e-4, 0.1, 1, 30])
@pytest.mark.parametrize("heights", [[], HEIGHTS])
def test_a_table_is_the_chance_of_each_index_given_the_dithers_class(heights, factor):
    tables = ProbabilityTables.of(densities_of((0.3, [4, 1]), (5.0, heights)), factor)
    starts, (_, shift, _, escape) = starts_of(tables, 1), tables.forms[1]
    density = stats.norm()
    if heights:
        masses = np.square([*heights[::-1], *heights])
        density = stats.rv_histogram((masses, np.linspace(-5, 5, 17)), density=False)
    classes = len(starts)
    dither = ((np.arange(classes * 100) + 0.5) / classes / 100).reshape(classes, 100, 1)
    edges = np.arange(-(escape // 2), (escape // 2) + 2) * 2**shift
    expected = np.diff(density.cdf((edges - dither) * factor)).mean(axis=1)
    assert np.diff(starts)[:, :-1] / 2**20 == pytest.approx(expected, abs=2e-4)
    assert np.diff(starts).min() >= 1


def test_tables_match_their_test_vector_to_the_last_bit():
    digest = hashlib.sha256()
    for heights in ([], HEIGHTS):
        for factor in (2.0**-12, 0.125, 1.375, 40.0):
            digest.update(
                ProbabilityTables.of(densities_of((5.0, heights)), factor)
                .starts.astype("<i4")
                .tobytes()
            )
    assert digest.hexdigest()[:16] == "13bd2817b08de874"
