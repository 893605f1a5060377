import zlib

import numpy as np
import pytest
from msgspec import structs

from common.errors import PeerError
from common.grids.grid import Grid
from common.grids.legendre import from_terms, to_terms
from common.grids.re_grid import ReGrid
from common.protocol.channel_report import (
    TOLERANCE,
    ChannelReport,
    read_report,
    stands_still,
    write_report,
)
from tests.lopsided import gaussian

GRID = Grid(slots=20, subband_prbs=(1, 1), steps=20)


@pytest.fixture
def rows():
    """Rows from 40 dB down to -30 dB, in which each user's phase turns slowly."""
    rng = np.random.default_rng(0)
    start = rng.normal(size=(2, 8, 28)).view(complex) * 10 ** np.linspace(2, -2.2, 8)[:, None]
    return start * np.exp(0.03j * np.arange(20)[:, None, None, None] * rng.uniform(-1, 1, 14))


def written(rows, form):
    return write_report(7, to_terms(rows), np.ones((2, 8)), np.zeros(2), form, GRID)


def sent(rows, compact):
    return written(rows, "compact" if compact else "full")


def rows_of(message, frame=7):
    return from_terms(read_report(message, GRID, 8, 14).channel_polynomial(frame), 20)


def test_a_full_report_is_exact_to_single_precision(rows):
    np.testing.assert_allclose(rows_of(sent(rows, False)), rows, atol=1e-4)


def test_a_compact_report_is_far_smaller_and_states_its_own_error(rows):
    message = sent(rows, True)
    report = read_report(message, GRID, 8, 14)
    error = np.sum(np.abs(rows_of(message) - rows) ** 2, axis=-1).mean(axis=0)[:, :6]
    assert len(message.rows) < len(sent(rows, False).rows) / 25
    assert error.mean() < 1.5 * TOLERANCE
    assert report.uncertainty[:, 0] == pytest.approx(error.mean(axis=1), rel=0.2)


def test_a_compact_report_leaves_out_rows_far_below_the_noise(rows):
    assert not read_report(sent(rows, True), GRID, 8, 14).terms[..., -1, :].any()


@pytest.mark.parametrize("scale", [0, 1e-5, 1e9])
def test_a_compact_report_keeps_its_relative_precision_at_any_level(rows, scale):
    got = rows_of(sent(rows * scale, True))
    assert np.linalg.norm(got - rows * scale) <= 0.1 * np.linalg.norm(rows * scale)


@pytest.mark.parametrize(
    "fault",
    [
        {"terms": 0},
        {"terms": 21},
        {"frequency_terms": 0},
        {"frequency_terms": 2},
        {"rows": b"not deflated"},
        {"rows": zlib.compress(bytes(10**7))},
        {"spacing": 0.0},
        {"powers": np.full(16, np.nan, "<f4").tobytes()},
        {"powers": np.zeros(16, "<f4").tobytes()},
        {"uncertainty": b""},
        {"powers": np.arange(16, dtype="<f4").tobytes()},
        {"uncertainty": np.array([0.5, -0.1], "<f4").tobytes()},
    ],
)
def test_a_report_that_does_not_fit_the_scenario_is_refused(rows, fault):
    with pytest.raises(PeerError):
        read_report(structs.replace(sent(rows, True), **fault), GRID, 8, 14)


def test_for_a_later_frame_a_report_gives_the_end_of_its_own(rows):
    later = rows_of(sent(rows, False), frame=8)
    np.testing.assert_allclose(later, rows[[-1] * 20], atol=1e-4)


@pytest.mark.parametrize("form", ["full", "auto"])
def test_a_channel_that_barely_moves_is_reported_as_one_that_stands(rows, form):
    crawling = rows[0] * np.exp(1e-5j * np.arange(20))[:, None, None, None]
    message = written(crawling, form)
    assert (message.terms, message.spacing) == (1, 0)
    assert written(rows, "auto").spacing > 0


def test_a_full_report_spends_nothing_on_a_subband_without_rows(rows):
    omitted = np.zeros((GRID.subbands, 8), bool)
    omitted[0], omitted[1, 5:] = True, True
    kept = rows * ~omitted[GRID.tone_subbands, :, None]
    arrays = np.ones(omitted.shape), np.zeros(GRID.subbands)
    whole = write_report(7, to_terms(rows), *arrays, "full", GRID)
    message = write_report(7, to_terms(kept), *arrays, "full", GRID, omitted)
    assert len(message.rows) / len(whole.rows) == (~omitted).mean()
    np.testing.assert_allclose(rows_of(message), kept, atol=1e-4)


