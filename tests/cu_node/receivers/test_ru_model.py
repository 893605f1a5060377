from dataclasses import replace

import numpy as np
import pytest

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from common.air.senders_estimator import SendersEstimator
from common.compression.input_shape import Inputs
from common.grids.grid import Grid
from common.grids.legendre import from_terms
from common.protocol.messages import PowerDescription
from cu_node.receivers.ru_model import RuModel, _beside_sinrs
from tests.cu_node.receivers.hand_made_frames import (
    BITS,
    ORDERS,
    contribution,
    everyone_in,
    report_of,
    two_subbands,
)
from tests.in_memory import run_cores, small


def test_a_channel_estimated_from_coarsely_quantized_pilots_has_its_true_size(monkeypatch):
    """The quantizer shrinks the pilots by its gain, as it does the data."""
    scenario = small(
        deployment={"rus": 1, "antennas": 1, "users": 8},
        channel={"model": "rayleigh", "mean_snr_db": 20, "csi": "pilots", "speed_kmh": 6},
        fronthaul__budget=2,
        control__report_period=12,
        run={"drops": 1, "frames_per_drop": 12, "prbs": 4},
    )
    models, of_span = [], RuModel.of_span

    def noting(self, *arguments):
        models.append(of_span(self, *arguments))
        return models[-1]

    monkeypatch.setattr(RuModel, "of_span", noting)
    run_cores(scenario)
    air, steps = Air(scenario, 0, open_channel(scenario)), scenario.grid.steps
    # The first frame has the report, and in the others the channel has drifted from it.
    drifted = models[1:]
    true = np.array([from_terms(air.channel(frame), steps) for frame in range(1, 12)])
    estimated = np.array([from_terms(model.polynomial, steps) for model in drifted])
    assert max(model.gain.max() for model in drifted) < 0.6
    # An LMMSE estimate is orthogonal to its error. The RU's basis adds a phase.
    products = [abs(np.vdot(*pair)) for pair in zip(estimated, true, strict=True)]
    assert sum(products) / np.sum(abs(estimated) ** 2) == pytest.approx(1, abs=0.15)


def test_what_pilots_show_of_other_users_leaves_a_streams_noise_down_to_a_half():
    told, found = np.zeros((2, 1, 1, 2, 3), complex)
    told[0, 0, 0, 0], told[0, 0, 1, 2] = 5, 7
    found[0, 0] = [[4, 0.3, 0.4j], [0.9, 0, 6]]
    polynomial, noise = _beside_sinrs(told, found, Grid(1, (1,)).whole_span)
    np.testing.assert_allclose(polynomial[0, 0], [[5, 0.3, 0.4j], [0.9, 0, 7]])
    np.testing.assert_allclose(noise, [[0.75, 0.5]])


def test_the_other_users_power_is_summed_over_its_terms_in_time():
    told, found = np.zeros((1, 1, 1, 2), complex), np.zeros((2, 1, 1, 2), complex)
    told[0, 0, 0, 0], found[:, 0, 0, 1] = 5, [0.3, 0.4]
    assert _beside_sinrs(told, found, Grid(1, (1,)).whole_span)[1].item() == pytest.approx(0.75)


def model_of(scenario, part):
    return RuModel(scenario, part, everyone_in(scenario).occupancy)


def first_subband(scenario, part):
    """The model of the first subband, which sends rows 0 and 2 in 4 and 6 bits."""
    [span, _] = scenario.grid.whole_span.cut([0, 1])
    return model_of(scenario, part).of_span(span, everyone_in(scenario))


