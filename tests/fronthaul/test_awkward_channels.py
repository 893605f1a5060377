"""Channels that are valid but degenerate give finite results through the whole chain."""

import numpy as np
import pytest

import fronthaul


def awkward_gains():
    """Six users on two RUs of two antennas. One user and one RU hear nothing, and two are twins."""
    gains = 1e-5 * np.random.default_rng(0).normal(size=(3, 2, 2, 12)).view(complex)
    gains[..., 0] = 0
    gains[..., 2] = gains[..., 1]
    gains[1, 1] = 0
    gains[2] = 0
    return gains


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"compression.codec": "entropy"},
        {"compression.codec": "bfp"},
        {"compression.allocator": "rmwf-paper", "fronthaul.constraint": "per-ru"},
        {"compression.covariance": "ensemble", "compression.receiver": "stacked"},
        {"channel.csi": "pilots", "compression.covariance": "samples"},
    ],
    ids=str,
)
@pytest.mark.parametrize("scale", [1, 1e5], ids=["real", "117 dB"])
def test_every_figure_is_finite_and_a_silent_user_gets_nothing(keys, scale, tmp_path):
    np.save(tmp_path / "h.npy", scale * awkward_gains())
    source = {
        "channel": {
            "model": "file",
            "path": str(tmp_path / "h.npy"),
            "axes": "drop,ru,antenna,user",
        }
    }
    result = fronthaul.run(source, {"fronthaul.budget": 48, **keys})
    assert all(np.isfinite(column).all() for column in (result.users | result.frames).values())
    assert result.gmi[:, 0].max() < 0.01
    assert result.gmi[2].max() < 0.01
    assert 0 < result.sum_gmi < 1.05 * result.upper_bound
