import numpy as np
import pytest

from common.air.files.recording import open_recording
from common.air.files.replay import FileChannel
from common.errors import InputError
from common.scenario.model import Scenario

pytestmark = pytest.mark.parametrize("name", ["v7.mat", "v73.mat"])


def warnings_of(scenario):
    return " ".join(open_recording(scenario).remarks.warnings)


@pytest.mark.parametrize(
    ("axes", "depth"),
    [
        ("ru,antenna,user,drop", 1),
        ("user,drop,ru,antenna", 1),
        ("ru,user,antenna,drop", 2),
        ("user,drop,ru,antenna", 2),
        ("ru,drop,user,antenna", 3),
    ],
)
def test_cells_take_the_first_names(save, load, replayed, cells, gains, name, axes, depth):
    stored = gains.transpose([["drop", "ru", "antenna", "user"].index(a) for a in axes.split(",")])
    path = save(cells(stored[..., None], depth), name)
    assert np.array_equal(replayed(load(path, axes=axes)), gains.reshape(5, 1, 12, 2))


def test_cells_hold_structs_that_hold_cells(save, load, replayed, cells, gains, name):
    links = gains.transpose(1, 3, 2, 0)[:, :, None]
    sites = cells([{"user": cells([{"channel": link} for link in site])} for site in links])
    scenario = load(save(sites, name), axes="ru,user,0,antenna,subcarrier")
    assert scenario.channel.variable == "H.user.channel"
    assert np.array_equal(replayed(scenario), gains.reshape(5, 1, 12, 2))
    assert not warnings_of(scenario)


def test_rus_may_differ_in_antennas(save, load, replayed, cells, gains, name):
    rus = [gains[:, 0], gains[:, 1, :1], gains[:, 2, :3]]
    path = save(cells([ru.transpose(2, 0, 1) for ru in rus]), name)
    scenario = load(path, axes="ru,user,drop,antenna", mean_snr_db=0)
    expected = np.concatenate(rus, axis=1)
    assert scenario.antennas == [4, 1, 3]
    scale = 10 ** (-116.95 / 20) / np.sqrt(np.mean(np.abs(expected) ** 2))
    assert replayed(scenario)[:, 0] == pytest.approx(scale * expected, rel=1e-9, abs=0)
    with pytest.raises(InputError, match=r"deployment.antennas is 4, but .* has \[4, 1, 3\]"):
        load(path, {"deployment.antennas": 4}, axes="ru,user,drop,antenna")
    with pytest.raises(InputError, match=r"cell 2 .* is \[2, 5, 1\], .* are \[2, 5, 4\]"):
        load(path, axes="ru,antenna,drop,user")


def test_an_rus_links_must_agree_in_antennas(save, load, cells, gains, name):
    links = cells(gains.transpose(1, 3, 2, 0), 2)
    links[1, 1] = links[1, 1][:3]
    with pytest.raises(InputError, match=r"cell 2, 2 .* is \[3, 5\]"):
        load(save(links, name), axes="ru,user,antenna,drop")


def test_links_may_differ_in_paths(save, load, replayed, cells, gains, name):
    users = [gains[0, 0, :, :1] * [0.5, 0.25, 0.25], gains[0, 0, :, 1:]]
    scenario = load(save(cells(users), name), axes="user,antenna,path")
    assert np.array_equal(replayed(scenario)[0, 0], gains[0, 0])


def test_a_number_picks_one_cell_whatever_the_others_hold(save, load, replayed, cells, gains, name):
    path = save(cells([np.ones((9, 9)), gains, "a note"]), name)
    scenario = load(path, axes="1,drop,ru,antenna,user")
    assert np.array_equal(replayed(scenario), gains.reshape(5, 1, 12, 2))
    for axes, words in (("0,antenna,user", "real-valued"), ("2,user", "does not hold numbers")):
        with pytest.raises(InputError, match=words):
            load(path, axes=axes)


def test_a_late_drop_is_warned_of_until_counts_settle_it(save, load, cells, gains, name):
    path, axes = save(cells(gains.transpose(1, 2, 3, 0)), name), "ru,antenna,user,drop"
    assert 'could also mean "drop,ru,antenna,user"' in warnings_of(load(path, axes=axes))
    for rus, antennas in ((3, 4), (4, 2)):
        scenario = load(path, {"deployment.rus": rus}, axes=axes)
        assert (scenario.antennas, warnings_of(scenario)) == ([antennas] * rus, "")
        at_the_ru = Scenario.model_validate_json(scenario.model_dump_json())
        assert FileChannel.fingerprint(at_the_ru, 1) == FileChannel.fingerprint(scenario, 1)


def test_cells_are_drops_sooner_than_antennas(save, load, replayed, cells, gains, name):
    scenario = load(save(cells(gains.transpose(0, 2, 3, 1)), name), axes="antenna,user,ru,drop")
    assert np.array_equal(replayed(scenario), gains.reshape(5, 1, 12, 2))


def test_the_links_of_one_ru_need_a_count(save, load, replayed, cells, gains, name):
    path, axes = save(cells(gains[:, :1].transpose(1, 3, 2, 0), 2), name), "ru,user,antenna,drop"
    with pytest.raises(InputError, match=r"as ru 2, user 4, antenna 5, .* or as user 2, antenna 4"):
        load(path, axes=axes)
    assert np.array_equal(replayed(load(path, {"deployment.rus": 1}, axes=axes)), gains[:, :1])


def test_modulations_in_the_same_cells_follow_their_names(save, load, cells, gains, name):
    orders = np.array([[4, 16], [64, 256]])  # [user, drop]
    users = [{"h": gains[:2, 0, :, k], "modulation": orders[k, None]} for k in range(2)]
    scenario = load(save(cells(users), name), {"deployment.antennas": 4}, axes="user,drop,antenna")
    assert FileChannel(scenario).modulations(1).tolist() == [16, 256]
