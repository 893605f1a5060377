import resource
import shutil
import tomllib
from types import SimpleNamespace

import numpy as np
import pytest

from common.air.channels.channel import open_channel
from common.errors import InputError
from fronthaul import sweep
from fronthaul.api import run
from fronthaul.channel_files.export import export_drops
from fronthaul.loading import load_scenario

SMALL = {"seed": 5, "deployment": {"rus": 2, "antennas": 4, "users": 3}, "run": {"drops": 2}}


@pytest.mark.parametrize("name", ["h.npz", 'the "same".mat'])
@pytest.mark.parametrize(
    "overrides",
    [
        {"deployment.carrier_ghz": 28, "deployment.modulations": [4, 16], "channel.csi": "pilots"},
        {"deployment.antennas": [2, 5], "run.prbs": 5, "run.prbs_per_subband": 2},
        {"channel.model": "rayleigh", "channel.mean_snr_db": 10, "run.first_drop": 10**6},
        {"deployment": {"rus": 1, "antennas": 1, "users": 1}, "run.drops": 1},
    ],
)
def test_a_replay_has_the_same_air_bit_for_bit(tmp_path, name, overrides):
    scenario = load_scenario(SMALL, overrides)
    replay = load_scenario(tomllib.loads(export_drops(scenario, tmp_path / name)))
    assert (replay.seed, replay.run, replay.channel.csi) == (5, scenario.run, scenario.channel.csi)
    drawn, replayed = open_channel(scenario), open_channel(replay)
    for drop in map(scenario.drop_of, range(scenario.frames)):
        assert np.array_equal(drawn.modulations(drop), replayed.modulations(drop))
        for ru in range(scenario.deployment.rus):
            at = (drop, ru, np.zeros(1))
            assert np.array_equal(drawn.gains(*at), replayed.gains(*at))


def replaying(path, **channel):
    return {"channel": {"model": "file", "path": path, "mean_snr_db": 10, **channel}}


def test_a_files_own_modulations_are_exported_though_gaussian_ones_are_allowed(tmp_path):
    orders = [[4, 16, 16], [16, 4, 4]]
    np.savez(tmp_path / "mine.npz", H=np.full((2, 2, 4, 3), 1j), modulation=orders)
    allowed = {"deployment.modulations": [4, 16, "gaussian"]}
    scenario = load_scenario(replaying(tmp_path / "mine.npz"), allowed)
    replay = open_channel(load_scenario(tomllib.loads(export_drops(scenario, tmp_path / "h.npz"))))
    assert [replay.modulations(drop).tolist() for drop in (0, 1)] == orders


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"compression.transform": "dft", "deployment.array_rows": 2}, "linear array"),
        ({"compression.transform": "dft", "deployment.polarization": "cross"}, "linear array"),
        ({"compression.covariance": "ensemble"}, "ensemble covariance"),
        ({"channel.model": "rayleigh", "channel.pilots": 2}, "pilot of its own"),
        ({"compression.transform": "dft"}, None),
        ({"deployment.array_rows": 2, "deployment.polarization": "cross"}, None),
    ],
)
def test_a_comment_says_why_a_replay_will_differ(tmp_path, overrides, words):
    text = export_drops(load_scenario(SMALL, overrides), tmp_path / "h.npz")
    comments = " ".join(line[2:] for line in text.splitlines() if line.startswith("# "))
    assert words in comments if words else not comments


@pytest.mark.parametrize("subcarriers", ["drops", "subbands"])
def test_subcarriers_exported_as_drops_get_a_comment_on_intervals(tmp_path, subcarriers):
    np.save(tmp_path / "mine.npy", np.full((2, 4, 3, 2), 1j))
    keys = {"axes": "drop,antenna,user,subcarrier", "subcarriers": subcarriers}
    text = export_drops(load_scenario(replaying(tmp_path / "mine.npy", **keys)), tmp_path / "h.npz")
    assert ("too narrow" in text) == (subcarriers == "drops")


