import numpy as np
import pytest

from common.compression.codecs.entropy.layout import LineLayout
from common.compression.codecs.entropy.probabilities import ProbabilityTables
from common.compression.codecs.entropy.quantizer import (
    Lines,
    error_ratio,
    nominal_steps,
    quantizer_index,
)
from tests.common.compression.codecs.entropy.densities import densities_of, starts_of


@pytest.mark.parametrize(
    ("steps", "dither", "index"),
    [
        (2.75, 16383, 2),
        (2.75, 16384, 3),
        (-3 - 0.4 / 65536, 0, -3),
        (-3 - 0.6 / 65536, 0, -4),
        (1e30, 9, 2**47 - 1),
        (-1e30, 9, 1 - 2**47),
    ],
)
def test_an_index_is_the_floor_after_dither_as_far_as_an_escape_holds(steps, dither, index):
    assert quantizer_index(steps, dither) == index


def test_a_nominal_step_has_the_models_error_even_without_bits_or_power(make_band):
    bands = [make_band([3, 0], steps=2, power=[[2, 5], [7, 0]]), make_band([9], steps=2, power=3)]
    errors = error_ratio(np.array([3, 1e-3, 9])) * [[2, 5, 3], [7, 1e-20, 3]]
    np.testing.assert_allclose(2 * nominal_steps(bands) ** 2 / 12, errors, rtol=1e-12)


@pytest.mark.parametrize("factor", [2.0**-9, 0.25, 8.0])
@pytest.mark.parametrize("step_res", [3, 83])
def test_the_cost_is_the_symbols_information_and_the_bits_after_them(factor, step_res, make_band):
    rng, layout = np.random.default_rng(3), LineLayout([make_band([3, 5], 2, step_res=step_res)])
    values = rng.normal(size=(4, 2 * step_res)).astype(np.float32) * 2
    values[0, 1], values[3, -1] = 4e3, -9e3
    dither = rng.integers(65536, size=values.shape, dtype=np.uint16)
    tables = ProbabilityTables.of(densities_of((9.0,), (2.5, [15, 9, 3, 1])), factor)
    expected = 0
    for line, slices, row in zip(values, dither, [0, 1, 0, 1], strict=True):
        _, shift, class_shift, escape = tables.forms[row]
        indices = np.floor(line / np.float64(factor) + (slices + 0.5) / 65536).astype(int)
        symbols = indices // 2**shift + escape // 2
        symbols[(symbols < 0) | (symbols > escape)] = escape
        widths = np.diff(starts_of(tables, row))[slices >> class_shift, symbols]
        expected += np.sum(20 - np.log2(widths) + shift + 48 * (symbols == escape))
    found = Lines(values, dither, layout).cost_bits(tables, factor)
    assert found == pytest.approx(expected, rel=1e-5)
