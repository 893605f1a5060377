"""A sweep's table, from figures that are given by hand."""

import json
from math import isnan, nan

import pytest

from fronthaul.results.sweep_table import SweepRow, SweepTable
from tests.fronthaul.results.printed import cells
from tests.in_memory import small

BUDGET, ALLOCATOR = "fronthaul.budget", "compression.allocator"
RATES = "Rates are bits per symbol, with 95% intervals."
WIRE = "Wire is the bits per RE that arrived: the payload and all overhead."


def figures(budget, gmi, **changes):
    rates = {"sum_gmi": gmi, "sum_gmi_net": gmi, "sum_gmi_net_ci95": 0.5, "share": gmi / 40}
    links = {"wire_bits_per_re": budget + 3, "sent_bits_per_re": budget + 3, "on_time_share": 1}
    bounds = {"upper_bound": 40, "upper_bound_net": 40}
    return rates | bounds | links | {"payload_bits_per_re": budget} | changes


def table_of(*points):
    """Each point is its values and its figures. One with no figures has failed."""
    rows = [
        SweepRow(number, values, found, "" if found else "No.", None)
        for number, (values, found) in enumerate(points)
    ]
    return SweepTable(None, True, rows, {})


def two_budgets(**changes):
    """The changes are to the second point."""
    return table_of(
        ({BUDGET: "56"}, figures(56, 20)), ({BUDGET: "112"}, figures(112, 30, **changes))
    )


def printed(table):
    rows, notes = table.text().rsplit("\n\n", 1)
    return cells(rows), notes.splitlines()


def test_what_is_the_same_at_every_point_or_repeats_another_column_has_no_column():
    table = table_of(
        ({BUDGET: "56"}, figures(56, 20)), ({BUDGET: "7"}, {}), ({BUDGET: "112"}, figures(112, 30))
    )
    assert printed(table) == (
        [
            [BUDGET, "Sum GMI", "Of the bound", "Wire"],
            ["56", "20.00 +/- 0.50", "50.0%", "59.0"],
            ["7", "failed"],
            ["112", "30.00 +/- 0.50", "75.0%", "115.0"],
        ],
        [RATES, "At every point: Bound 40.00, On time 100.0%.", WIRE],
    )


def test_a_column_appears_as_soon_as_one_point_needs_it():
    bounds = {"upper_bound": 41, "upper_bound_net": 41}
    links = {"payload_bits_per_re": 99.5, "sent_bits_per_re": 120, "on_time_share": 0.875}
    assert printed(two_budgets(**bounds, **links)) == (
        [
            [BUDGET, "Sum GMI", "Bound", "Of the bound", "Payload", "Wire", "Sent", "On time"],
            ["56", "20.00 +/- 0.50", "40.00", "50.0%", "56.0", "59.0", "59.0", "100.0%"],
            ["112", "30.00 +/- 0.50", "41.00", "75.0%", "99.5", "115.0", "120.0", "87.5%"],
        ],
        [RATES, WIRE, "Sent also counts the bits that the links lost."],
    )


def test_a_figure_that_only_some_points_have_is_a_dash_at_the_others():
    fairness = {"geometric_mean_gmi": 2.25, "user_p5_gmi": -0.001, "starved_share": 0.125}
    (header, first, second), notes = printed(two_budgets(**fairness))
    assert header[3:6] == ["Geo. mean", "5th pct.", "Starved"]
    assert (first[3:6], second[3:6]) == (["-"] * 3, ["2.25", "0.00", "12.5%"])
    assert (
        "Geo. mean and 5th pct. are of the users' GMI. A starved user has under 0.5 bit." in notes
    )


def test_one_coded_point_brings_the_columns_of_a_code():
    coded = {"throughput_mbps": 7.5, "user_mean_mbps": 2.5, "user_p5_mbps": 0.25, "bler": 0.1}
    (header, _, second), _ = printed(two_budgets(**coded))
    assert header[4:] == ["Mbit/s", "Mean user", "5th percentile", "BLER"]
    assert second[4:] == ["7.50", "2.500", "0.250", "10.0%"]


