"""A run's text and arrays, from figures that are given by hand."""

from dataclasses import replace

import numpy as np
import pytest

from common.errors import InputError
from fronthaul.results.run_result import Result, SavedRun, summary_text, user_rows
from tests.fronthaul.results.printed import cells
from tests.in_memory import small


def link(ru, wire_mbps, **changes):
    counts = {"on_time": 8, "late": 1, "lost": 1, "corrupt": 0, "rejoins": 2, "rejected": {}}
    return {"ru": ru, "payload_bits_per_re": 15.5, "wire_mbps": wire_mbps} | counts | changes


def links(first_mbps, second_mbps):
    second = {"payload_bits_per_re": 34.5, "on_time": 5, "late": 0, "lost": 3, "corrupt": 2}
    return [link(0, first_mbps), link(1, second_mbps, **second)]


SUMMARY = {
    "status": "complete",
    "frames": 10,
    "clock": "virtual",
    "digest": "c0ffee",
    "sum_gmi": 30.0,
    "sum_gmi_net": 30.0,
    "sum_ccmi": 31.5,
    "upper_bound": 40.0,
    "payload_bits_per_re": 50.0,
    "wire_bits_per_re": 60.0,
    "re_per_s": 840_000.0,
    "scenario": {"run": {"prbs": 3}},
    "links": links(20.16, 40.32),
}
"""A PRB has 336,000 REs a second, so 60 bits per RE on three PRBs are 60.48 Mbit/s."""
USERS = [
    {"user": 0, "mcs": 12.34, "block_errors": 1234, "bler": 0.125, "throughput_mbps": 2.5},
    {"user": 1, "mcs": None, "block_errors": 0, "bler": None, "throughput_mbps": 0.0},
]
CODED = {
    "throughput_mbps": 7.5,
    "user_mean_mbps": 2.5,
    "user_p5_mbps": 0.25,
    "bler": 0.0625,
    "undetected_errors": 3,
}


def parts(verbose=False, **changes):
    return summary_text(SUMMARY | changes, verbose=verbose).split("\n\n")


def lines(**changes):
    """The first paragraph, by the titles of its lines."""
    return {line[:12].strip(): line[13:] for line in parts(**changes)[0].splitlines()}


def test_the_oldest_summary_gives_the_rates_and_a_row_for_each_link():
    totals, table = parts()
    assert totals.splitlines() == [
        "Sum GMI      30.00 bits per symbol",
        "Bound        40.00 unquantized: 75.0% reached",
        "Fronthaul    60.5 Mbit/s, with 13 of the links' 20 frames on time (10 on each link)",
        "Bits per RE  50.00 of payload, 60.00 on the wire",
    ]
    assert cells(table) == [
        ["RU", "Payload,", "Mbit/s,", "On time", "Late", "Lost", "Corrupt", "Rejoins"],
        ["bits/RE", "virtual"],
        ["0", "15.50", "20.16", "8", "1", "1", "0", "2"],
        ["1", "34.50", "40.32", "5", "0", "3", "2", "2"],
    ]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"sum_gmi_stderr": 0.4}, {"Sum GMI": "30.00 bits per symbol (standard error 0.40)"}),
        (
            {"sum_gmi_stderr": 0.4, "sum_gmi_ci95": 0.9, "sum_gmi_net": 27.0},
            {"Sum GMI": "30.00 bits per symbol (95% interval +/- 0.90), 27.00 net of pilots"},
        ),
        ({"upper_bound": 0.0}, {"Bound": "0.00 unquantized"}),
        (
            {"uncompressed_gmi": 37.5},
            {
                "Bound": "40.00 unquantized, with exact channels: 75.0% reached",
                "Uncompressed": "37.50 with the same pilots: 80.0% reached",
            },
        ),
        (
            {"uncompressed_gmi": -0.001},
            {
                "Bound": "40.00 unquantized, with exact channels: 75.0% reached",
                "Uncompressed": "0.00 with the same pilots",
            },
        ),
        ({"sent_bits_per_re": 60.03, "mean_load": 1}, {}),
        (
            {"sent_bits_per_re": 60.1, "sounding_bits_per_re": 1.25},
            {
                "Bits per RE": "50.00 of payload, 60.00 on the wire with 1.25 of soundings, "
                "of 60.10 sent"
            },
        ),
        ({"mean_load": 0.375}, {"Load": "37.5% of the cells' uplink frames were in use"}),
        (
            {"uplane_bits_per_re": 55.5},
            {"U-plane": "55.50 of the wire's bits are O-RAN's packets with the payload"},
        ),
        (
            {"transforms_sent": {"designed": 0.75, "klt": 0, "local-mmse": 0.25}},
            {"Transform": "designed in 75.0%, local-mmse in 25.0% of the allocations"},
        ),
        (
            {"allocations_cut_short": 1200},
            {"Allocator": "ran out of time in 1,200 of the allocations"},
        ),
        (
            {
                "best_ru_bound": 22,
                "geometric_mean_gmi": 2.25,
                "user_p5_gmi": -0.001,
                "starved_share": 0.125,
            },
            {
                "Best RU": "22.00 unquantized, if each user were decoded at its best RU alone",
                "Users' GMI": "geometric mean 2.25, 5th percentile 0.00, 12.5% under 0.5 bit",
            },
        ),
        (
            CODED,
            {
                "Throughput": "7.500 Mbit/s of decoded bits",
                "Per user": "mean 2.500 Mbit/s, 5th percentile 0.250 Mbit/s",
                "Block errors": "6.25% of the blocks, 3 of them undetected",
            },
        ),
        (
            {"verbose": True},
            {
                "Sum CCMI": "31.50, as the receiver predicts",
                "Speed": "2.50 PRBs' worth of real time",
                "Digest": "c0ffee",
            },
        ),
    ],
)
def test_each_further_figure_changes_only_its_own_lines(changes, expected):
    assert lines(**changes) == lines() | expected