def test_a_model_holds_only_for_frames_that_name_the_same_things_and_have_not_drifted():
    scenario = two_subbands()
    report = report_of(scenario)
    model = model_of(scenario, contribution(scenario, report))
    assert model.holds_for(contribution(scenario, report, number=2))
    assert not model.holds_for(contribution(scenario, replace(report, frame=1)))
    changes = {
        "ru": 1,
        "allocation": 2,
        "scales": bytes([9] * 4),
        "description": PowerDescription(b"", b""),
        "drifted": True,
    }
    for name, value in changes.items():
        assert not model.holds_for(contribution(scenario, report, **{name: value})), name
    of_drifted = model_of(scenario, contribution(scenario, report, drifted=True))
    assert not of_drifted.holds_for(contribution(scenario, report))


def test_a_drifted_row_is_taken_as_the_gaussian_input_that_its_range_suits():
    scenario = two_subbands()
    report, codec, bits = report_of(scenario), scenario.codec, np.array([[4.0], [6]])
    model = first_subband(scenario, contribution(scenario, report, drifted=True))
    unit = Inputs.gaussian(np.ones(2))
    best = codec.ranges.loadings(unit, np.ones(2), bits)
    gains, variances = codec.errors(unit, np.ones(2), bits, best)
    scales = report.powers[0, [0, 2]] * (2.5 / best.ravel()) ** 2
    np.testing.assert_allclose(model.gain.ravel(), gains.ravel())
    np.testing.assert_allclose(model.error.ravel(), scales * (variances / gains**2).ravel())


def test_pilots_are_estimated_for_the_mean_error_and_add_their_uncertainty_to_the_noise(
    monkeypatch,
):
    given = []

    def estimate(self, span, tiles, noise):
        given.append(noise)
        return np.ones((1, 1, 2, 2), complex), np.array([[0.3, 0.6]])

    monkeypatch.setattr(SendersEstimator, "estimate", estimate)
    scenario = two_subbands(channel__csi="pilots", channel__speed_kmh=30)
    scales = bytes([0, 0, 0, 0, 20, 30, 0, 0])
    part = contribution(scenario, report_of(scenario), drifted=True, scales=scales)
    model = first_subband(scenario, part)
    np.testing.assert_allclose(given, [1 + (model.error[0] + model.error[1]) / 2])
    np.testing.assert_allclose(model.thermal, [[1.3, 1.6]])
    assert (model.polynomial == 1).all()


def test_with_pilots_the_first_span_that_sends_any_row_is_modelled_first():
    scenario = two_subbands(channel__csi="pilots")
    part = contribution(scenario, report_of(scenario), BITS * [[0], [1]], drifted=True)
    assert model_of(scenario, part).first_of(scenario.grid.spans) == 1
    assert first_subband(scenario, part).polynomial.shape[2] == 0


def subcarrier_amplitudes(report):
    """Each subcarrier's RMS over its subband's, in the first subband: [subcarrier, row]."""
    variances = np.sum(np.abs(report.channel[0, :24, [0, 2]]) ** 2, axis=2).T + 1.1
    return np.sqrt(variances / variances.mean(axis=0))


def test_the_gain_undoes_each_subcarriers_scaling_and_the_error_follows_its_power():
    scenario = two_subbands(channel__resolution="re", compression__codec="entropy")
    report = report_of(scenario, flat=False)
    part = contribution(scenario, report)
    model, amplitudes = first_subband(scenario, part), subcarrier_amplitudes(report)
    np.testing.assert_allclose(model.gain[0], 1 / amplitudes)
    np.testing.assert_allclose(model.error[0], model.error[0].mean(axis=0) * amplitudes**2)


def test_the_errors_are_those_of_the_symbols_that_were_sent_and_not_of_the_assumed_ones():
    """A fixed range is the same for any modulation, and so must its clipping be."""
    scenario = two_subbands(channel__resolution="re", compression__loading=1.5)
    report = report_of(scenario, flat=False)
    right, wrong = (
        first_subband(scenario, contribution(scenario, report, orders=assumed, loading=1.5))
        for assumed in (ORDERS, np.array([256, 256]))
    )
    np.testing.assert_allclose(wrong.error, right.error)
    np.testing.assert_allclose(right.gain[0], 1 / subcarrier_amplitudes(report))
