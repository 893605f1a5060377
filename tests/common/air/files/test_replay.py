import shutil

import numpy as np
import pytest

from common.air.channels.channel import unit_scale
from common.air.files import blocks
from common.air.files.replay import FileChannel
from common.errors import FronthaulError, InputError
from fronthaul.api import run
from tests.common.air.files.variables import unchecked

ORDERS = np.array([[4, 16], [64, 256], [4, 4], [16, 16], [256, 4]])
WITH_SUBCARRIERS = "drop,subcarrier,antenna,user"


def test_counts_left_out_come_from_the_file(save, load, gains):
    scenario = load(save(gains), {"run.first_drop": 2})
    assert (scenario.antennas, scenario.deployment.users, scenario.run.drops) == ([4] * 3, 2, 3)
    assert np.array_equal(FileChannel(scenario).gains(2, 1, np.zeros(3)), [[gains[2, 1]]] * 3)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"deployment.rus": 7}, "deployment.rus is 7, but .* has 3 "),
        ({"deployment.antennas": [4, 4, 2]}, r"is \[4, 4, 2\], but .* has 4 "),
        ({"deployment.users": 14}, "deployment.users is 14, but .* has 2 "),
        ({"run.drops": 6}, "run.drops is 6, but .* has 5 drops"),
        ({"run.first_drop": 5}, "Give 0 to 4"),
        ({"deployment.modulations": [4]}, "replaces the draw"),
        ({"channel.subcarriers": "subbands"}, "no subcarrier axis"),
        ({"channel.variable": "G"}, 'no array "G".* "H"'),
        ({"channel.axes": "drop,ru,antena,user"}, "Did you mean antenna"),
        ({"channel.axes": "drop,ru,ru,user"}, "ru twice"),
        ({"channel.axes": "drop,antenna,user"}, "names 3 axes"),
        ({"channel.axes": "drop,ru,antenna,user,subcarrier"}, "names 5 axes"),
        ({"channel.axes": "drop,ru,antenna,iq"}, "needs real values"),
        ({"channel.axes": "user,ru,antenna,drop"}, r"modulation. has shape \[5, 2\]"),
        ({"channel.mean_snr_db": 0, "channel.scale_db": 1}, "Remove one of them"),
        ({"channel.scale_db": 300}, "the limit is 130 dB"),
    ],
)
def test_what_contradicts_the_file_is_refused(save, load, gains, overrides, words):
    with pytest.raises(InputError, match=words):
        load(save(gains, modulation=ORDERS), overrides)


def test_an_ambiguous_file_lists_the_choices(save, load, gains):
    with pytest.raises(InputError, match=r'"H" .* or "estimate"'):
        load(save(gains, estimate=gains))
    with pytest.raises(InputError, match='"drop,antenna,user", "ru,antenna,user"'):
        load(save(gains[0]))
    with pytest.raises(InputError, match=r"channel\.axes is not set"):
        load(save(list(gains), "v7.mat"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (np.abs, "real-valued"),
        (lambda gains: gains[:0], "is empty"),
        (lambda gains: gains.astype(str), "does not hold numbers"),
    ],
)
def test_an_array_that_is_no_channel_is_named(save, load, gains, change, words):
    with pytest.raises(InputError, match=words):
        load(save(change(gains)))


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (complex(0, np.inf), "infinity")])
def test_a_value_that_is_not_finite_is_located(save, load, gains, any_format, value, word):
    gains[3, 2, 1, 0] = value
    path = save(gains.T, any_format)
    with pytest.raises(InputError, match=rf"{word} at index \[0, 1, 2, 3\] \(user 0, antenna 1"):
        load(path, axes="user,antenna,ru,drop")
    assert load(path, {"run.drops": 3}, axes="user,antenna,ru,drop").frames == 3


@pytest.mark.parametrize(
    ("counts", "antennas"),
    [({}, [12]), ({"rus": 2}, [6, 6]), ({"antennas": 4}, [4] * 3), ({"antennas": [7, 5]}, [7, 5])],
)
def test_one_long_antenna_axis_is_split(save, load, replayed, gains, counts, antennas):
    scenario = load(save(gains.reshape(5, 12, 2)), {"deployment": counts}, axes="drop,antenna,user")
    assert scenario.antennas == antennas
    assert np.array_equal(replayed(scenario), gains.reshape(5, 1, 12, 2))


def test_a_split_must_add_up(save, load, gains):
    with pytest.raises(InputError, match=r"makes 10 antennas, but .* has 12"):
        load(save(gains.reshape(5, 12, 2)), {"deployment.rus": 5}, axes="drop,antenna,user")