def test_an_export_never_overwrites(tmp_path):
    (tmp_path / "h.npz").write_text("mine")
    with pytest.raises(InputError, match="never overwritten"):
        export_drops(load_scenario(SMALL), tmp_path / "h.npz")
    assert (tmp_path / "h.npz").read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "overrides", "words"),
    [
        ("h.csv", {}, ".npz or .mat"),
        ("h.npz", {"channel.speed_kmh": 3}, "speed_kmh = 0"),
        ("h.mat", {"run.drops": 10**7}, "Export a .npz"),
        ("absent/h.npz", {}, "No such file"),
    ],
)
def test_a_refused_export_leaves_nothing(tmp_path, name, overrides, words):
    with pytest.raises(InputError, match=words):
        export_drops(load_scenario(SMALL, overrides), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_replay_gives_the_same_digest_and_rate(tmp_path):
    scenario = load_scenario(SMALL, {"fronthaul.budget": 24, "run.first_drop": 3})
    replay = tomllib.loads(export_drops(scenario, tmp_path / "h.npz"))
    drawn, replayed = (run(source).summary for source in (scenario, replay))
    assert (drawn["digest"], drawn["sum_gmi"]) == (replayed["digest"], replayed["sum_gmi"])


def test_too_little_room_is_stated_in_a_unit_that_shows_it(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2000))
    with pytest.raises(InputError, match=r"h\.npz: The drops take 38\.4 kB, .* 2\.0 kB free"):
        export_drops(load_scenario(SMALL, {"run.drops": 100}), tmp_path / "h.npz")


@pytest.mark.parametrize("name", ["h.npz", "h.mat"])
def test_a_disk_that_fills_meanwhile_is_named_and_nothing_is_left(tmp_path, name):
    scenario = load_scenario(SMALL, {"run.drops": 100})
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        with pytest.raises(InputError, match=f"{name}: File too large. Make room"):
            export_drops(scenario, tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())


def test_a_scenario_without_an_end_is_neither_exported_nor_swept(tmp_path):
    endless = load_scenario("live")
    with pytest.raises(InputError, match=r"without an end\. Set run\.drops"):
        export_drops(endless, tmp_path / "h.npz")
    with pytest.raises(InputError, match=r"without an end\. Set run\.drops"):
        sweep(endless, {"seed": [1, 2]})
    assert not list(tmp_path.iterdir())


def exported(path, overrides):
    """The replaying scenario's [channel], and the file's arrays."""
    text = export_drops(load_scenario(SMALL, overrides), path)
    with np.load(path) as arrays:
        return tomllib.loads(text)["channel"], dict(arrays)


def test_an_export_has_the_losses_in_db_and_only_the_axes_and_keys_that_it_needs(tmp_path):
    level = {"channel.model": "rayleigh", "channel.mean_snr_db": 10}
    powers = {"deployment.tx_power_dbm": 5, "deployment.noise_dbm": -100}
    channel, arrays = exported(tmp_path / "h.npz", level | powers)
    assert (channel["axes"], "csi" in channel) == ("drop,ru,antenna,user", False)
    assert arrays["coupling_loss_db"] == pytest.approx(np.full((2, 2, 3), 95))
    assert "long_term_covariance" not in arrays


@pytest.mark.parametrize(
    "channel", [{"model": "local-scattering"}, {"model": "rayleigh", "pilots": 2}]
)
def test_scattering_or_shared_pilots_add_the_covariances(tmp_path, channel):
    _, arrays = exported(tmp_path / "h.npz", {"channel": channel})
    assert arrays["long_term_covariance"].shape == (2, 2, 3, 4, 4)


def test_a_mat_may_take_half_a_gigabyte(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2000))
    with pytest.raises(InputError, match=r"take 768\.0 MB, and a \.mat may take 0\.5 GB"):
        export_drops(load_scenario(SMALL, {"run.drops": 2_000_000}), tmp_path / "h.mat")


def test_an_error_without_a_number_is_given_in_its_own_words(tmp_path, monkeypatch):
    def fail(_):
        raise OSError("the mount is stale")

    monkeypatch.setattr(shutil, "disk_usage", fail)
    with pytest.raises(InputError, match=r"h\.npz: the mount is stale\. Name a file in a folder"):
        export_drops(load_scenario(SMALL), tmp_path / "h.npz")


def test_the_export_of_a_files_own_drops_and_ensemble_needs_no_comment(tmp_path):
    np.save(tmp_path / "mine.npy", np.full((3, 2, 4, 3), 1j))
    scenario = load_scenario(
        replaying(tmp_path / "mine.npy"), {"compression.covariance": "ensemble"}
    )
    assert not export_drops(scenario, tmp_path / "h.npz").startswith("#")