def test_users_who_are_not_always_busy_also_get_their_rate_while_busy():
    assert lines(**CODED, user_busy_mbps=4.0)["Per user"] == (
        "mean 2.500 Mbit/s. While busy, mean 4.000 Mbit/s and 5th percentile 0.250 Mbit/s"
    )


def test_under_tdd_real_time_has_only_the_uplinks_slots():
    scenario = {"run": {"prbs": 3}, "traffic": {"tdd": "DDSUU"}}
    assert lines(verbose=True, scenario=scenario)["Speed"] == "6.25 PRBs' worth of real time"


def test_links_that_fell_over_5_percent_behind_are_told_the_rate_that_they_needed():
    assert "Overload" not in lines(links=links(18, 40))
    found = lines(links=links(17, 40))
    assert found["Overload"] == "These bits include a queue that was sent after the last frame"
    # The 4 lost frames add a quarter of the payload of the other 16, or 12.6 Mbit/s.
    assert found["To keep up"] == "the links would have needed about 73.1 Mbit/s"


def test_links_that_lost_every_frame_are_told_no_rate():
    found = lines(links=[link(0, 1, lost=10), link(1, 2, lost=10)])
    assert "Overload" in found
    assert "To keep up" not in found


def test_the_fastest_link_chooses_the_tables_unit():
    table = cells(parts(links=links(250, 1500))[1])
    assert [table[row][2] for row in (0, 2, 3)] == ["Gbit/s,", "0.25", "1.50"]


def test_more_than_24_links_give_only_each_figures_least_median_and_most():
    many = [link(ru, 100 - 3 * ru, late=ru % 5, latency_ms=ru or None) for ru in range(25)]
    many[7]["rejoins"] = None
    assert cells(parts(links=many)[1])[2:] == [
        ["Least of 25", "15.50", "28.00", "8", "0", "1", "0", "0"],
        ["Median", "15.50", "64.00", "8", "2", "1", "0", "2"],
        ["Most", "15.50", "100.00", "8", "4", "1", "0", "2"],
    ]
    assert len(cells(parts(links=many[:24])[1])) == 2 + 24


def test_trunks_and_rejected_messages_follow_the_links():
    trunks = [
        {"name": "east", "rus": [0, 1, 4], "payload_bits_per_re": 50, "wire_mbps": 2500},
        {"name": "west", "rus": [2, 3], "payload_bits_per_re": 7.5, "wire_mbps": 380},
    ]
    rejecting = [link(0, 30, rejected={"a": 2, "b": 3}), link(1, 31, rejected={"a": 4})]
    *_, table, rejected = parts(trunks=trunks, links=rejecting)
    assert cells(table) == [
        ["Trunk", "RUs", "Payload, bits/RE", "Gbit/s"],
        ["east", "3", "50.00", "2.50"],
        ["west", "2", "7.50", "0.38"],
    ]
    assert rejected == "Rejected messages: 9. summary.json gives the reasons."