@pytest.mark.parametrize("net", [{"sum_gmi_net": 27}, {"upper_bound_net": 36}])
def test_pilots_at_one_point_make_all_rates_net_ones(net):
    (header, *_), notes = printed(two_budgets(**net))
    assert header[1] == "Net sum GMI"
    assert notes[0] == "Rates are bits per symbol, net of pilots, with 95% intervals."


def compared(allocator, budget, baseline, difference=nan):
    paired = {"baseline": baseline, "difference": difference, "difference_ci95": 0.25}
    return {ALLOCATOR: allocator, BUDGET: str(budget)}, figures(budget, 20, **paired)


def test_differences_name_their_one_baseline_or_what_several_have_in_common():
    points = [compared("rmwf", 56, 0), compared("rwf", 56, 0, -1.5)]
    (header, first, second), notes = printed(table_of(*points))
    assert (header[4], first[4], second[4]) == ("Difference", "-", "-1.50 +/- 0.25")
    assert f"Differences are paired drop by drop, from {ALLOCATOR}=rmwf, {BUDGET}=56." in notes
    points += [compared("rmwf", 112, 2), compared("rwf", 112, 2, 0.5)]
    assert table_of(*points).difference_notes() == [
        f"Differences are paired drop by drop, from {ALLOCATOR}=rmwf at the same values of the "
        "other keys."
    ]


@pytest.mark.parametrize(("tied", "end"), [(5, "."), (7, "; and 2 more.")])
def test_at_most_five_points_that_cannot_be_told_apart_are_named(tied, end):
    points = [compared(name, 8, 0, -0.2) for name in "abcdefg"[:tied]]
    named = "; ".join(f"{ALLOCATOR}={name}, {BUDGET}=8" for name in "abcde")
    assert table_of(compared("rmwf", 8, 0), *points).difference_notes()[1] == (
        "Where a difference's interval includes zero, the two points cannot be told apart. "
        f"That is so at {named}{end}"
    )


def read(folder, lines, status="complete", **keys):
    varied = [name for name in lines[0].split(",") if "." in name]
    scenario = small(**keys).model_dump(mode="json")
    head = {"format": 1, "status": status, "scenario": scenario, "vary": varied, "versions": {}}
    (folder / "sweep.json").write_text(json.dumps(head))
    (folder / "sweep.csv").write_text("\n".join(lines))
    return SweepTable.read(folder)


def test_an_older_table_gets_the_columns_that_follow_from_its_own(tmp_path):
    lines = [
        "channel.csi,sum_gmi,sum_gmi_ci95,upper_bound,sum_gmi_net,wire_bits_per_re,mine,error",
        "pilots,20,2,32,15,59,good,",
        "perfect,0,0,32,0,59,bad,",
        "pilots,,,,,,,No.",
    ]
    table = read(tmp_path, lines, "incomplete")
    pilots, perfect, failed = table.rows
    derived = "sum_gmi_net_ci95", "upper_bound_net", "sent_bits_per_re", "share"
    assert [pilots[name] for name in derived] == [1.5, 24, 59, 0.625]
    assert [perfect[name] for name in derived] == [0, 32, 59, 0]
    assert all(isnan(failed[name]) for name in derived)
    assert (failed.error, table.complete) == ("No.", False)


def test_each_row_has_the_compression_of_its_own_point(tmp_path):
    lines = ["compression.streams,sum_gmi,upper_bound,error", "3,1,2,", "none,1,2,", ",1,2,"]
    table = read(tmp_path, lines, compression__streams=2, compression__allocator="rwf")
    assert [row.compression.streams for row in table.rows] == [3, None, 2]
    assert {row.compression.allocator for row in table.rows} == {"rwf"}
    assert table.complete
