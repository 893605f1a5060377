import zlib

import numpy as np
import pytest
from msgspec import structs

from common.errors import PeerError
from common.grids.grid import Grid
from common.grids.legendre import from_terms, to_terms
from common.protocol.channel_report import TOLERANCE, read_report, write_report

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
