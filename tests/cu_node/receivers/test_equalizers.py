from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from common.grids.grid import Grid
from common.grids.legendre import from_terms
from common.grids.re_grid import ReGrid
from cu_node.receivers.equalizers import BlockEqualizer, ReEqualizer, SpanModel
from cu_node.receivers.lmmse import LinearModel, active, equalizer, stacked
from tests.in_memory import run_cores, small
from tests.lopsided import gaussian, plain_sinrs


def models_of(grid, terms, intervals):
    """An RU of three mixed streams, and one of two independent rows."""
    rng, tones, models = np.random.default_rng(6), int(grid.segment_tones[0]), []
    for rows, thermal in ((3, 1.3), (2, 1.8)):
        weights = gaussian(rng, tones, rows, 4)
        weights /= np.linalg.norm(weights, axis=2, keepdims=True)
        mixing = weights[None] if rows == 3 else None
        channel, unsent = (gaussian(rng, terms, tones, count, 2) for count in (rows, 1))
        channel[1:] *= 0.1
        gain, error = rng.uniform(0.5, 1.5, (2, intervals, tones, rows))
        noise, is_sent = np.full((1, rows), thermal), np.ones((1, rows), bool)
        models.append(SpanModel(channel, unsent.copy, noise, gain, error, mixing, terms, is_sent))
    return models


def plain_estimates(models, channels, errors, tone, received):
    """Unbiased LMMSE estimates and SINRs. received: the rows after their gains are undone."""
    noise = (
        block_diag(*(np.diag(m.thermal[0] + e) for m, e in zip(models, errors, strict=True))) + 0j
    )
    weights = models[0].mixing[0, tone]
    noise[:3, :3] += 1.3 * (weights @ weights.conj().T - np.eye(3))
    rows = np.concatenate(channels)
    filters = rows.conj().T @ np.linalg.inv(rows @ rows.conj().T + noise)
    return filters @ received / np.diag(filters @ rows), plain_sinrs(rows, noise)


def test_each_step_of_a_block_channel_gets_lmmse_for_its_own_gains_and_correlated_noise():
    grid = Grid(slots=3, subband_prbs=(1,), steps=3)
    models, tile = models_of(grid, 2, 3), gaussian(np.random.default_rng(7), 3, 5, 168)
    found = BlockEqualizer(active, models, grid).apply(
        slice(1), tile[None].astype(np.complex64), [None]
    )
    for step in range(3):
        channels = [from_terms(one.polynomial, 3)[step, 0] for one in models]
        received = tile[step, :, 9] / np.concatenate([one.gain[step, 0] for one in models])
        errors = [one.error[step, 0] for one in models]
        symbols, sinr = plain_estimates(models, channels, errors, 0, received)
        np.testing.assert_allclose(found.symbols[step, :, 9], symbols, rtol=1e-4)
        np.testing.assert_allclose(found.sinr[step], sinr)


@pytest.mark.parametrize("terms", [1, 2])
def test_each_re_gets_lmmse_for_its_own_subcarrier_and_symbol(terms):
    """A row's error keeps its mean share of the row's variance as the channel moves."""
    grid = ReGrid(slots=2, subband_prbs=(2,), steps=2, pilots_per_slot=2)
    models, tile = models_of(grid, terms, terms), gaussian(np.random.default_rng(7), 2, 5, 168)
    labels = np.zeros((1, 2, 2, 168), np.uint8)
    found = ReEqualizer(active, models, grid).apply(
        slice(1, 2), tile[None].astype(np.complex64), labels
    )
    for step, re in [(0, 3), (0, 160), (1, 29)]:
        tone, moment, interval = 12 + re % 12, 14 * step + re // 12, step * terms // 2
        channels, errors = [], []
        for one in models:
            channel = from_terms(one.polynomial, 28)[:, tone]
            variances = np.sum(np.abs(channel) ** 2, axis=2) + one.thermal
            share = np.mean(
                one.error[:, tone] / variances.reshape(terms, -1, one.thermal.size).mean(axis=1),
                axis=0,
            )
            channels.append(channel[moment])
            errors.append(share * variances[moment])
        received = tile[step, :, re] / np.concatenate([one.gain[interval, tone] for one in models])
        symbols, sinr = plain_estimates(models, channels, errors, tone, received)
        [[run, place]] = np.argwhere(found.places == 168 * step + re)
        np.testing.assert_allclose(
            found.symbols[run, :, place], symbols, rtol=1e-4 if terms == 1 else 5e-3
        )
        np.testing.assert_allclose(found.sinr[run], sinr, rtol=1e-9 if terms == 1 else 0.15)


