import numpy as np
import pytest

from fronthaul.channel_files.snr import path_snr_range
from fronthaul.loading import load_scenario


def snrs_of(tmp_path, user_gains, **channel):
    np.save(tmp_path / "h.npy", np.ones((2, 2, 4, 1), complex) * user_gains)
    source = {"channel": {"model": "file", "path": tmp_path / "h.npy", **channel}}
    return path_snr_range(load_scenario(source))


def test_the_range_leaves_out_silent_links(tmp_path):
    snrs = snrs_of(tmp_path, [1e-6, 0, 1e-5, 1e-4])
    assert (snrs.lowest_db, snrs.median_db, snrs.highest_db) == pytest.approx((-3.05, 16.95, 36.95))
    assert snrs.warning is None


@pytest.mark.parametrize(
    ("gain", "words"), [(1, "117 dB"), (1e-11, "power gains in place"), (0, "is zero")]
)
def test_an_implausible_level_is_warned_of(tmp_path, gain, words):
    assert words in snrs_of(tmp_path, [gain]).warning


def test_a_stated_mean_snr_cures_a_normalized_file(tmp_path):
    snrs = snrs_of(tmp_path, [1], mean_snr_db=20)
    assert (snrs.median_db, snrs.warning) == (pytest.approx(20), None)


def test_the_default_deployment_is_plausible():
    assert path_snr_range(load_scenario()).warning is None
