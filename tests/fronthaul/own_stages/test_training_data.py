"""Batches to train on, and what an export saves for the same end."""

import doctest

import numpy as np
import pytest
from scipy.io import loadmat

import fronthaul
import fronthaul.training
from common.air.channels.channel import open_channel, unit_scale
from fronthaul.channel_files.export import export_drops
from tests.own_runs import AIRS, QUIET, TINY, one_batch

pytestmark = QUIET


def test_batches_hold_every_frame_in_turn_with_the_models_own_channel():
    scenario = fronthaul.load_scenario(TINY, AIRS["block"] | {"compression.codec": "absent:Codec"})
    first, last = fronthaul.training_batches(scenario, batch_size=3, samples=1000)
    assert (first.frames.tolist(), last.frames.tolist()) == ([10, 11, 12], [13])
    assert first.drops.tolist() == [5, 5, 6]
    assert first.samples.shape == (3, 2, 3, 4, 336)
    [gains] = open_channel(scenario).gains(6, 1, np.zeros(1))
    np.testing.assert_allclose(last.channels[0, :, 1, :2], gains * unit_scale(scenario))
    assert not last.channels[0, :, 1, 2:].any()
    assert doctest.testmod(fronthaul.training) == (0, 2)


@pytest.mark.parametrize("air", [{}, {"channel.csi": "pilots"}, AIRS["traffic"]])
def test_the_samples_are_data_through_the_channel_and_noise(air):
    keys = {"deployment.user_modulations": [4] * 4, "deployment.antennas": 8}
    keys |= {"channel.model": "rayleigh", "channel.mean_snr_db": 30}
    batch = one_batch(air | keys)
    symbols = np.linalg.pinv(batch.channels) @ batch.samples
    decided = (np.sign(symbols.real) + 1j * np.sign(symbols.imag)) / np.sqrt(2)
    noise = batch.samples - batch.channels @ decided
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(1, rel=0.04)
    np.testing.assert_array_equal(batch.channels.any(axis=(2, 3)), batch.senders)


def test_under_shared_pilots_the_samples_are_whitened_like_the_estimates():
    batch = one_batch({"channel.pilots": 2, "run.slots_per_frame": 8}, samples=2000)
    powers = np.mean(np.abs(batch.samples) ** 2, axis=4)
    signal = np.sum(np.abs(batch.channels) ** 2, axis=4)
    assert (signal < 1.15 * powers + 1e-9).all()
    assert (powers < 1.15 * (signal + 1)).all()


def test_link_adaptation_sends_its_highest_qam_and_bad_sizes_are_refused():
    assert (one_batch({"coding.code": "ldpc"}, samples=0).modulations == 256).all()
    for wrong in ({"batch_size": 0}, {"samples": -1}, {"samples": 0.5}):
        with pytest.raises(fronthaul.InputError, match="Give a whole number"):
            fronthaul.training_batches(TINY, **wrong)


@pytest.mark.parametrize(("name", "read"), [("h.npz", np.load), ("h.mat", loadmat)])
def test_an_export_holds_all_that_the_shared_pilots_estimate_needs(name, read, tmp_path):
    keys = {"channel.model": "local-scattering", "channel.pilots": 2, "deployment.antennas": 3}
    keys |= {"deployment.tx_power_dbm": [0, 5, 10, 20], "deployment.p0_dbm": -70}
    export_drops(fronthaul.load_scenario(TINY, keys), tmp_path / name)
    saved, batch = read(tmp_path / name), one_batch(keys)
    scale, pilots = saved["scale_to_unit_noise"].ravel(), saved["pilot_assignment"][1]
    covariances = saved["long_term_covariance"][1, 2] * scale[:, None, None] ** 2
    noise = np.eye(3, dtype=complex)
    for own, pilot in zip(covariances, pilots, strict=True):
        received = covariances[pilots == pilot].sum(axis=0) + np.eye(3) / 4
        noise += own - own @ np.linalg.solve(received, own)
    channel, whitened = saved["H"][1, 2] * scale, batch.channels[2, 0, 2]
    expected = channel.conj().T @ np.linalg.solve(noise, channel)
    np.testing.assert_allclose(whitened.conj().T @ whitened, expected, rtol=1e-6)
    # The channels are still the file's only candidate.
    replay = {"channel": {"model": "file", "path": tmp_path / name}}
    assert fronthaul.load_scenario(replay).deployment.users == 4