def test_matlabs_dropped_trailing_axes_have_length_one(save, load, replayed, gains):
    scenario = load(save(gains[..., :1], "v73.mat"), axes="drop,ru,antenna,user")
    assert np.array_equal(replayed(scenario), gains[..., :1].reshape(5, 1, 12, 1))


@pytest.mark.parametrize("tail", [(), (1,), (1, 1), (1, 1, 1), (1, 1, 1, 1)])
def test_sionnas_last_axes_may_be_absent(save, load, replayed, gains, tail):
    scenario = load(save(gains.reshape(gains.shape + tail)), axes="Sionna")
    assert np.array_equal(replayed(scenario), gains.reshape(5, 1, 12, 2))


def test_sionnas_paths_are_summed_at_the_first_time(save, load, replayed, gains):
    taps = gains[..., None, None, None] * np.array([[[2, 7], [-0.5, 7], [-0.5, 7]]])
    assert np.array_equal(replayed(load(save(taps), axes="sionna")), gains.reshape(5, 1, 12, 2))
    with pytest.raises(InputError, match="3 antennas for each user"):
        load(save(taps.swapaxes(4, 5)), axes="sionna")


@pytest.mark.parametrize("block", [8, 16, 50, 1000])
def test_subcarriers_replay_as_further_drops(save, load, replayed, gains, monkeypatch, block):
    monkeypatch.setattr(blocks, "BLOCK_GAINS", block)
    scenario = load(save(gains, modulation=ORDERS), {"run.first_drop": 1}, axes=WITH_SUBCARRIERS)
    assert np.array_equal(replayed(scenario), gains.reshape(15, 1, 4, 2)[1:])
    assert FileChannel(scenario).modulations(5).tolist() == [64, 256]


@pytest.mark.parametrize(
    ("run", "widths"), [({}, (3, 1)), ({"prbs": 11}, (11, 4)), ({"prbs_per_subband": 2}, (6, 2))]
)
def test_subcarriers_serve_as_subbands(save, load, replayed, gains, run, widths):
    scenario = load(save(gains), {"run": run}, axes=WITH_SUBCARRIERS, subcarriers="subbands")
    assert (scenario.run.prbs, scenario.run.prbs_per_subband) == widths
    assert np.array_equal(replayed(scenario), gains)


def test_subbands_that_the_file_lacks_are_refused(save, load, gains):
    with pytest.raises(InputError, match=r"make 2 subbands, but .* has 3 subcarriers"):
        load(save(gains), {"run.prbs": 2}, axes=WITH_SUBCARRIERS, subcarriers="subbands")


@pytest.mark.parametrize("name", ["stored.npz", "struct.mat", "v73.mat", "plain.h5"])
def test_the_files_modulations_yield_only_to_the_users_own(save, load, gains, name):
    path = save(gains, name, modulation=ORDERS.astype(float))
    assert FileChannel(load(path)).modulations(1).tolist() == [64, 256]
    own = load(path, {"deployment.user_modulations": [16, 4]})
    assert FileChannel(own).modulations(1).tolist() == [16, 4]


def test_bits_per_symbol_are_not_taken_for_orders(save, load, gains):
    with pytest.raises(InputError, match=r"has 2\.0 at index \[0, 0\]"):
        load(save(gains, modulation=np.log2(ORDERS)))


def test_a_file_is_scaled_to_the_mean_snr_whatever_the_runs_length(save, load, replayed, gains):
    scenario = load(save(gains), {"deployment.tx_power_dbm": [0, 9]}, mean_snr_db=20)
    assert np.mean(np.abs(replayed(scenario) * unit_scale(scenario)) ** 2) == pytest.approx(100)
    short = load(save(gains), {"deployment.tx_power_dbm": [0, 9], "run.drops": 1}, mean_snr_db=20)
    assert short.channel.scale_db == scenario.channel.scale_db


def test_silent_links_are_valid_but_cannot_be_scaled(save, load, replayed, gains):
    assert not replayed(load(save(0 * gains))).any()
    with pytest.raises(InputError, match="all zero"):
        load(save(0 * gains), mean_snr_db=0)


def test_a_fingerprint_follows_the_rus_own_values_alone(save, load, gains):
    def prints(*file, **others):
        scenario = load(save(*file, **others))
        return np.array([FileChannel.fingerprint(scenario, ru) for ru in range(3)])

    original = prints(gains)
    assert (prints(gains.astype(np.complex64), "v73.mat") == original).all()
    assert (prints(gains, modulation=ORDERS) != original).all()
    gains[4, 1, 3, 1] *= 1 + 1e-12
    assert (prints(gains) == original).tolist() == [True, False, True]


