"""The layouts of other tools and of public data sets, each cut from the same channels."""

import re
import tomllib

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from common.air.files import blocks, level, recording
from common.air.files.account import describe_reading, reading_warnings
from common.air.files.layouts import usual_axes
from common.air.files.replay import FileChannel
from common.errors import InputError
from fronthaul.advice import warnings_for
from fronthaul.channel_files.description import describe
from tests.common.air.files.variables import in_cells, in_files, shaped

WEIGHTS = np.array([2, -0.5, -0.5])
ALL, FIRST_DROP, FIRST_RU = np.s_[:], np.s_[:1], np.s_[:, :1]


def paths(gains):
    return gains[..., None, None] * WEIGHTS[:, None]


def last(gains):
    return np.moveaxis(gains, 0, -1)


def down(gains):
    """[drop, user, user antenna, ru, antenna]."""
    return gains.transpose(0, 3, 1, 2)[:, :, None]


LAYOUTS = {
    "sionna-cfr": (lambda h: h[..., None, None, None].repeat(14, axis=5), ALL),
    "sionna-rt": (lambda h: paths(h[0, ..., None]), FIRST_DROP),
    "sionna-rt-cfr": (lambda h: last(h)[:, :, :, None, None], ALL),
    "sionna-downlink": (lambda h: paths(down(h)), ALL),
    "sionna-cfr-downlink": (lambda h: last(down(h))[None, ..., None, :], ALL),
    "sionna-rt-downlink": (lambda h: paths(down(h)[0]), FIRST_DROP),
    "sionna-rt-cfr-downlink": (lambda h: last(down(h))[..., None, :], ALL),
    "user,0,antenna,subcarrier": (lambda h: h[:, 0].T[:, None] * [[[1]], [[7]]], FIRST_RU),
    "0,antenna,user,ru": (lambda h: last(h[0])[None] * [[[[1]]], [[[7]]]], FIRST_DROP),
    "antenna,drop,user": (lambda h: h.reshape(5, 12, 2).swapaxes(0, 1), ALL),
}


def offered(path):
    """The axes of the readings that are shown, and then those that are only named."""
    lines = re.findall(r"(?m)^# (?:axes =|Less likely).*", describe(path))
    return re.findall(r'"(.*?)"', "".join(lines))


@pytest.mark.parametrize("axes", LAYOUTS)
def test_a_layout_is_offered_and_read_right(save, load, replayed, gains, axes):
    arrange, part = LAYOUTS[axes]
    path, expected = save(arrange(gains), "c.npy"), gains[part]
    scenario = load(path, {"deployment.rus": expected.shape[1]}, axes=axes)
    assert np.array_equal(replayed(scenario), expected.reshape(len(expected), 1, -1, 2))
    assert not reading_warnings(scenario)
    assert axes in offered(path)


def test_a_preset_may_follow_other_axes(save, load, replayed, gains):
    taps = paths(gains[..., None])
    scenario = load(save(np.array([taps.real, taps.imag])), axes="iq,drop,sionna-rt")
    assert np.array_equal(replayed(scenario), gains.reshape(5, 1, 12, 2))


@pytest.mark.parametrize(
    ("layout", "words"), [("sionna-cfr", "23 dB above one"), ("sionna-rt-cfr", "RT has none")]
)
def test_another_of_sionnas_layouts_is_warned_of(save, load, gains, layout, words):
    assert words in reading_warnings(load(save(LAYOUTS[layout][0](gains)), axes="sionna"))[0]


@pytest.mark.parametrize(
    ("layout", "axes", "words"),
    [
        ("sionna-cfr", "sionna-rt", "names 6 axes"),
        ("sionna-rt-cfr", "sionna-cfr", "names 7 axes"),
        ("sionna-downlink", "sionna", '"drop,ru,antenna,user,0,path,0" keeps the first'),
        ("0,antenna,user,ru", "2,antenna,user,ru", "give at most 1"),
        ("0,antenna,user,ru", "-1,antenna,user,ru", "not an axis"),
    ],
)
def test_axes_that_do_not_fit_are_refused(save, load, gains, layout, axes, words):
    with pytest.raises(InputError, match=words):
        load(save(LAYOUTS[layout][0](gains)), axes=axes)


def test_a_number_picks_that_index(save, load, replayed, gains):
    scenario = load(save(gains), axes=["drop", 2, "antenna", "user"])
    assert np.array_equal(replayed(scenario), gains[:, 2:])
    assert "drop 5, index 2 of 3, antenna 4, user 2" in describe_reading(scenario)[0]


