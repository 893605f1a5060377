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


@pytest.mark.parametrize(
    ("steps", "shift", "classes", "escape"),
    [
        (1e-12, 0, 64, 3),
        (1.5, 0, 32, 5),
        (23.9, 0, 4, 49),
        (24, 0, 2, 51),
        (48, 0, 1, 99),
        (128, 0, 1, 259),
        (128.5, 1, 1, 131),
        (1000, 3, 1, 253),
        (1e12, 20, 1, 259),
    ],
)
def test_a_rows_form_follows_from_its_spread_in_steps(steps, shift, classes, escape):
    tables = ProbabilityTables.of(densities_of((150.0,), (3.0 * steps, HEIGHTS)), 3.0)
    assert tables.forms[1].tolist() == [105, shift, 16 - np.log2(classes), escape]
    assert len(tables.starts) == 105 + classes * (escape + 2)
    assert starts_of(tables, 1)[:, [0, -1]].tolist() == [[0, 2**20]] * classes
