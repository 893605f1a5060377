from types import SimpleNamespace

import numpy as np
import pytest

from common.air.channels import ensemble
from common.air.channels.channel import open_channel, unit_scale
from common.air.channels.ensemble import ensemble_covariance
from common.scenario.model import Scenario


def covariance(scenario, ru=0):
    return ensemble_covariance(scenario, open_channel(scenario), ru)


def test_independent_fading_averages_to_a_multiple_of_the_identity_even_in_a_short_run():
    scenario = Scenario(
        deployment={"antennas": 4},
        channel={"model": "rayleigh", "mean_snr_db": 0},
        run={"drops": 1},
    )
    assert covariance(scenario) == pytest.approx(15 * np.eye(4), abs=0.25)


@pytest.mark.parametrize(("run_drops", "averaged"), [(2, 5), (8, 8)])
def test_a_model_gives_its_first_drops_wherever_the_run_starts(monkeypatch, run_drops, averaged):
    monkeypatch.setattr(ensemble, "FEWEST_DRAWN_DROPS", 5)
    scenario = Scenario(
        seed=7,
        deployment={"rus": 2, "antennas": [2, 3], "users": 2, "tx_power_dbm": [0, -10]},
        channel={"speed_kmh": 30},
        run={"drops": run_drops, "first_drop": 40, "prbs": 100, "prbs_per_subband": 50},
    )
    channel, scale = open_channel(scenario), unit_scale(scenario)
    matrices = [h * scale for d in range(averaged) for h in channel.gains(d, 1, np.zeros(1))[0]]
    expected = np.mean([h @ h.conj().T + np.eye(3) for h in matrices], axis=0)
    assert covariance(scenario, ru=1) == pytest.approx(expected, rel=1e-9)


def test_a_file_gives_only_the_drops_that_the_run_replays():
    scenario = Scenario(
        deployment={"antennas": 2, "users": 1, "tx_power_dbm": 0, "noise_dbm": 0},
        channel={"model": "file", "path": "h.npz"},
        run={"first_drop": 1, "drops": 2},
    )
    file = SimpleNamespace(gains=lambda drop, ru, times_s: np.array([[[[drop], [1j]]]]))
    assert ensemble_covariance(scenario, file, 0).tolist() == [[3.5, -1.5j], [1.5j, 2]]


def test_an_ensemble_depends_on_the_air_alone(monkeypatch):
    monkeypatch.setattr(ensemble, "FEWEST_DRAWN_DROPS", 5)
    kept = covariance(Scenario(seed=81))
    same_air = Scenario(seed=81, fronthaul={"budget": 112}, channel={"speed_kmh": 3})
    assert np.array_equal(covariance(same_air), kept)
    others = [
        covariance(Scenario(seed=82)),
        covariance(Scenario(seed=81), ru=1),
        covariance(Scenario(seed=81, deployment={"tx_power_dbm": 0})),
        covariance(Scenario(seed=81, channel={"model": "rayleigh"})),
        covariance(Scenario(seed=81, run={"drops": 21})),
        covariance(Scenario(seed=81, run={"prbs": 2, "prbs_per_subband": 1})),
    ]
    assert not any(np.array_equal(other, kept) for other in others)