def test_no_gmi_is_negative_where_the_reported_channel_ages_within_a_frame():
    """An s that was fitted to a frame's early symbols would cost its late ones over a bit."""
    moving = {"channel__resolution": "re", "channel__speed_kmh": 30, "control__report_period": 3}
    outcome = run_cores(small(run__drops=3, run__frames_per_drop=3, **moving))
    assert min(frame.detection.gmi.min() for frame in outcome.frames) > -0.02


def test_the_stacked_receiver_takes_an_unsent_row_as_zero_with_its_whole_power_as_error():
    rng = np.random.default_rng(8)
    sent, unsent, noise = gaussian(rng, 3, 2), gaussian(rng, 2, 2), np.array([1.5, 2, 4])
    variances = np.append(noise, 1 + (np.sum(np.abs(unsent) ** 2, axis=1) + 1))
    filters, sinr = stacked(LinearModel(sent[None], noise[None], lambda: unsent[None]))
    np.testing.assert_allclose(sinr[0], plain_sinrs(np.vstack([sent, unsent]), np.diag(variances)))
    np.testing.assert_allclose(
        filters[0], equalizer(np.vstack([sent, unsent]), variances)[0][:, :3]
    )


def model_given_to_the_receiver(kind, models, grid):
    given = []

    def receiver(model):
        given.append(model)
        return active(model)

    kind(receiver, models, grid)
    return given[0]


def test_streams_share_only_their_least_noise_and_a_longer_row_of_weights_adds_more():
    """The first row's noise holds what its own channel leaves unexplained. The model is kept."""
    grid = Grid(slots=1, subband_prbs=(1,))
    [model, _] = models_of(grid, 1, 1)
    lengths = np.array([1, 1.2, 0.5])
    model = replace(
        model, thermal=np.array([[2, 1.3, 1.5]]), mixing=model.mixing * lengths[:, None]
    )
    weights, rows = model.mixing[0, 0], model.polynomial[0, 0].copy()
    noise = 1.3 * weights @ weights.conj().T
    np.fill_diagonal(noise, np.array([2, 1.3 * 1.2**2, 1.5]) + model.error[0, 0])
    _, sinr = active(model_given_to_the_receiver(BlockEqualizer, [model], grid))
    np.testing.assert_allclose(sinr[0], plain_sinrs(rows, noise))
    np.testing.assert_array_equal(model.polynomial[0, 0], rows)


def test_a_single_stream_reaches_the_receiver_as_it_is():
    grid = Grid(slots=1, subband_prbs=(1,))
    [model, _] = models_of(grid, 1, 1)
    on_first_row = {
        name: getattr(model, name)[:, :, :1] for name in ("polynomial", "mixing", "gain", "error")
    }
    model = replace(model, thermal=model.thermal[:, :1], **on_first_row)
    given = model_given_to_the_receiver(BlockEqualizer, [model], grid)
    np.testing.assert_allclose(given.channel, model.polynomial[0])
    np.testing.assert_allclose(given.noise, 1.3 + model.error[0])


def test_on_a_static_carrier_a_rows_noise_has_the_mean_error_of_its_intervals():
    grid = ReGrid(slots=2, subband_prbs=(1,), steps=2)
    [_, model] = models_of(grid, 1, 2)
    given = model_given_to_the_receiver(ReEqualizer, [model], grid)
    np.testing.assert_allclose(given.noise, 1.8 + (model.error[0] + model.error[1]) / 2)


def test_on_a_fast_channel_a_rows_error_is_a_share_of_its_variance_with_all_its_movement():
    grid = ReGrid(slots=20, subband_prbs=(1,), steps=20)
    [_, model] = models_of(grid, 2, 1)
    model = replace(model, polynomial=model.polynomial * np.array([1, 20])[:, None, None, None])
    given = model_given_to_the_receiver(ReEqualizer, [model], grid)
    shares = (given.noise - 1.8) / (np.sum(np.abs(given.channel) ** 2, axis=2) + 1.8)
    variances = np.sum(np.abs(model.polynomial) ** 2, axis=(0, 3)) + 1.8
    np.testing.assert_allclose(shares[:12], model.error[0] / variances, rtol=0.01)
