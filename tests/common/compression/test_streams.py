import numpy as np
import pytest

from common.compression.streams import streams_of
from common.grids.grid import Grid
from common.grids.legendre import from_terms
from common.grids.re_grid import ReGrid
from common.protocol.channel_report import ChannelReport
from tests.lopsided import gaussian, plain_sinrs


def test_streams_are_unit_rows_on_the_reported_channel_with_their_strongest_user_aligned():
    rng, grid = np.random.default_rng(9), Grid(slots=2, subband_prbs=(2, 1), steps=2)
    terms, rows = gaussian(rng, 2, 1, 2, 3, 4), gaussian(rng, 1, 2, 2, 3)
    streams = streams_of(
        ChannelReport(0, grid, np.ones((2, 3)), np.array([[0.1], [0.6]]), terms), rows
    )
    units = rows / np.linalg.norm(rows, axis=3, keepdims=True)
    channel = streams.channel_polynomial(0)[:, :, :2]
    np.testing.assert_allclose(np.abs(channel), np.abs(units @ terms[:, 0]))
    powers = np.sum(np.abs(channel) ** 2, axis=0)
    strongest = np.take_along_axis(channel[0], powers.argmax(axis=2)[..., None], axis=2)
    np.testing.assert_allclose(np.angle(strongest), 0, atol=1e-12)
    signal = np.pad(powers.sum(axis=2), [(0, 0), (0, 1)])
    np.testing.assert_allclose(streams.powers, signal + np.array([[1.1], [1.6]]))
    np.testing.assert_allclose(
        np.abs(streams.mixing_in(0, streams.grid.spans[1])[0, 0, :2]), np.abs(units[0, 1])
    )


def moving_report(grid):
    rng = np.random.default_rng(4)
    terms = 3 * gaussian(rng, 3, 1, 2, 4, 3) * np.array([1, 0.2, 0.02])[:, None, None, None, None]
    return ChannelReport(5, grid, np.ones((2, 4)), np.array([[0.1], [0.6]]), terms)


GRIDS = [Grid(20, (2, 1), steps=20), ReGrid(4, (2, 1), steps=4)]


@pytest.mark.parametrize("grid", GRIDS)
def test_local_mmse_follows_the_channel_at_every_moment(grid):
    report = moving_report(grid)
    streams = streams_of(report, report.local_mmse[:, :, [2, 0]])
    source, weights, channel = (
        from_terms(each, grid.moments)
        for each in (
            report.channel_polynomial(5),
            streams.mixing_in(5),
            streams.channel_polynomial(5),
        )
    )
    np.testing.assert_allclose(channel, weights @ source, atol=1e-9)
    noise, log_sinrs = 1.6, []
    for rows, gains, own in zip(weights[:, -1], channel[:, -1], source[:, -1], strict=True):
        best = plain_sinrs(own, noise * np.eye(4))
        log_sinrs.append(np.log1p(best))
        for stream, user in enumerate([2, 0]):
            powers = np.abs(gains[stream]) ** 2
            rest = powers.sum() - powers[user] + noise * np.linalg.norm(rows[stream]) ** 2
            assert powers[user] / rest == pytest.approx(best[user], rel=0.01)
    assert -np.log1p(-report.local_powers[-1]) == pytest.approx(
        np.mean(log_sinrs, axis=0), rel=1e-3
    )


@pytest.mark.parametrize("grid", GRIDS)
def test_after_the_reports_frame_the_weights_stay_as_it_left_them(grid):
    report = moving_report(grid)
    streams = streams_of(report, report.local_mmse)
    last = from_terms(streams.mixing_in(5), grid.moments)[-1:]
    np.testing.assert_allclose(streams.mixing_in(6), last)
    np.testing.assert_allclose(
        streams.channel_polynomial(6), last @ report.channel_polynomial(6), atol=1e-9
    )
    np.testing.assert_allclose(
        streams.later_rows(report.channel_polynomial(6)), streams.channel_polynomial(6), atol=1e-9
    )
    assert (streams.terms_in(5), streams.terms_in(6)) == (3, 1)


def test_some_rows_of_a_polynomial_are_those_rows_of_the_whole():
    report = moving_report(Grid(slots=6, subband_prbs=(2, 1), steps=6))
    streams = streams_of(report, gaussian(np.random.default_rng(2), 1, 2, 2, 4))
    rows = np.array([False, True, False, True])  # One stream, and one of the rows of zeros.
    for polynomial in (report.channel_polynomial, streams.channel_polynomial, streams.mixing_in):
        for frame in (5, 6):
            whole = polynomial(frame, report.grid.spans[1])
            np.testing.assert_allclose(
                polynomial(frame, report.grid.spans[1], rows), whole[:, :, rows]
            )


@pytest.mark.parametrize("rows", [2, 4])
@pytest.mark.parametrize("grid", GRIDS)
def test_the_local_rates_are_the_means_over_the_frame_and_the_carrier(grid, rows):
    whole = moving_report(grid)
    report = ChannelReport(
        5, grid, np.ones((2, rows)), whole.uncertainty, whole.terms[..., :rows, :]
    )
    channel = from_terms(report.channel_polynomial(5), grid.moments)
    noise = np.array([1.1, 1.6])[grid.tone_subbands]
    sinrs = [
        [plain_sinrs(one, level * np.eye(rows)) for one, level in zip(moment, noise, strict=True)]
        for moment in channel
    ]
    expected = grid.tone_shares @ np.log2(1 + np.array(sinrs)).mean(axis=0)
    assert report.local_rates == pytest.approx(expected, rel=2e-3)


def test_fixed_weights_give_the_streams_their_channel_with_its_phase():
    report = moving_report(GRIDS[0])
    streams = streams_of(report, gaussian(np.random.default_rng(2), 1, 2, 4, 4))
    mixed = streams.mixing_in(5) @ report.channel_polynomial(5)
    np.testing.assert_allclose(streams.channel_polynomial(5), mixed)


def test_moving_weights_align_the_strongest_user_at_each_node():
    report = moving_report(GRIDS[0])
    streams = streams_of(report, (2 + 1j) * report.local_mmse)
    polynomial = streams.channel_polynomial(5)[:, :, :3]
    assert len(polynomial) == 7  # Weights of degree 4 times a channel of degree 2.
    channel = from_terms(polynomial, 20, report.mixing_nodes[0])
    strongest = np.take_along_axis(channel, np.abs(channel).argmax(axis=3, keepdims=True), 3)
    np.testing.assert_allclose(np.angle(strongest), 0, atol=1e-6)