def test_the_parts_may_be_two_variables(tmp_path, load, replayed, gains):
    path, link = tmp_path / "h.mat", gains[:, 0]
    savemat(path, {"H_real": link.real, "H_imag": link.imag, "G": link.real[:2]})
    keys = {"variable": "H_real", "axes": "drop,antenna,user"}
    assert np.array_equal(replayed(load(path, imaginary="H_imag", **keys))[:, 0], link)
    assert tomllib.loads(describe(path))["channel"]["imaginary"] == "H_imag"
    assert not any("iq" in axes for axes in offered(path))
    assert "H_imag" in reading_warnings(load(path, variable="H_real", axes="drop,antenna,iq"))[0]
    for other, words in (("G", "one shape"), ("H_real", "H_imag"), ("H_imga", "Did you mean")):
        with pytest.raises(InputError, match=words):
            load(path, imaginary=other, **keys)


@pytest.mark.parametrize("name", ["stored.npz", "v7.mat", "v73.mat", "plain.h5"])
def test_a_modulation_may_be_a_word(save, load, gains, name):
    scenario = load(save(gains, name, modulation="16QAM"))
    assert FileChannel(scenario).modulations(4).tolist() == [16, 16]
    assert 'holds "16QAM", so the users send 16-QAM' in describe_reading(scenario)[1]


def test_a_lone_4_is_an_order_and_is_warned_of(save, load, gains):
    scenario = load(save(gains, "v7.mat", Modulation=4))
    assert FileChannel(scenario).modulations(0).tolist() == [4, 4]
    assert '"Modulation" is 4, which is taken as a QAM order' in reading_warnings(scenario)[0]


@pytest.mark.parametrize("stray", ["BPSK", 6, True])
def test_a_stray_modulation_is_left_aside_with_a_warning(save, load, gains, stray):
    scenario = load(save(gains, modulation=stray))
    assert FileChannel(scenario).blocks.recording.modulations is None
    assert "so it is not used" in reading_warnings(scenario)[0]


@pytest.mark.parametrize("stray", ["BPSK", np.arange(7)])
def test_the_users_own_modulations_silence_any_in_the_file(save, load, gains, stray):
    scenario = load(save(gains, modulation=stray), {"deployment.user_modulations": [64, 4]})
    assert FileChannel(scenario).modulations(0).tolist() == [64, 4]
    assert "is not used, because" in describe_reading(scenario)[1]


def test_dark_paths_and_users_are_counted(save, load, gains):
    assert describe_reading(load(save(gains)))[-1] == "No radio path or user is dark (all zero)."
    gains[..., 0] = gains[2, 1, :, 1] = gains[3, 1, :3, 1] = 0
    assert describe_reading(load(save(gains)))[-1] == (
        "Dark (all zero): 16 of 30 radio paths and 5 of 10 users, counted over 5 drops. "
        "No RU ever hears user 0."
    )


def test_only_an_assumed_order_is_warned_of(save, load, gains):
    path = save(gains, "plain.h5")
    assert "order is assumed" in warnings_for(load(path))[0]
    assert not reading_warnings(load(path, axes="drop,ru,antenna,user"))
    with h5py.File(path, "r+") as file:
        for axis, label in zip(
            file["results/H"].dims, ["user", "antenna", "ru", "drop"], strict=True
        ):
            axis.label = label
    assert (load(path).deployment.users, reading_warnings(load(path))) == (5, [])
    assert tomllib.loads(describe(path))["channel"]["axes"] == "user,antenna,ru,drop"


def test_octaves_order_is_warned_of_unless_the_variable_is_named(tmp_path, load, replayed, gains):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.update({"H/type": np.bytes_("complex matrix"), "H/value": gains.T})
        file["H"].attrs["OCTAVE_NEW_FORMAT"] = 1
    scenario = load(tmp_path / "h.h5", axes="drop,ru,antenna,user")
    assert np.array_equal(replayed(scenario), gains.reshape(5, 1, 12, 2))
    assert "Octave's order" in reading_warnings(scenario)[0]
    assert not reading_warnings(load(tmp_path / "h.h5", axes="drop,ru,antenna,user", variable="H"))


@pytest.fixture
def grid():
    """[2,000 users, 2 RUs, 3 antennas]. A gain's real part is its user's number."""
    return (np.arange(2000)[:, None, None] + 1j * np.arange(1, 7).reshape(2, 3)) * 2.0**-30


GRID = {"axes": "user,ru,antenna", "draw_users": True}


