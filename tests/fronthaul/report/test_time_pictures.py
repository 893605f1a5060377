import numpy as np
import pytest

from fronthaul.report.page import Headline
from fronthaul.report.time_pictures import fates_picture, read_blocks, timeline_picture
from tests.fronthaul.report.hand_made import (
    NAN,
    assert_close,
    assert_line,
    drawn,
    hand_links,
    hand_run,
    series,
    words,
)
from tests.in_memory import small

BITS = "Bits are the payload of the frames that reached the CU, so lost ones leave a gap. "
FATES = "Every frame of every link is exactly one of these."


def test_the_timeline_has_each_spans_means_and_the_bits_of_the_frames_that_came():
    frames = {
        "sum_gmi": [19.5, 19.7, 19.6, 19.8, 19.4, 19.6, 19.3],
        "upper_bound": [20, 20, 19.9, 19.9, 19.7, 19.9, 19.7],
    }
    events = [{"at_s": 0.03, "ru": 1, "loss": 0.5}]
    scenario = small(run__drops=2, run__frames_per_drop=4, events=events)
    run = hand_run(scenario, 7, span_frames=2, frames=frames)
    missed = [("lost", 1, 1), ("lost", 1, 2), ("lost", 1, 2), ("late", 1, 0)]
    payload = 420 * np.array([[8, 12, 20, 7], [6, 5, 0, 2], [8, 12, 20, 7]])
    picture = timeline_picture(run, hand_links(run, missed, payload_bytes=payload))
    assert picture.title == "Sum GMI and each RU's bits over time"
    assert picture.caption == (
        f"{BITS}Each point is the mean of 2 frames. Vertical lines mark the scenario's events."
    )
    upper, lower = drawn(picture).axes
    gmi, bound = series(upper)["RMWF"], series(upper)["Unquantized bound"]
    times_s = [0.01, 0.03, NAN, 0.05, 0.065]
    assert_line(gmi, times_s, [19.6, 19.7, NAN, 19.5, 19.3])
    assert_line(bound, times_s, [20, 19.9, NAN, 19.8, 19.7])
    assert (gmi.get_markevery(), bound.get_marker()) == (None, "")
    assert_close(upper.get_ylim(), [18.6, 20.2])
    assert (words(upper.texts), words(lower.texts)) == (["E1"], [])
    edges_s = [0, 0.02, 0.04, 0.06, 0.07]
    assert_line(series(lower)["RUs 0, 2"], edges_s, [4, 4, 6, 10, 7])
    assert_line(series(lower)["RU 1"], edges_s, [3, 3, 5, NAN, 2])
    assert len({line.get_color() for line in [gmi, bound, *lower.lines]}) == 4
    assert_close([lower.get_xlim(), lower.get_ylim()], [[0, 0.07], [-0.21, 10.5]])
    assert lower.get_xlabel() == "Time (s, virtual clock)"


def test_a_long_run_of_many_rus_has_few_markers_and_a_heat_map_of_its_bits():
    """Its drops are shorter than two spans, so the line does not break between them."""
    scenario = small(deployment__rus=9, run__drops=41, run__frames_per_drop=3)
    run = hand_run(scenario, 121, span_frames=2)
    payload = np.repeat(840 * np.arange(2, 11)[:, None], 61, axis=1)
    upper, lower, _ = drawn(timeline_picture(run, hand_links(run, payload_bytes=payload))).axes
    assert_close(series(upper)["RMWF"].get_ydata(), [5] * 61)
    assert series(upper)["RMWF"].get_markevery() == 3
    [cells] = lower.images
    assert_close(cells.get_array()[:, 0], np.arange(2, 11))
    assert_close(cells.get_extent(), [0, 1.22, 8.5, -0.5])
    assert_close(cells.get_clim(), [0, 21])


def test_a_single_lost_frame_still_shows_its_bound_and_has_a_scale_for_its_bits():
    run = hand_run(small(), 1)
    picture = timeline_picture(run, hand_links(run, [("lost", ru, 0) for ru in range(3)]))
    assert picture.caption == BITS
    upper, lower = drawn(picture).axes
    assert series(upper)["Unquantized bound"].get_marker() == "_"
    assert_close(lower.get_ylim(), [-0.02, 1])


def test_drops_of_one_frame_have_their_cells_around_their_numbers():
    run = hand_run(small(run={"first_drop": 5, "drops": 3, "frames_per_drop": 1}), 3)
    picture = timeline_picture(run, hand_links(run))
    assert picture.title == "Sum GMI and each RU's bits in each drop"
    upper, lower, _ = drawn(picture).axes
    assert_line(series(upper)["Unquantized bound"], [5, 6, 7], [8] * 3)
    assert_close(lower.images[0].get_extent(), [4.5, 7.5, 2.5, -0.5])
    assert_close(lower.get_xlim(), [4.5, 7.5])


