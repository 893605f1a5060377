import numpy as np
import pytest

from common.qam import GAUSSIAN
from fronthaul.report.air_pictures import allocation_pictures, read_users, user_pictures
from tests.fronthaul.report.hand_made import (
    NAN,
    assert_close,
    assert_line,
    by_name,
    drawn,
    hand_run,
    legend_columns,
    legend_words,
    series,
    words,
)
from tests.in_memory import small

SYMBOLS = np.array([0.3 + 0.7j, -0.9 + 0.2j]) * np.array([1, 2, 3, 0, 4, 5])[:, None]


@pytest.fixture(scope="module")
def six_users():
    """Frame 1 is shown, and user 3 is idle in it. The run was killed during frame 2."""
    gmi = [
        [0.505, 1.505, NAN, NAN, 3.005, NAN],
        [1.905, 1.005, 3.207, NAN, 9.005, 4.005],
        [1, 1, 1, 1, 20, 1],
    ]
    snapshot = {
        "frame": 1,
        "sites": np.array([[0, 0], [100, 20], [40, -60]]),
        "users": np.array([[10, 30], [-20, 50], [180, -10], [60, 5], [70, 15], [90, -25]]),
        "indoor": np.arange(6) == 1,
        "symbols": SYMBOLS,
    }
    users = {"modulation": [4, 16, 16, 64, GAUSSIAN, 256], "gmi": gmi}
    scenario = small(deployment__users=6, run__drops=2, run__frames_per_drop=1)
    return hand_run(scenario, 2, piece_rows=4, snapshot=snapshot, users=users)


def test_users_are_counted_by_modulation_in_hundredths_of_a_bit(six_users):
    counts = read_users(six_users).counts
    assert counts.shape == (5, 3200)
    cells = [[0, 50], [0, 190], [1, 100], [1, 150], [1, 320], [3, 400], [4, 300], [4, 900]]
    assert np.argwhere(counts).tolist() == cells


def test_the_map_has_each_ru_and_user_in_its_place_and_shades_users_by_their_gmi(six_users):
    picture = by_name(user_pictures(six_users))["map"]
    assert picture.caption == (
        "Drop 1. A user's shape is its modulation, and its shade its GMI in frame 1. "
        "Indoor users stand in a box."
    )
    figure = drawn(picture)
    axes, shades = figure.axes
    marks = series(axes)
    assert_line(marks["RU"], [0, 100, 40], [0, 20, -60])
    assert [(text.get_text(), *text.xy) for text in axes.texts] == [
        ("0", 0, 0),
        ("1", 100, 20),
        ("2", 40, -60),
    ]
    assert_line(marks["Indoors"], [-20], [50])
    assert_line(marks["Idle"], [60], [5])
    assert_close(marks["16-QAM"].get_offsets(), [[-20, 50], [180, -10]])
    assert_close(marks["16-QAM"].get_array(), [1.005, 3.207])
    assert_close(shades.get_ylim(), [0, 9.005])
    # A square around (80, -5), with 6% of the users' 200 m to spare on each side.
    assert_close([axes.get_xlim(), axes.get_ylim()], [[-32, 192], [-117, 107]])
    keys = ["RU", "Idle", "Gaussian", "4-QAM", "16-QAM", "256-QAM", "Indoors"]
    assert (sorted(legend_words(figure)), legend_columns(figure)) == (sorted(keys), 4)
    idle, ru, box = (marks[name].get_markersize() for name in ("Idle", "RU", "Indoors"))
    user = np.sqrt(marks["16-QAM"].get_sizes()[0])
    assert idle < user < 1.2 * user < ru < box


@pytest.mark.parametrize(
    ("rus", "sectors", "users", "labels", "are_large"),
    [(6, 3, 61, ["0-2", "3-5"], True), (21, 1, 5, [], True), (21, 1, 61, [], False)],
)
def test_many_sites_go_without_labels_and_many_users_among_them_are_small(
    rus, sectors, users, labels, are_large
):
    scenario = small(deployment={"rus": rus, "sectors": sectors, "users": users, "antennas": 2})
    places = {"sites": np.ones((rus, 2)), "users": np.ones((users, 2))}
    snapshot = {"frame": 0, "indoor": np.zeros(users, bool), "symbols": np.zeros(1)} | places
    pictures = by_name(user_pictures(hand_run(scenario, 1, snapshot=snapshot)))
    assert list(pictures) == ["map", "user-cdf"]
    assert "Indoor" not in pictures["map"].caption
    figure = drawn(pictures["map"])
    assert legend_words(figure) == ["RU", "16-QAM"]
    assert words(figure.axes[0].texts) == labels
    assert (series(figure.axes[0])["16-QAM"].get_sizes()[0] > 20) == are_large