@pytest.mark.parametrize("name", ["c.npy", "fortran.npy", "plain.h5"])
def test_each_drop_draws_its_own_users(save, load, replayed, grid, name):
    path, counts = save(grid, name), {"deployment.users": 4, "run.drops": 6}
    drops = replayed(load(path, counts, **GRID))[:, 0]
    drawn = (drops[:, 0].real * 2**30).astype(int)
    assert np.array_equal(drops, grid.reshape(2000, 6)[drawn].swapaxes(1, 2))
    assert len({frozenset(users) for users in drawn.tolist()}) == 6
    later = load(path, counts | {"run.first_drop": 4, "run.drops": 2}, **GRID)
    assert np.array_equal(replayed(later)[:, 0], drops[4:])
    reseeded = load(path, counts | {"seed": 2}, **GRID)
    assert FileChannel.fingerprint(reseeded, 0) != FileChannel.fingerprint(
        load(path, counts, **GRID), 0
    )


def test_the_draw_is_uniform_and_takes_no_user_twice(save, load, grid):
    scenario = load(save(grid[:10]), {"deployment.users": 4, "run.drops": 1}, **GRID)
    draws = np.array(list(map(FileChannel(scenario).blocks.drawn_users, range(2000))))
    assert (np.diff(np.sort(draws)) > 0).all()
    assert np.bincount(draws.ravel()) == pytest.approx([800] * 10, abs=4 * np.sqrt(480))


def test_drawn_users_keep_their_subcarriers_and_modulations(save, load, replayed, grid):
    orders = np.array([4, 16, 64, 256])[np.arange(2000) % 4]
    path = save(grid, modulation=orders)
    scenario = load(path, {"deployment.users": 3}, axes="user,subcarrier,antenna", draw_users=True)
    drops = replayed(scenario)[:, 0]
    drawn = (drops[:, 0].real * 2**30).astype(int)
    assert len(drops) == 2 * 20
    assert np.array_equal(drops[3], grid[drawn[2], 1].T)
    assert np.array_equal(FileChannel(scenario).modulations(3), orders[drawn[2]])