def test_a_flat_subband_has_no_second_term_in_frequency(rows):
    message = sent(rows, False)
    with pytest.raises(PeerError, match="wrong number of terms"):
        read_report(structs.replace(message, frequency_terms=2, rows=2 * message.rows), GRID, 8, 14)


@pytest.mark.parametrize(("change", "expected"), [(0.007, True), (0.009, False)])
def test_weak_rows_stand_still_if_they_change_by_under_a_200th_of_the_strongest(change, expected):
    assert stands_still(np.array([[3, 0.1], [0.008, 0], [change, 0]])) == expected


@pytest.mark.parametrize(
    ("term_power", "power", "uncertainty", "expected"),
    [(2e14, 9e14, 9e14, True), (3e14, 1, 0, False), (1, 2e15, 0, False), (1, 1, 2e15, False)],
)
def test_no_subband_may_be_150_db_over_the_noise(term_power, power, uncertainty, expected):
    """The second subband has two terms in each of two rows."""
    terms = np.zeros((2, 1, 2, 2, 1), complex)
    terms[:, :, 1] = np.sqrt(term_power)
    arrays = np.array([[1, 1], [1, power]]), np.array([[0], [uncertainty]])
    assert ChannelReport(0, GRID, *arrays, terms).in_range == expected


CARRIER = ReGrid(1, (2, 1))
SPACING = np.sqrt(0.003)
"""Two users' two terms in time and in frequency each add spacing^2 / 6. That makes a hundredth of
0.4, which is a tenth of the strongest row."""


def carrier_terms(count):
    """[term in time, term in frequency, subband, row, user]. The strongest row has a power of 4."""
    terms = np.zeros((2, 24, 2, 3, 2), complex)
    terms[:, :count] = gaussian(np.random.default_rng(1), 2, count, 2, 3, 2)
    terms[:, 12:, 1] = 0
    return 2 * terms / np.sqrt(np.sum(np.abs(terms) ** 2, axis=(0, 1, 4)).max())


def compact(terms):
    polynomial = CARRIER.from_frequency_terms(terms, CARRIER.whole_span)
    message = write_report(
        7, polynomial, np.ones((2, 3)), np.array([0.01, 0.02]), "compact", CARRIER
    )
    return message, read_report(message, CARRIER, 3, 2)


def row_errors(terms, spacing):
    return np.sum(np.abs(terms - np.round(terms / spacing) * spacing) ** 2, axis=(0, 1, 4))


def test_a_carriers_terms_are_rounded_up_to_the_last_that_is_over_half_a_step():
    terms = carrier_terms(2)
    weakest = np.sum(np.abs(terms[:, :, 0]) ** 2, axis=(0, 1, 3)).argmin()
    terms[1, 15, 0, weakest, 1] = 0.6j * SPACING
    terms[:, 17:19, 0, weakest, 0] = 0.4 * SPACING
    message, report = compact(terms)
    assert (message.spacing, message.frequency_terms) == (pytest.approx(SPACING), 16)
    np.testing.assert_allclose(report.terms, np.round(terms[:, :16] / SPACING) * SPACING)
    expected = np.array([0.01, 0.02]) + row_errors(terms, SPACING).mean(axis=1)
    np.testing.assert_allclose(report.uncertainty[:, 0], expected, rtol=1e-6)


def test_where_every_term_is_filled_the_step_shrinks_to_three_times_the_tolerance():
    terms = carrier_terms(24)
    excess = row_errors(terms, SPACING).mean() / (3 * 0.004)
    assert excess > 2
    assert compact(terms)[0].spacing == pytest.approx(SPACING / np.sqrt(excess))


def test_on_flat_subbands_the_step_counts_three_terms_in_time_however_many_are_filled():
    rough = 9 * gaussian(np.random.default_rng(2), 20, 2, 8, 14)
    assert sent(rough, True).spacing == pytest.approx(np.sqrt(6 * 0.01 / (3 * 14)))