def test_the_cdf_has_a_curve_for_all_users_and_for_each_modulation_that_was_sent(six_users):
    [axes] = drawn(by_name(user_pictures(six_users))["user-cdf"]).axes
    expected = {  # at 0, 1, 2, 5 and 10 bits
        "All users": [0, 1 / 8, 4 / 8, 7 / 8, 1],
        "4-QAM": [0, 1 / 2, 1, 1, 1],
        "16-QAM": [0, 0, 2 / 3, 1, 1],
        "256-QAM": [0, 0, 0, 1, 1],
        "Gaussian": [0, 0, 0, 1 / 2, 1],
    }
    assert list(series(axes)) == list(expected)
    for name, line in series(axes).items():
        assert_close(np.interp([0, 1, 2, 5, 10], *line.get_data()), expected[name])
    assert len({line.get_color() for line in axes.lines}) == 5
    assert_close(axes.get_xlim(), [-0.1, 10.1])


def test_the_cdf_of_a_single_modulation_is_drawn_once_and_up_to_eight_bits():
    [picture] = user_pictures(hand_run(small(), 2))
    [axes] = drawn(picture).axes
    assert list(series(axes)) == ["All users"]
    assert_close(axes.get_xlim(), [-0.1, 8.1])


def test_a_run_in_which_nobody_sends_has_no_picture_of_its_users():
    assert list(user_pictures(hand_run(small(), 2, users={"gmi": NAN}))) == []


def test_constellations_run_from_the_worst_to_the_best_share_of_the_modulations_bits(six_users):
    panels = drawn(by_name(user_pictures(six_users))["constellations"]).axes
    names = [axes.get_title().split("\n")[0] for axes in panels]
    assert names == [
        "User 1, 16-QAM",
        "User 5, 256-QAM",
        "User 2, 16-QAM",
        "User 0, 4-QAM",
        "User 4, Gaussian",
    ]
    assert panels[2].get_title().endswith("\n3.21 bits/symbol")
    assert_line(series(panels[2])["Detected"], [0.9, -2.7], [2.1, 0.6])
    sent = [series(axes)["Sent"] for axes in panels]
    assert [len(line.get_xdata()) for line in sent] == [16, 256, 16, 4, 0]
    assert_close(np.abs(sent[3].get_xydata()), np.full((4, 2), 0.5**0.5))
    assert sent[1].get_markersize() < sent[2].get_markersize() < sent[3].get_markersize()


def test_the_maps_of_bits_weigh_subbands_by_their_prbs_and_allocations_by_their_frames():
    """The subbands have 2 PRBs and 1. Allocations 2 and 3 came too late for any frame."""
    keys = {"run__prbs": 3, "run__prbs_per_subband": 2}
    scenario = small(deployment__rus=2, deployment__antennas=[2, 3], **keys)
    bits = np.full((4, 2, 2, 3), 4.0)
    bits[1] = [[[6, 3, 0], [9, 3, 0]], [[3, 0, 0], [12, 6, 0]]]
    given = {"frames": {"allocation": [0, 1, 1, 1]}, "allocations": {"bits": bits, "vessel": 7.0}}
    run = hand_run(scenario, 4, piece_rows=7, snapshot={"frame": 2}, **given)
    [picture] = allocation_pictures(run)
    assert picture.caption == (
        "As allocated, for I and Q together. Grey cells lie beyond an RU's antennas. "
        "The first two panels average the 2 subbands."
    )
    assert picture.size_in[1] == pytest.approx(1.5)
    expected = {
        "Frame 2": [[5, 2, NAN], [10, 4, 0]],
        "Mean over the run": [[4.75, 2.5, NAN], [8.5, 4, 1]],
        "Frame 2, mean of each RU": [[4.5, 1.5], [4, 6]],
    }
    *panels, _ = drawn(picture).axes
    assert [axes.get_title() for axes in panels] == list(expected)
    for axes, cells in zip(panels, expected.values(), strict=True):
        assert_close(axes.images[0].get_array().filled(NAN), cells)
        assert_close(axes.images[0].get_clim(), [0, 10])
        assert not axes.texts
    labels = [axes.get_xlabel() for axes in panels]
    assert labels == [*["KLT coefficient (strongest first)"] * 2, "Subband"]