def test_a_grid_is_scaled_by_all_its_users(save, load, grid, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_GAINS", 1000)
    scale_db = load(save(grid), mean_snr_db=10, **GRID).channel.scale_db
    assert scale_db == pytest.approx(10 - 116.95 - 10 * np.log10(np.mean(np.abs(grid) ** 2)))


def test_a_grid_larger_than_memory_is_read_only_where_drawn(tmp_path, load, replayed):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        shape, chunks = (10**10, 2, 64), (1, 2, 64)
        file.create_dataset("H", shape, "c8", chunks=chunks, fillvalue=np.complex64(2**-20))[0] = 0
    drops = replayed(load(tmp_path / "h.h5", {"run.drops": 2}, **GRID))
    assert np.array_equal(drops, np.full((2, 1, 128, 14), 2**-20))


@pytest.mark.parametrize("counts", [{}, {"users": 4}])
def test_too_many_users_lead_to_the_draw(save, load, grid, counts):
    with pytest.raises(InputError) as caught:
        load(save(grid), {"deployment": counts}, axes="user,ru,antenna")
    [problem] = str(caught.value).splitlines()
    assert 'shape [2000, 2, 3], read as channel.axes = "user,ru,antenna"' in problem
    assert "Set channel.draw_users = true" in problem
    assert "emove the key" not in problem


GAINS_DB = np.array([[-90, -100, -np.inf], [-95, -110, -105]])


@pytest.mark.parametrize(
    ("values", "stored"),
    [("gain-db", GAINS_DB), ("loss-db", -GAINS_DB), ("gain-linear", 10 ** (GAINS_DB / 10))],
)
def test_large_scale_gains_get_rayleigh_fading(save, load, replayed, values, stored):
    path, sizes = save(stored, "v7.mat"), {"deployment.antennas": 50, "run.drops": 40}
    bands = {"run.prbs": 2, "run.prbs_per_subband": 1}
    gains = replayed(load(path, sizes | bands, values=values, axes="ru,user"))
    links = gains.reshape(80, 2, 50, 3).transpose(1, 3, 0, 2).reshape(6, -1)
    assert not links[2].any()
    heard = np.isfinite(GAINS_DB).ravel()
    fading = links[heard] / 10 ** (GAINS_DB.ravel()[heard, None] / 20)
    assert fading @ fading.conj().T / 4000 == pytest.approx(np.eye(5), abs=0.06)
    assert np.mean(np.abs(fading) ** 4) == pytest.approx(2, abs=0.12)
    assert len(np.unique(fading)) == fading.size
    assert f'# values = "{values}"\n# axes = "ru,user"' in describe(path)


def test_large_scale_gains_may_have_drops(save, load, replayed):
    keys = {"values": "gain-db", "axes": "ru,user,drop"}
    flat = replayed(load(save(np.zeros((2, 3, 2)) - 90), **keys))
    setups = replayed(load(save(np.zeros((2, 3, 2)) - [90, 110]), **keys))
    assert setups / flat == pytest.approx(np.ones_like(flat) * [[[[1]]], [[[0.1]]]])


@pytest.mark.parametrize(
    ("stored", "keys", "words"),
    [
        (GAINS_DB, {"axes": "ru,user"}, 'channel.values = "gain-db"'),
        (GAINS_DB, {"axes": "antenna,user", "values": "gain-db"}, "only drop, ru and user"),
        (GAINS_DB, {"axes": "ru,user", "values": "gain-linear"}, r"-90.0 at index \[0, 0\]"),
        (np.ones((2, 3), complex), {"axes": "ru,user", "values": "gain-db"}, "takes real numbers"),
    ],
)
def test_large_scale_gains_are_never_confused_with_amplitudes(save, load, stored, keys, words):
    with pytest.raises(InputError, match=words):
        load(save(stored), **keys)


def test_a_candidate_with_a_nan_at_one_ru_is_left_out_at_all(save, load, replayed, grid):
    counts = {"deployment.users": 4, "run.drops": 30}
    clean = replayed(load(save(grid[:10], "c.npy"), counts, **GRID))[:, 0]
    grid[[2, 5, 7], 1, 2] = np.nan
    scenario = load(save(grid[:10]), counts, mean_snr_db=10, **GRID)
    scale_db, kept = scenario.channel.scale_db, [0, 1, 3, 4, 6, 8, 9]
    assert scale_db == pytest.approx(10 - 116.95 - 10 * np.log10(np.mean(np.abs(grid[kept]) ** 2)))
    assert "NaN for 3 of its 10 candidate users" in reading_warnings(scenario)[0]
    drops = replayed(load(save(grid[:10]), counts, **GRID))[:, 0]
    drawn = (drops[:, 0].real * 2**30).astype(int)
    assert np.array_equal(drops, grid.reshape(2000, 6)[drawn].swapaxes(1, 2))
    assert np.unique(drawn).tolist() == kept
    assert (np.diff(np.sort(drawn)) > 0).all()
    untouched = np.isin(clean[:, 0].real * 2**30, kept).all(axis=1)
    assert untouched.any()
    assert np.array_equal(drops[untouched], clean[untouched])


def test_a_nan_leaves_a_candidate_out_of_its_own_drop_alone(save, load, grid):
    drops = np.array([grid[:3]] * 2)
    drops[0, 1, 0, 0] = drops[1, 2, 0, 0] = np.nan
    keys = {"axes": "drop,user,ru,antenna", "draw_users": True}
    drawn = FileChannel(load(save(drops), {"deployment.users": 2}, **keys)).blocks.drawn_users
    assert [sorted(drawn(drop)) for drop in (0, 1)] == [[0, 2], [0, 1]]


def test_a_large_grid_counts_the_nans_that_were_drawn(save, load, grid, monkeypatch):
    monkeypatch.setattr(level, "MOST_COUNTED_VALUES", 10)
    grid[:2, 0, 0] = np.nan
    scenario = load(save(grid[:6]), {"deployment.users": 4}, **GRID)
    assert "NaN for at least 2 of its 6 candidate users" in reading_warnings(scenario)[0]


@pytest.mark.parametrize("keys", [{}, {"mean_snr_db": 10}])
@pytest.mark.parametrize(
    ("flawed", "flaw", "words"),
    [
        (np.s_[1:], np.nan, "NaN for 3 of the 4 candidate users .* leaves 1, but deployment.users"),
        (np.s_[:], np.nan, "NaN for 4 of the 4 candidate users"),
        (2, np.inf, r"infinity at index \[2, 0, 0\]"),
    ],
)
def test_infinity_and_too_few_candidates_are_refused(save, load, grid, keys, flawed, flaw, words):
    grid[flawed, 0, 0] = flaw
    with pytest.raises(InputError, match=words):
        load(save(grid[:4]), {"deployment.users": 3}, **GRID, **keys)


def test_a_stream_ends_with_its_last_drop_inside_a_later_block(save, load, gains, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_GAINS", 2 * gains[0].size)
    streamed = FileChannel(load(save(gains))).blocks.stream(range(1, 3), ru=None)
    assert np.array_equal(np.concatenate(list(streamed)), gains[1:3].reshape(2, 1, 12, 2))


def test_a_drop_with_too_many_paths_is_refused(save, load, gains, monkeypatch):
    path, axes = save(gains), "path,ru,antenna,user"
    monkeypatch.setattr(recording, "UNPACKED_LIMIT_BYTES", gains.nbytes)
    assert load(path, axes=axes).run.drops == 1
    monkeypatch.setattr(recording, "UNPACKED_LIMIT_BYTES", gains.nbytes - 1)
    with pytest.raises(InputError, match="Sum the paths before saving"):
        load(path, axes=axes)


def test_paths_whose_sum_overflows_are_refused(save, load):
    with pytest.raises(InputError, match="has values too large to add"):
        load(save(np.full((4, 3, 2), 1e308j)), axes="antenna,user,path")


def test_orders_are_ranked_by_how_many_unusual_traits_they_have():
    assert list(usual_axes(shaped(3, 6, 8))) == [
        "drop,user,antenna",
        "ru,user,antenna",
        "user,ru,antenna",
        "ru,antenna,user",  # six antennas
        "antenna,user,ru",  # MATLAB's order in another format
        "drop,antenna,user",  # six antennas, and more users than that
        "antenna,user,drop",  # MATLAB's order, and more users than antennas
        "antenna,drop,user",
        "user,antenna,subcarrier",  # six antennas, and few subcarriers
        "antenna,user,path",
        "antenna,user,subcarrier",  # MATLAB's order, too many users, and few subcarriers
    ]


@pytest.mark.parametrize(
    ("variable", "name", "first"),
    [
        (shaped(4, 1, 4), "H", "ru,antenna,user"),
        (shaped(20, 2, 4, 8), "H", "drop,ru,antenna,user"),
        (shaped(20, 2, 4, 8), "raw_CSI", "drop,user,antenna,subcarrier"),
        (shaped(8, 2, 3, matlab=True), "H", "antenna,user,drop"),
        (shaped(8, 2, 3, matlab=True), "coeff", "antenna,user,path"),
        (shaped(4, 4, 4, labels=("Users", "x", "antennas")), "H", "user,ru,antenna"),
        (shaped(8, 1, 16, 64), "H", "user,0,antenna,subcarrier"),
        (shaped(8, 2, 16, 64), "H", "drop,user,antenna,subcarrier"),
    ],
)
def test_names_and_lengths_decide_the_first_order(variable, name, first):
    assert next(iter(usual_axes(variable, name=name))) == first


def test_no_user_is_given_more_than_16_antennas():
    assert "user,0,antenna,subcarrier" in usual_axes(shaped(8, 16, 32, 64))
    assert "user,0,antenna,subcarrier" not in usual_axes(shaped(8, 17, 32, 64))


def test_a_preset_is_spelled_out_where_it_must_pick_one_of_a_users_antennas():
    assert "sionna" in usual_axes(shaped(5, 3, 4, 2, 1, 6, 7))
    assert "drop,ru,antenna,user,0,path,0" in usual_axes(shaped(5, 3, 4, 2, 2, 6, 7))


def test_real_values_take_their_axis_of_length_two_as_iq():
    assert set(usual_axes(shaped(8, 2, 4, value=1.0))) == {"user,iq,antenna", "antenna,iq,user"}


def test_a_plain_complex_array_skips_its_axes_of_length_one_only_if_it_must():
    assert "ru,0,antenna,user" not in usual_axes(shaped(8, 1, 4, 3))
    assert "ru,0,antenna,user,iq" in usual_axes(shaped(8, 1, 4, 3, 2, value=1.0))
    assert "user,antenna,0,0,0,0,0,0" in usual_axes(shaped(8, 4, 1, 1, 1, 1, 1, 1))


def test_a_vector_in_a_cell_is_read_both_as_a_vector_and_as_a_matrix():
    orders = usual_axes(in_cells((1, 3), shaped(4, 1)))
    assert orders["user,antenna,0"].startswith("cells from ")
    assert "ru,user,antenna" in orders


def test_files_are_not_called_cells():
    orders = usual_axes(in_files(shaped(4, 2), shaped(4, 2)))
    assert orders["drop,antenna,user"].startswith("files from ")