def test_an_ru_finds_its_copy_only_inside_its_folder(tmp_path, save, load, gains):
    scenario, data = load(save(gains)), tmp_path / "data"
    assert FileChannel.localized(scenario, tmp_path) == scenario
    (data / tmp_path.name).mkdir(parents=True)
    (data / "stored.npz").symlink_to(scenario.channel.path)
    with pytest.raises(InputError, match="--data"):
        FileChannel.localized(scenario, data)
    copy = shutil.copy(scenario.channel.path, data / tmp_path.name)
    assert FileChannel.localized(scenario, data).channel.path == copy


def test_dots_in_a_path_do_not_lead_out_of_the_folder(tmp_path, save, load, gains):
    scenario = load(save(gains))
    channel = scenario.channel.model_copy(update={"path": "/elsewhere/../stored.npz"})
    (tmp_path / "data").mkdir()
    with pytest.raises(InputError, match="--data"):
        FileChannel.localized(scenario.model_copy(update={"channel": channel}), tmp_path / "data")


def test_silent_twin_and_surplus_users_give_finite_results(save, load, gains):
    awkward = gains[:1, :, :1].repeat(3, axis=3)
    awkward[:, 0] = awkward[..., 0] = 0
    with pytest.warns(UserWarning, match="order is assumed: drop 1, ru 3, antenna 1, user 6"):
        summary = run(load(save(awkward), {"fronthaul.budget": 24}, mean_snr_db=20)).summary
    assert 0 < summary["sum_gmi"] < summary["upper_bound"] + 0.2 < np.inf


VALUES = np.arange(1, 61).reshape(2, 3, 5, 2) * (1 + 2j)
"""[drop, subcarrier, antenna, user]."""
NOW = np.zeros(1)


@pytest.fixture
def channel(save):
    """RUs of 2 and 3 antennas, with ten times the file's amplitudes in the drops 7 and 8."""
    scenario = unchecked(
        save(VALUES, first_drop=7),
        {"rus": 2, "antennas": [2, 3], "users": 2},
        {"first_drop": 7, "drops": 2, "prbs": 3, "prbs_per_subband": 1},
        axes="drop,subcarrier,antenna,user",
        subcarriers="subbands",
        scale_db=20,
    )
    return FileChannel(scenario)


def test_each_ru_has_its_own_antennas_whichever_asks_first(channel):
    for ru, antennas in [(1, slice(2, 5)), (1, slice(2, 5)), (0, slice(0, 2))]:
        assert channel.gains(8, ru, NOW)[0] == pytest.approx(10 * VALUES[1, :, antennas])


def test_a_subbands_gains_fill_all_its_subcarriers(channel):
    per_re = FileChannel(channel.scenario.changed(channel={"resolution": "re"}))
    assert per_re.gains(8, 0, NOW)[0] == pytest.approx(10 * VALUES[1, :, :2].repeat(12, axis=0))


def test_the_coupling_gains_are_the_mean_powers_of_the_radio_paths(channel):
    powers = 100 * np.abs(VALUES[1]) ** 2
    expected = [powers[:, :2].mean(axis=(0, 1)), powers[:, 2:].mean(axis=(0, 1))]
    assert channel.coupling_gains(8) == pytest.approx(np.array(expected))


def test_a_users_covariance_has_each_antennas_mean_power_on_its_diagonal(channel):
    powers = (100 * np.abs(VALUES[1, :, 2:]) ** 2).mean(axis=0)
    covariances = channel.covariances(8, 1)
    assert covariances == pytest.approx(np.array([np.diag(powers[:, user]) for user in (0, 1)]))
    assert np.iscomplexobj(covariances)


def test_a_drop_outside_the_file_is_refused(channel):
    with pytest.raises(InputError, match=r"Drop 9 is needed, but the file has drops 7 to 8\."):
        channel.gains(9, 0, NOW)


def test_only_large_scale_gains_tell_the_losses():
    assert FileChannel.knows_losses(unchecked(values="gain-db"))
    assert not FileChannel.knows_losses(unchecked())


def test_the_rus_of_one_drop_watch_different_files_of_a_pattern(tmp_path, gains):
    for ru in range(3):
        np.save(tmp_path / f"ru{ru}.npy", gains[:, ru])
    counts = {"rus": 3, "antennas": 4, "users": 2}
    channel = FileChannel(
        unchecked(tmp_path / "ru*.npy", counts, {"drops": 5}, axes="ru,drop,antenna,user")
    )
    channel.coupling_gains(0)
    (tmp_path / "ru1.npy").unlink()
    with pytest.raises(FronthaulError, match=r"ru1\.npy was changed or removed"):
        channel.coupling_gains(0)