def test_a_small_map_writes_the_bits_into_its_cells_and_in_white_on_the_dark_ones():
    scenario = small(deployment__rus=2, deployment__antennas=3)
    run = hand_run(scenario, 1, allocations={"bits": [[7, 2.54, 0], [10, 5, 0.25]]})
    [picture] = allocation_pictures(run)
    assert picture.caption == "As allocated, for I and Q together."
    texts = drawn(picture).axes[0].texts
    assert [(*one.get_position(), one.get_text(), one.get_color() == "white") for one in texts] == [
        (0, 0, "7", True),
        (1, 0, "2.5", False),
        (0, 1, "10", True),
        (1, 1, "5", False),
    ]


def test_the_vessels_stand_by_ru_and_each_trunks_water_lies_over_its_own_rus():
    """The last coefficient has no signal, and so no vessel."""
    trunks = [
        {"name": "east", "rus": [0, 2], "budget": 20},
        {"name": "thin", "rus": [2], "budget": 2},
    ]
    scenario = small(deployment__antennas=[2, 1, 3], fronthaul__trunks=trunks)
    levels = {
        "vessel": [[9, 6, 0], [7, 0, 0], [8, 5, -np.inf]],
        "mercury": 0.25,
        "water": [[1.5], [0.5], [2.5]],
    }
    picture = by_name(allocation_pictures(hand_run(scenario, 1, allocations=levels)))["levels"]
    assert picture.caption.startswith("Frame 0. Before rounding")
    assert picture.caption.endswith(
        "RMWF then moves bits while that helps, so the bits above may differ. A coloured line is a "
        "trunk's water. An RU stands in the highest water among the links that it is behind."
    )
    [axes] = drawn(picture).axes
    marks = series(axes)
    assert_close(marks["Vessel"].get_data().values[::2], [9, 6, 7, 8, 5])
    ends = [-0.5, 0.5, 0.5, 1.5, 3, 4, 5.5, 6.5, 6.5, 7.5]
    east, thin = marks["Water of east"], marks["Water of thin"]
    assert_line(east, ends, np.repeat([1.5, 1.5, NAN, 1.5, 1.5], 2))
    assert_line(thin, ends, np.repeat([NAN, NAN, NAN, 2.5, 2.5], 2))
    assert thin.get_linewidth() < east.get_linewidth()
    assert thin.get_zorder() > east.get_zorder() > marks["Water level"].get_zorder()
    assert_close(axes.get_xticks(), [0.5, 3.5, 6.5])
    assert words(axes.get_xticklabels()) == ["0", "1", "2"]
    assert_close([*axes.get_xlim(), axes.get_ylim()[0]], [-1, 8, -3.5])


def test_a_large_network_says_which_vessels_and_trunks_it_leaves_out():
    trunks = [{"name": "far", "rus": [15, 16], "budget": 20}]
    keys = {"deployment__rus": 20, "deployment__antennas": 8, "compression__allocator": "rwf"}
    levels = {"vessel": 7.0, "mercury": 0.0, "water": 2.0}
    run = hand_run(small(fronthaul__trunks=trunks, **keys), 1, allocations=levels)
    bits, vessels = allocation_pictures(run)
    assert vessels.caption.startswith("Frame 0, the first 16 of 20 RUs. Before rounding")
    assert vessels.caption.endswith("and RWF has none. Some of the trunks are not shown.")
    assert bits.size_in[1] == 4
    assert not drawn(bits).axes[0].texts


def test_the_vessels_of_a_carrier_are_those_of_its_first_subband():
    scenario = small(deployment__antennas=1, run__prbs=2, run__prbs_per_subband=1)
    levels = {"vessel": [[[7], [5], [3]], [[2], [4], [6]]], "mercury": 0.0, "water": 2.0}
    picture = by_name(allocation_pictures(hand_run(scenario, 1, allocations=levels)))["levels"]
    assert picture.caption.startswith("Frame 0, subband 0. Before rounding")
    assert_close(series(drawn(picture).axes[0])["Vessel"].get_data().values[::2], [7, 5, 3])
