import numpy as np
import pytest

from common.grids.grid import Grid
from common.grids.re_grid import ReGrid, multiply_per_re
from tests.lopsided import gaussian

GRID = ReGrid(slots=40, subband_prbs=(9, 2), steps=40, pilots_per_slot=17)
RNG = np.random.default_rng(0)


def test_a_wide_subband_is_cut_evenly_into_segments():
    found = [(one.subband, one.prbs, one.tones) for one in GRID.segments]
    edges = [(0, 0, 3), (0, 3, 6), (0, 6, 9), (1, 9, 11)]
    assert found == [(band, range(a, b), slice(12 * a, 12 * b)) for band, a, b in edges]
    assert [one.prbs for one in Grid(40, (9, 2)).segments] == [range(9), range(9, 11)]


def test_tones_stand_at_their_centres_around_the_carrier():
    np.testing.assert_allclose(GRID.tone_offsets_hz, 30e3 * (np.arange(132) - 65.5))
    np.testing.assert_allclose(Grid(1, (9, 2)).tone_offsets_hz, [-360e3, 4.5 * 360e3])


def test_a_subbands_mean_is_over_its_own_subcarriers():
    values = RNG.normal(size=(132, 3))
    np.testing.assert_allclose(
        GRID.subband_means(values), [values[:108].mean(0), values[108:].mean(0)]
    )


def test_frequency_terms_give_back_every_segment_and_any_one():
    values = gaussian(RNG, 2, 132, 3)
    terms = GRID.to_frequency_terms(values)
    np.testing.assert_allclose(GRID.from_frequency_terms(terms, GRID.whole_span), values)
    np.testing.assert_allclose(
        GRID.from_frequency_terms(terms[:, :, 3:], GRID.spans[3]), values[:, 108:]
    )


def test_fading_is_the_sum_of_the_taps_with_their_delays():
    taps, delays_s = gaussian(RNG, 3, 2), np.array([0, 1e-7, 9e-7])
    expected = np.exp(-2j * np.pi * np.outer(GRID.tone_offsets_hz, delays_s)) @ taps / np.sqrt(3)
    np.testing.assert_allclose(GRID.fading_on_tones(lambda _: taps, delays_s), expected, atol=1e-5)


def test_every_slot_has_one_re_for_each_user_and_their_pilots_are_orthogonal():
    steps, places, symbols = GRID.pilot_places
    assert len(set(zip(steps, places, strict=True))) == 40 * 17
    own = symbols[steps == 7]
    np.testing.assert_allclose(own.conj().T @ own, np.diag([14] * 14 + [3] * 3), atol=1e-5)


def test_pilots_stand_in_the_middle_of_their_slot_and_hop_by_five_subcarriers():
    full, rest = GRID.pilot_groups
    assert GRID.moments == 560
    assert full.res[0].tolist() == [12 * symbol + 5 for symbol in range(14)]
    assert rest.res[:2].tolist() == [
        [12 * symbol + 6 for symbol in (5, 6, 7)],
        [12 * symbol + 11 for symbol in (19, 20, 21)],
    ]


@pytest.mark.parametrize(("rows", "steps"), [(2, 2), (7, 1), (9, 3)])
def test_each_re_is_multiplied_by_its_own_matrix(rows, steps):
    matrices, weights = gaussian(RNG, 3, 24, rows, 5), RNG.normal(size=(3, 14 * steps))
    stack = gaussian(RNG, 2, steps, 5, 168).astype(np.complex64)
    found = multiply_per_re(matrices, weights, stack)
    for prb, step, re in [(0, 0, 0), (1, 0, 77), (0, steps - 1, 13), (1, steps - 1, 167)]:
        matrix = np.tensordot(weights[:, 14 * step + re // 12], matrices[:, 12 * prb + re % 12], 1)
        expected = matrix @ stack[prb, step, :, re]
        np.testing.assert_allclose(found[prb, step, :, re], expected, rtol=1e-4)