def test_an_event_puts_drops_of_one_frame_in_the_order_of_time():
    events = [{"at_s": 0.01, "loss": 0.1}]
    run = hand_run(small(run={"drops": 3, "frames_per_drop": 1}, events=events), 3)
    assert timeline_picture(run, hand_links(run)).title.endswith("over time")


def test_the_fates_have_each_spans_worst_and_each_links_shares():
    run = hand_run(small(deployment__rus=16), 5, span_frames=2)
    missed = [("late", 0, 0), ("lost", 1, 0), ("late", 1, 0), ("corrupt", 1, 1), ("lost", 1, 2)]
    picture = fates_picture(run, hand_links(run, missed))
    assert picture.on_page
    assert picture.caption == f"{FATES} On the left, a cell has the worst fate among 2 frames."
    assert picture.size_in[1] == pytest.approx(1.3 + 1.28)
    when, shares = drawn(picture).axes
    [cells] = when.images
    assert_close(cells.get_array()[:3], [[1, 0, 0], [2, 3, 2], [0, 0, 0]])
    assert_close(cells.get_clim(), [-0.5, 3.5])
    assert cells.get_label() == "Worst fate: 0 is On time, 1 is Late, 2 is Lost, 3 is Corrupt"
    expected = {  # where the bars of the first three links begin and end
        "On time": [[0, 0, 0], [80, 20, 100]],
        "Late": [[80, 20, 100], [100, 40, 100]],
        "Lost": [[100, 40, 100], [100, 80, 100]],
        "Corrupt": [[100, 80, 100], [100, 100, 100]],
    }
    for fate, percents in expected.items():
        ends, edges, starts = series(shares)[fate].get_data()
        assert_close([starts[:3], ends[:3]], percents)
        assert_close(edges, np.linspace(-0.5, 15.5, 17))
    assert_close([shares.get_xlim(), shares.get_ylim()], [[0, 100], [15.5, -0.5]])
    assert_close(series(shares)["_Border"].get_linewidth(), [0.5])


def test_the_fates_are_left_off_the_page_if_every_frame_was_on_time():
    run = hand_run(small(), 2)
    picture = fates_picture(run, hand_links(run))
    assert (picture.on_page, picture.caption) == (False, FATES)


def blocks_of(span_frames=2, **keys):
    """Of three frames with 20 blocks each. User 2 never sends, and frame 3 was cut short."""
    users = {
        "mcs": [[10, 4, NAN], [12, NAN, NAN], [20, 6, NAN], [9, 9, 9]],
        "block_errors": [[2, 0, 0], [4, 0, 0], [1, 8, 0], [9, 9, 9]],
        "undetected_errors": [[1, 0, 0], [0, 0, 0], [1, 1, 0], [9, 9, 9]],
        "throughput_mbps": [[1.5, 0.6, 0], [2.1, 0, 0], [3, 0.3, 0], [9, 9, 9]],
    }
    scenario = small(deployment__users=3, run__drops=2, run__frames_per_drop=2, **keys)
    return read_blocks(hand_run(scenario, 3, span_frames=span_frames, piece_rows=5, users=users))


def test_the_throughputs_percentile_is_over_the_users_of_each_drop_while_they_sent():
    assert_close(np.sort(blocks_of().drop_mbps), [0.3, 0.6, 1.8, 3])
    per_user = "Mbit/s; per user, mean 0.833 and 5th percentile 0.345"
    assert blocks_of().headlines == [
        Headline("Throughput", "2.50", per_user),
        Headline("Block errors", "15.0%", "3 undetected"),
    ]
    assert blocks_of(traffic__load=0.5).headlines[0].note == f"{per_user} while busy"
    assert read_blocks(hand_run(small(), 2)).headlines == []


def test_the_table_of_users_has_their_means_over_the_frames_in_which_they_sent():
    assert blocks_of().table.rows == [
        ["0", "14.0", "7", "11.7%", "2.200", "2.200"],
        ["1", "5.0", "8", "20.0%", "0.300", "0.450"],
        ["2", "-", "0", "-", "0.000", "-"],
    ]


def test_the_picture_of_blocks_has_all_users_means_and_each_users_mcs():
    assert blocks_of(span_frames=1).picture.caption.endswith("Grey lines are single users.")
    picture = blocks_of().picture
    assert picture.caption.endswith("Each point is the mean of 2 frames.")
    expected = {
        "Throughput (Mbit/s)": [2.1, 3.3],
        "Block errors (%)": [10, 22.5],
        "Mean MCS": [26 / 3, 13],
    }
    panels = drawn(picture).axes
    assert [axes.get_ylabel() for axes in panels] == list(expected)
    for axes, means in zip(panels, expected.values(), strict=True):
        values, edges_s, _ = series(axes)["All users"].get_data()
        assert_close(values, means)
        assert_close(edges_s, [0, 0.02, 0.03])
    users = [series(panels[2])[f"User {user}"].get_data().values for user in range(3)]
    assert_close(users, [[11, 20], [4, 6], [NAN, NAN]])
