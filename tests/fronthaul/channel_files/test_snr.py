import numpy as np
import pytest

from fronthaul.channel_files import snr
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


@pytest.mark.parametrize(
    ("rus_looked_at", "lowest_db", "highest_db"), [(14, 10, 35), (3, 10, 14), (100, 10, 55)]
)
def test_a_large_deployment_is_sampled_from_its_first_drops_and_across_its_rus(
    tmp_path, monkeypatch, rus_looked_at, lowest_db, highest_db
):
    # Each RU has 4 antennas, 2 users and 3 subbands, and its SNR in dB is 10 * drop + ru.
    monkeypatch.setattr(snr, "MOST_GAINS", 24 * rus_looked_at)
    snrs_db = 10 * np.arange(8)[:, None] + np.arange(6)
    np.save(tmp_path / "h.npy", np.multiply.outer(10 ** (snrs_db / 20), np.full((4, 2, 3), 1j)))
    reading = {"axes": "drop,ru,antenna,user,subcarrier", "subcarriers": "subbands"}
    source = {
        "channel": {"model": "file", "path": tmp_path / "h.npy", **reading},
        "deployment": {"tx_power_dbm": 0, "noise_dbm": 0},
        "run": {"first_drop": 1},
    }
    snrs = path_snr_range(load_scenario(source))
    assert (snrs.lowest_db, snrs.highest_db) == pytest.approx((lowest_db, highest_db))


@pytest.mark.parametrize(
    ("keys", "ending"),
    [
        ({}, "set both to 0."),
        ({"scale_db": 3}, "set both to 0. Check channel.scale_db too."),
        ({"mean_snr_db": 90}, "is 90 dB, which is implausibly high. Check channel.mean_snr_db."),
    ],
)
def test_the_scale_is_blamed_only_if_the_user_gave_it(tmp_path, keys, ending):
    assert snrs_of(tmp_path, [1], **keys).warning.endswith(ending)