def test_a_user_who_never_sent_has_no_mcs_and_no_bler():
    assert user_rows(USERS) == [
        ["User", "Mean MCS", "Block errors", "BLER", "Mbit/s"],
        ["0", "12.3", "1,234", "12.5%", "2.500"],
        ["1", "-", "0", "-", "0.000"],
    ]


@pytest.mark.parametrize(
    ("busy_mbps", "column"),
    [(2.5, ["Mbit/s", "2.500", "0.000"]), (4.0, ["While busy", "4.000", "0.000"])],
)
def test_the_rate_while_busy_has_a_column_if_it_differs_for_any_user(busy_mbps, column):
    users = [USERS[0] | {"busy_throughput_mbps": busy_mbps}, USERS[1] | {"busy_throughput_mbps": 0}]
    assert [row[-1] for row in user_rows(users)] == column


@pytest.mark.parametrize(("users", "rest"), [(32, []), (33, ["users.csv has the rest."])])
def test_the_text_shows_at_most_32_users(users, rest):
    assert parts(users=[USERS[0]] * users)[1].splitlines()[1 + 32 :] == rest


@pytest.fixture(scope="module")
def result():
    """Two frames of three users, and two allocations for two subbands and three antennas."""
    deployment = {"rus": 2, "antennas": [1, 2], "users": 3}
    scenario = small(deployment=deployment, run__prbs=2, run__prbs_per_subband=1)
    return Result(
        SUMMARY | {"scenario": scenario.model_dump(mode="json")},
        frames={"frame": np.arange(2)},
        users={"gmi": np.arange(6.0), "sinr_db": np.arange(10.0, 16)},
        links={"frame": np.array([0, 0]), "stale": np.array([1.0, np.nan])},
        allocations={"subband": np.tile([0, 0, 0, 1, 1, 1], 2), "bits": np.arange(12.0)},
    )


def test_a_results_arrays_have_their_stated_axes(result):
    assert result.gmi.tolist() == [[0, 1, 2], [3, 4, 5]]
    assert result.sinr_db.tolist() == [[10, 11, 12], [13, 14, 15]]
    assert result.bits.tolist() == [[[0, 1, 2], [3, 4, 5]], [[6, 7, 8], [9, 10, 11]]]
    assert repr(result) == "<Result: sum GMI 30.00 of 40.00, 10 frames, complete>"


def test_an_unknown_table_is_refused_with_the_choices(result):
    with pytest.raises(InputError, match=r"'user'\. Choose from allocations, links, users, frames"):
        result.to_pandas("user")


def test_a_saved_count_stays_a_whole_number_beside_empty_cells(result):
    files = result.files()
    assert files["links.csv"] == "frame,stale\n0,1\n0,\n"
    assert "snapshot.npz" not in files
    assert "snapshot.npz" in replace(result, snapshot={"frame": np.array(1)}).files()


def run_of(frames, snapshot=None):
    numbers = np.arange(frames)
    return SavedRun({}, None, small(), {"frame": numbers, "odd": 2.0 * numbers + 1}, snapshot)


@pytest.mark.parametrize(("frames", "in_a_span"), [(7, 1), (400, 1), (401, 2), (1201, 4)])
def test_a_picture_over_time_has_at_most_400_points(frames, in_a_span):
    assert run_of(frames).span_frames == in_a_span


def test_the_last_span_takes_the_frames_that_are_left():
    """Each frame takes 10 ms."""
    run = run_of(803)
    assert run.span_edges.tolist() == [*range(0, 803, 3), 803]
    assert run.span_edges_s[[0, 1, -2, -1]] == pytest.approx([0, 0.03, 8.01, 8.03])
    assert run.span_means("odd")[[0, 1, -1]].tolist() == [3, 9, 1604]
    assert run.period_s == pytest.approx(0.01)


def test_the_frame_that_is_shown_is_the_snapshots():
    assert (run_of(9, {"frame": np.array(4)}).shown_frame, run_of(9, {}).shown_frame) == (4, 0)
