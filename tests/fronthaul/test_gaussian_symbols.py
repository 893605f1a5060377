"""Gaussian symbols, and the cell-free benchmark that needs them."""

import numpy as np
import pytest

import fronthaul
from bench.networks import cell_free_rates
from common.air.channels.channel import open_channel
from cu_node.information import ccmi, mmse
from cu_node.scoring.measured import MeasuredRates
from cu_node.scoring.user_metric import Estimates
from fronthaul.channel_files.export import export_drops
from tests.in_memory import SMALL, small
from tests.lopsided import gaussian

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.usefixtures("no_check_of_snrs"),
]
MIXED = {"deployment.user_modulations": ["gaussian", 16, "gaussian", 256], "run.frames_per_drop": 1}


def scored(noise, sinr, res=40_000):
    """Two runs of two users, whose errors have the variances `noise`, [run, user]."""
    rng = np.random.default_rng(1)
    sent = gaussian(rng, 2, 2, res) / np.sqrt(2)
    symbols = sent + gaussian(rng, 2, 2, res) * np.sqrt(noise / 2)[..., None]
    symbols[0, :, :5] = 1e6
    metric, labels = MeasuredRates(np.array([0, 0])), np.zeros(sent.shape, np.uint8)
    metric.add(Estimates(symbols, labels, sinr, np.array([5, 0]), gaussian=sent))
    return metric.finish(), symbols, sent


def test_gaussian_symbols_have_shannons_rate_beside_qam():
    snr = np.array([[0], [0.3], [7], [1e9]])
    np.testing.assert_allclose(ccmi([0, 16], snr)[:, 0], np.log2(1 + snr[:, 0]))
    np.testing.assert_allclose(ccmi([0, 16], snr)[:, 1], ccmi(16, snr[:, 0]))
    np.testing.assert_allclose(mmse(0, snr), 1 / (1 + snr))


def test_a_matched_gmi_is_the_mean_log_likelihood_ratio_of_the_data():
    sinr = np.array([[3.0, 900], [0.2, 40]])
    figures, symbols, sent = scored(1 / sinr, sinr, res=600)
    sharpness = sinr[..., None]
    nats = np.log1p(sharpness) - sharpness * (
        np.abs(symbols - sent) ** 2 - np.abs(symbols) ** 2 / (1 + sharpness)
    )
    data = np.hstack([nats[0, :, 5:], nats[1]])
    np.testing.assert_allclose(figures["gmi"], data.mean(axis=1) / np.log(2))
    assert np.isnan(figures["ser"]).all()


def test_a_wrong_prediction_is_corrected_by_s_and_cannot_raise_the_gmi():
    true = np.array([[30.0, 900], [30, 900]])
    figures, *_ = scored(1 / true, true * [20, 0.05])
    np.testing.assert_allclose(figures["gmi"], np.log2(1 + true[0]), atol=0.02)
    np.testing.assert_allclose(figures["measured_sinr_db"], 10 * np.log10(true[0]), atol=0.05)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"channel.resolution": "re", "channel.speed_kmh": 30},
        {"compression.transform": "designed"},
    ],
)
def test_with_ample_bits_the_gmi_is_the_predicted_rate_and_the_bound(keys):
    result = fronthaul.run(SMALL, MIXED | {"fronthaul.budget": 300} | keys)
    # A sample's information has a variance of under 4.2 square bits, and there are 3,360.
    np.testing.assert_allclose(result.gmi[0], result.users["ccmi"], atol=4 * np.sqrt(4.2 / 3360))
    assert result.summary["sum_ccmi"] == pytest.approx(result.upper_bound, rel=0.01)
    assert result.users["modulation"].tolist() == [0, 16, 0, 256]
    assert result.gmi[0, [0, 2]].max() > 8


@pytest.mark.long
@pytest.mark.usefixtures("blank_pictures")
def test_gaussian_symbols_have_no_mercury_and_are_drawn(tmp_path):
    result = fronthaul.run(SMALL, {"deployment.modulations": ["gaussian"]}, out=tmp_path / "run")
    mercury = result.allocations["mercury"][result.allocations["allocation"] > 0]
    np.testing.assert_allclose(mercury, 0, atol=1e-6)
    assert (tmp_path / "run" / "figures" / "constellations.png").exists()


def test_an_export_has_the_coupling_loss_and_replays_power_control_and_gaussian_users(tmp_path):
    users = {"modulations": [4, "gaussian"], "p0_dbm": -90, "sectors": 3}
    scenario = small(deployment=users, run={"drops": 2, "first_drop": 3, "frames_per_drop": 1})
    (tmp_path / "replay.toml").write_text(export_drops(scenario, tmp_path / "h.npz"))
    losses = np.load(tmp_path / "h.npz")["coupling_loss_db"]
    np.testing.assert_allclose(10 ** (-losses[1] / 10), open_channel(scenario).coupling_gains(4))
    assert fronthaul.run(tmp_path / "replay.toml").digest == fronthaul.run(scenario).digest


@pytest.mark.parametrize(
    ("channels", "rates"), [("H", "se_level4_perfect_csi"), ("H_whitened_estimate", "se_level4")]
)
def test_the_benchmarks_own_realization_gives_its_authors_rates(reference, channels, rates):
    stated = np.load(reference / "cell_free_one_realization.npz")
    users = {"tx_power_dbm": 20, "noise_dbm": 0, "modulations": ["gaussian"]}
    scenario = {"deployment": users, "fronthaul": {"budget": 12_800}, "run": {"slots_per_frame": 1}}
    result = fronthaul.run(scenario, channels=stated[channels])
    np.testing.assert_allclose(0.95 * result.users["ccmi"], stated[rates], atol=1e-3)


@pytest.mark.long
def test_ten_shared_pilots_give_the_benchmarks_rate_and_the_gmi_agrees():
    predicted, measured = cell_free_rates(10, 5)
    # One drop's mean has a deviation of 0.32 bit.
    assert predicted.mean() == pytest.approx(9.02, abs=3 * 0.32 / np.sqrt(5))
    assert measured.mean() == pytest.approx(predicted.mean(), abs=0.15)
