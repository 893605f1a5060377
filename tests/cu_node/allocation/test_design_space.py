from dataclasses import replace

import numpy as np
import pytest

from common.grids.legendre import from_terms
from common.protocol.known_channel import tone_channel
from common.qam import GAUSSIAN
from cu_node.allocation.design_space import DesignSpace
from cu_node.allocation.problem import no_bits
from tests.cu_node.allocation.lopsided_request import GRID, lopsided_reports, lopsided_request
from tests.lopsided import plain_sinrs

PLACES = list(np.ndindex(2, 2))  # (subband, ru)


def whitened(request, band, ru):
    """One RU's channel for a noise of 1, [slot, row, user]."""
    report = request.reports[ru]
    return from_terms(report.channel, 3)[:, band] / np.sqrt(report.noise[band])[:, None]


def local_filters(channel):
    return channel.conj().mT @ np.linalg.inv(
        channel @ channel.conj().mT + np.eye(channel.shape[-2])
    )


def solution_with(request, bits):
    return replace(no_bits(request.problem), bits=np.array(bits, float))


@pytest.mark.parametrize(("codec", "budget"), [("dithered", 14 * 1.08), ("bfp", 14)])
def test_only_a_uniform_error_gets_eight_percent_more_than_the_budget(codec, budget):
    assert DesignSpace(lopsided_request(codec=codec)).model.budgets == pytest.approx([budget])


def test_a_static_channels_user_rows_are_each_rus_own_mmse_filters():
    request = lopsided_request()
    space = DesignSpace(request)
    for band, ru in PLACES:
        expected = local_filters(whitened(request, band, ru)[0])
        found = space.user_rows[band, ru] @ space.model.inputs[band, 0, ru]
        np.testing.assert_allclose(found[:, : expected.shape[1]], expected, atol=1e-4)


def test_a_moving_channels_inputs_are_the_local_estimates_at_about_unit_power():
    request = lopsided_request(lopsided_reports(terms=2))
    inputs = DesignSpace(request).model.inputs
    for band, ru in PLACES:
        channel = whitened(request, band, ru)
        filters = local_filters(channel) / np.sqrt(request.reports[ru].noise[band])
        sinrs = np.array([plain_sinrs(rows, np.eye(len(rows))) for rows in channel])
        powers = 1 - np.exp(-np.log1p(sinrs).mean(axis=0))
        found = inputs[band, :, ru, :, : channel.shape[1]]
        np.testing.assert_allclose(found, filters / np.sqrt(powers)[:, None], atol=1e-5)


@pytest.mark.parametrize("terms", [1, 2])
def test_the_klts_start_is_the_least_squares_fit_to_its_sent_coefficients_by_falling_bits(terms):
    request = lopsided_request(lopsided_reports(terms=terms))
    space = DesignSpace(request)
    start = space.klt_start(solution_with(request, [[3, 0.5, 7, 2, 4], [5, 4, 0, 0, 6]]))
    assert start.bits.tolist() == [[[7, 3], [4, 2]], [[5, 4], [6, 0]]]
    coefficients = {(0, 0): [2, 0], (0, 1): [1, 0], (1, 0): [0, 1], (1, 1): [1]}
    for (band, ru), sent in coefficients.items():
        # Each coefficient as a sum of the users' symbols and the noises, which are all white.
        sources = [np.hstack([rows, np.eye(3)]) for rows in space.model.channel[band, :, ru]]
        inputs = np.hstack(list(space.model.inputs[band, :, ru] @ sources)) / len(sources) ** 0.5
        wanted = np.hstack(sources)[sent] / len(sources) ** 0.5
        with_ridge = np.hstack([inputs, 1e-3 * np.eye(3)]), np.pad(wanted, ((0, 0), (0, 3)))
        expected = np.linalg.lstsq(with_ridge[0].T, with_ridge[1].T)[0].T
        np.testing.assert_allclose(start.matrix[band, ru, : len(sent)], expected, atol=1e-6)


@pytest.mark.parametrize(("streams", "counts"), [(None, [[4, 5], [3, 4]]), (4, [[4, 4], [3, 4]])])
def test_the_mmse_start_has_the_closest_users_and_three_more_streams_than_the_klt(streams, counts):
    """A stream's bits are its rate up to saturation, times the fourth root of its closeness."""
    orders = np.array([4, GAUSSIAN, 16, 4, GAUSSIAN, 256])
    reports = lopsided_reports(antennas=(6, 7), users=6)
    request = lopsided_request(reports, keys={"streams": streams}, modulations=orders)
    klt_bits = np.zeros((2, 13))
    klt_bits[0, [1, 6, 8]] = klt_bits[1, 9] = 4
    space = DesignSpace(request)
    start = space.mmse_start(solution_with(request, klt_bits))
    for band, ru in PLACES:
        channels = [whitened(request, band, each)[0] for each in range(2)]
        sinrs = np.array([plain_sinrs(rows, np.eye(len(rows))) for rows in channels])
        closeness = sinrs[ru] / sinrs.max(axis=0)
        rates = np.log2(1 + sinrs[ru].clip(0, [16, np.inf, 64, 16, np.inf, 1024]))
        count = counts[band][ru]
        matches = start.matrix[band, ru, :count, None] == space.user_rows[band, ru]
        users = matches.all(axis=2).argmax(axis=1)
        assert sorted(closeness[users]) == sorted(closeness)[-count:]
        assert start.bits[band, ru, :count] == pytest.approx(
            (rates * closeness**0.25)[users], rel=1e-4
        )
        assert not start.bits[band, ru, count:].any()


def test_a_user_whom_nobody_hears_takes_no_stream_of_the_mmse_start():
    reports = {
        ru: tone_channel(7, GRID, report.channel * [1, 0, 1], report.uncertainty)
        for ru, report in lopsided_reports().items()
    }
    request = lopsided_request(reports)
    start = DesignSpace(request).mmse_start(no_bits(request.problem))
    assert start.bits.shape == (2, 2, 2)
    assert (start.bits > 0).all()


def test_on_a_moving_channel_a_streams_first_bits_follow_from_its_mean_signal_and_power():
    reports = lopsided_reports(antennas=(3,), terms=2)
    request = lopsided_request(reports, modulations=np.full(3, GAUSSIAN))
    start = DesignSpace(request).mmse_start(no_bits(request.problem))
    for band in range(2):
        # An MMSE estimate's gain on its user equals its power.
        channel = whitened(request, band, 0)
        gains = (local_filters(channel) @ channel).diagonal(0, 1, 2).real
        signals, disturbances = np.sum(gains**2, axis=0), np.sum(gains - gains**2, axis=0)
        expected = sorted(np.log2(1 + signals / disturbances), reverse=True)
        assert start.bits[band, 0] == pytest.approx(expected, rel=1e-4)
