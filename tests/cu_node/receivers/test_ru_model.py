import numpy as np
import pytest

from common.air.channels.channel import open_channel
from common.air.ru_air import Air
from common.grids.grid import Grid
from common.grids.legendre import from_terms
from cu_node.receivers.ru_model import RuModel, _beside_sinrs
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
