"""Up to the highest SNR, results are right or refused. Past it, they are refused."""

import numpy as np
import pytest

import fronthaul
from fronthaul.metrics.bound import FIXED_TERMS, ROUNDING_PER_TERM, lmmse_errors
from tests import plain_model


def fading(*shape):
    return np.random.default_rng(1).normal(scale=0.5**0.5, size=(*shape, 2)).view(complex)[..., 0]


@pytest.fixture
def scenario_of(tmp_path):
    def scenario(gains):
        """gains: in units of the noise, [drop, ru, antenna, user]."""
        np.save(tmp_path / "h.npy", gains)
        path, coefficients = str(tmp_path / "h.npy"), gains[0, ..., 0].size
        return {
            "channel": {"model": "file", "path": path, "axes": "drop,ru,antenna,user"},
            "deployment": {"tx_power_dbm": 0, "noise_dbm": 0, "modulations": [256]},
            "fronthaul": {"budget": 32 * coefficients},
            "run": {"slots_per_frame": 4},
        }

    return scenario


def near_and_far(snr_db, antennas, near):
    """`near` users at `snr_db`, and three at a few dB after the array's gain."""
    snrs = [10 ** (snr_db / 10)] * near + [16 / antennas] * 3
    return fading(1, 1, antennas, near + 3) * np.sqrt(snrs)


@pytest.mark.parametrize("snr_db", [90, 110, 124])
@pytest.mark.parametrize(("antennas", "rank"), [(2, 2), (128, 3)])
def test_the_bound_of_users_who_cannot_be_separated_is_its_limit(
    scenario_of, snr_db, antennas, rank
):
    mixing = fading(4, rank).T
    gains = fading(antennas, rank) @ mixing / np.sqrt(rank)
    # Without noise, the error is the part of a user that lies in the channel's null space.
    errors = 1 - np.diag(np.linalg.pinv(mixing) @ mixing).real
    expected = sum(plain_model.ccmi(256, 1 / error - 1) for error in errors)
    result = fronthaul.run(scenario_of(10 ** (snr_db / 20) * gains[None, None]))
    assert result.upper_bound == pytest.approx(expected, abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(("antennas", "near"), [(4, 1), (16, 4), (64, 12)])
def test_far_users_keep_their_rates_until_the_near_ones_are_refused(scenario_of, antennas, near):
    def gmi_at(snr_db):
        # The measured loss scatters by 0.004 bit in 4 slots, and by under 0.001 bit in 200.
        scenario = scenario_of(near_and_far(snr_db, antennas, near))
        return fronthaul.run(scenario, {"run.slots_per_frame": 200}).gmi

    expected = gmi_at(70)
    accepted, refusal = [], ""
    for snr_db in range(90, 126, 2):
        try:
            gmi = gmi_at(snr_db)
        except fronthaul.InputError as error:
            refusal = str(error)
            break
        assert gmi == pytest.approx(expected, abs=0.01)
        accepted.append(snr_db)
    assert "single precision could cost user" in refusal
    assert accepted[-1] + 10 * np.log10(near) >= 108


def test_a_refusal_states_the_total_snr_and_the_weak_users_loss():
    # Each user has an antenna of its own, so its SINR is its SNR over the noise.
    snrs = np.array([8e12, 0.7])
    rows = np.diag(np.sqrt(snrs)).astype(complex)[None]
    rounding = ROUNDING_PER_TERM * (FIXED_TERMS + 4) * snrs.mean()
    loss = plain_model.ccmi(4, 0.7) - plain_model.ccmi(4, 0.7 / (1 + rounding))
    with pytest.raises(fronthaul.InputError, match=f"drop 5.* 126 dB.*user 7 {loss:.3f} bits"):
        lmmse_errors(np.eye(2) + rows @ rows, [rows], np.array([256, 4]), 5, np.array([2, 7]))


def test_a_normalized_file_at_the_default_powers_still_runs(scenario_of):
    scenario = scenario_of(fading(2, 7, 16, 14)) | {"deployment": {"modulations": [256]}}
    assert fronthaul.run(scenario).sum_gmi == pytest.approx(14 * 8, abs=0.01)


@pytest.mark.parametrize("model", ["umi", "rayleigh"])
@pytest.mark.parametrize("power_dbm", [140, 160, 200, 300])
def test_a_drawn_channel_past_the_limit_is_refused(model, power_dbm):
    deployment = {"rus": 1, "antennas": 2, "users": 4, "tx_power_dbm": power_dbm}
    with pytest.raises(fronthaul.InputError, match=r"limit is 130 dB.*tx_power_dbm"):
        fronthaul.run(
            {"deployment": deployment, "channel": {"model": model}}, {"fronthaul.budget": 64}
        )


@pytest.fixture
def one_loud_link(scenario_of):
    gains = np.full((8, 2, 2, 2), 10.0 + 0j)
    gains[6, 1, :, 0] = 10 ** (131 / 20)
    return scenario_of(gains)


@pytest.mark.parametrize("engine", ["inproc", "zmq"])
def test_one_link_of_a_late_drop_is_named(one_loud_link, engine):
    with pytest.raises(fronthaul.FronthaulError, match=r"drop 6, user 0 .* RU 1 .* 131\.0 dB"):
        fronthaul.run(one_loud_link, engine=engine)


def test_a_sweep_fails_only_the_points_past_the_limit(one_loud_link):
    result = fronthaul.sweep(one_loud_link, {"deployment.tx_power_dbm": [-40, 0]}, workers=1)
    assert list(result.failures) == [1]
    assert "limit is 130 dB" in result.failures[1]
